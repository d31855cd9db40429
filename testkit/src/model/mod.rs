//! The manual, written out as plainly as can be. It shares no logic with the engine.

mod arrays;
mod criteria;
pub mod equivalence;
mod names;
mod parts;
mod path;
mod respell;
pub mod routes;
mod single;

use querystring_engine::{Escapes, Mode, Occurrence, Options, Order, Subject};

pub use criteria::{fnmatch, list_entries};
pub use names::php_variable;
pub use single::{add, get, get_decoded, set};

use crate::definition::{Definition, Kind, Rule};
use criteria::Test;
use parts::{name, named, pieces, split_fragment, split_once};
use respell::Respelling;

/// A filter that is slow and plainly right.
#[derive(Default)]
pub struct Model {
    options: Options,
    respelling: Respelling,
    criteria: Vec<(Subject, Test)>,
    exceptions: Vec<(Subject, Test)>,
    defaults: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Model {
    /// Globs go to `fnmatch(3)` and regexes to PCRE2.
    pub fn new(definition: &Definition) -> Self {
        let decode = definition.options.decode || definition.escapes != Escapes::Keep;
        let ignore_case = definition.options.ignore_case || definition.rules.contains(&Rule::LowerNames);
        let options = Options { decode, ignore_case, ..definition.options };
        let mut model =
            Self { options, respelling: Respelling::new(definition, ignore_case), ..Self::default() };
        for rule in &definition.rules {
            if let Rule::DropDefault { name, value } = rule {
                model.defaults.push((name.clone(), value.clone()));
            }
        }
        for (kind, text, except) in &definition.criteria {
            let tests = if *except { &mut model.exceptions } else { &mut model.criteria };
            let subject = if *kind == Kind::Tracking { Subject::Name } else { options.subject };
            tests.extend(
                criteria::tests(*kind, text, options.ignore_case).into_iter().map(|test| (subject, test)),
            );
        }
        model
    }

    pub(crate) fn apply(&self, url: &[u8], mode: Mode) -> Vec<u8> {
        let (body, fragment) = self.split_fragment(url);
        let (path, query) = split_once(&body, b'?');
        let query = self.normalise(query.unwrap_or_default(), mode);
        [path, if query.is_empty() { b"" } else { b"?" }, &query, fragment].concat()
    }

    pub(crate) fn extract(&self, url: &[u8], mode: Mode) -> Option<Vec<u8>> {
        let body = self.split_fragment(url).0;
        let query = split_once(&body, b'?').1;
        query.filter(|query| !query.is_empty()).map(|query| self.normalise(query, mode))
    }

    /// The method `count`.
    pub fn count(&self, url: &[u8]) -> usize {
        let body = self.split_fragment(url).0;
        named(split_once(&body, b'?').1.unwrap_or_default())
            .filter(|param| self.is_match(param, Mode::Drop))
            .count()
    }

    /// The respelled URL, with `=` for what is not allowed, and the fragment that is set aside.
    pub fn split_fragment<'a>(&self, url: &'a [u8]) -> (Vec<u8>, &'a [u8]) {
        let (body, fragment) = if self.options.keep_fragment { split_fragment(url) } else { (url, &[][..]) };
        (self.respelling.url(body, Some(b"=")), fragment)
    }

    fn normalise(&self, query: &[u8], mode: Mode) -> Vec<u8> {
        let options = self.options;
        let mut params: Vec<&[u8]> = named(query).collect();
        params.retain(|param| !options.drop_empty || split_once(param, b'=').1 != Some(b""));
        if !self.criteria.is_empty() || !self.exceptions.is_empty() {
            params.retain(|param| self.is_match(param, mode) == (mode == Mode::Keep));
        }
        if let Some(which) = options.dedupe {
            self.dedupe(&mut params, which);
        }
        match options.order {
            None => {}
            Some(Order::Bytes) => params.sort_by_cached_key(|param| self.subject(param)),
            Some(Order::Php) => params.sort_by_cached_key(|param| self.folded(php_variable(name(param)).0)),
            Some(Order::Natural) => {
                params
                    .sort_by_cached_key(|&param| (names::natural(name(param)), names::natural(param), param));
            }
        }
        if options.uniq {
            params.dedup_by_key(|param| self.subject(param));
        }
        let variable = |param: &[u8]| self.folded(php_variable(name(param)).0);
        let is_alone =
            |param: &[u8]| params.iter().filter(|other| variable(other) == variable(param)).count() == 1;
        let left = params.iter().filter(|param| !(self.is_default(param) && is_alone(param)));
        left.copied().collect::<Vec<_>>().join(&b'&')
    }

    fn is_default(&self, param: &[u8]) -> bool {
        let (name, value) = split_once(param, b'=');
        self.defaults.iter().any(|(own_name, own_value)| {
            self.folded(own_name.clone()) == self.folded(names::decode(name, false))
                && *own_value == names::decode(value.unwrap_or_default(), false)
        })
    }

    /// The URL only respelled, as the origin gets it under `key_only`.
    pub fn respell(&self, url: &[u8]) -> Vec<u8> {
        let (body, fragment) = if self.options.keep_fragment { split_fragment(url) } else { (url, &[][..]) };
        [&self.respelling.url(body, None), fragment].concat()
    }

    /// The parameters of `url` that go back into a redirect.
    pub fn tags(&self, url: &[u8], mode: Mode) -> Vec<Vec<u8>> {
        let preset = criteria::tests(Kind::Tracking, "3", self.options.ignore_case);
        let is_tag = |param: &[u8]| {
            let has_criteria = !self.criteria.is_empty() || !self.exceptions.is_empty();
            let is_named = !name(param).is_empty();
            let decoded = self.folded(names::decode(name(param), false));
            is_named
                && !(self.options.drop_empty && split_once(param, b'=').1 == Some(b""))
                && has_criteria
                && self.is_match(param, mode) != (mode == Mode::Keep)
                && (mode == Mode::Drop || preset.iter().any(|test| test(&decoded)))
        };
        let url =
            if self.options.keep_fragment || self.respelling.repair { split_fragment(url).0 } else { url };
        let written = pieces(split_once(url, b'?').1.unwrap_or_default());
        let tags = written.filter(|param| self.respelling.param(param).is_some_and(|param| is_tag(&param)));
        tags.map(|tag| self.respelling.tag(tag)).collect()
    }

    /// How many items a key has among the parameters that `list` names.
    pub fn items(&self, key: &[u8], list: &[u8]) -> usize {
        let tests = criteria::tests(Kind::List, str::from_utf8(list).unwrap(), self.options.ignore_case);
        let key = if self.options.keep_fragment { split_fragment(key).0 } else { key };
        let is_listed =
            |param: &&[u8]| tests.iter().any(|test| test(&self.folded(names::decode(name(param), false))));
        named(split_once(key, b'?').1.unwrap_or_default())
            .filter(is_listed)
            .map(|param| self.respelling.items(param))
            .sum()
    }

    fn is_match(&self, param: &[u8], mode: Mode) -> bool {
        let (name, whole) = (self.compared(name(param)), self.compared(param));
        let any = |tests: &[(Subject, Test)]| {
            tests.iter().any(|(subject, test)| test(if *subject == Subject::Name { &name } else { &whole }))
        };
        let wanted = if self.criteria.is_empty() { mode == Mode::Keep } else { any(&self.criteria) };
        wanted && !any(&self.exceptions)
    }

    fn dedupe(&self, params: &mut Vec<&[u8]>, which: Occurrence) {
        let mut seen = std::collections::HashSet::new();
        let turn = |params: &mut [&[u8]]| (which == Occurrence::Last).then(|| params.reverse());
        turn(params);
        params.retain(|param| {
            if self.options.order != Some(Order::Php) {
                return seen.insert(self.compared(name(param)));
            }
            let (variable, has_subscript) = php_variable(name(param));
            has_subscript || seen.insert(self.folded(variable))
        });
        turn(params);
    }

    fn subject(&self, param: &[u8]) -> Vec<u8> {
        self.compared(if self.options.subject == Subject::Name { name(param) } else { param })
    }

    fn compared(&self, raw: &[u8]) -> Vec<u8> {
        self.folded(if self.options.decode { names::decode(raw, false) } else { raw.to_vec() })
    }

    fn folded(&self, bytes: Vec<u8>) -> Vec<u8> {
        if self.options.ignore_case { bytes.to_ascii_lowercase() } else { bytes }
    }
}

pub(crate) fn clean(url: &[u8]) -> Vec<u8> {
    Model::default().apply(url, Mode::Drop)
}

pub(crate) fn sort(url: &[u8], uniq: bool) -> Vec<u8> {
    let options = Options { order: Some(Order::Bytes), subject: Subject::Param, uniq, ..Options::default() };
    Model { options, ..Model::default() }.apply(url, Mode::Drop)
}

pub(crate) fn apply_list(url: &[u8], list: &[u8], mode: Mode) -> Vec<u8> {
    let definition = Definition::new(Options { decode: true, ..Options::default() });
    Model::new(&definition.with(Kind::List, [str::from_utf8(list).unwrap()])).apply(url, mode)
}

/// The function `count`.
pub fn count(url: &[u8]) -> usize {
    named(split_once(url, b'?').1.unwrap_or_default()).count()
}

pub(crate) fn remove(url: &[u8]) -> Vec<u8> {
    split_once(url, b'?').0.to_vec()
}

pub(crate) fn querysort(url: &[u8]) -> Vec<u8> {
    let (path, Some(query)) = split_once(url, b'?') else { return url.to_vec() };
    let mut params: Vec<&[u8]> = pieces(query).filter(|param| !param.is_empty()).collect();
    params.sort_by_cached_key(|param| php_variable(name(param)).0);
    [path, b"?", &params.join(&b'&')].concat()
}
