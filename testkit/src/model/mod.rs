//! The manual, written out as plainly as can be. It shares no logic with the engine.

mod criteria;
mod names;
mod single;

use querystring_engine::{Mode, Occurrence, Options, Order, Subject};

pub use criteria::{fnmatch, list_entries};
pub use names::php_variable;
pub use single::{add, get, set};

use crate::definition::Definition;
use criteria::Test;

/// A filter that is slow and plainly right.
#[derive(Default)]
pub struct Model {
    options: Options,
    criteria: Vec<Test>,
    exceptions: Vec<Test>,
}

impl Model {
    /// Globs go to `fnmatch(3)` and regexes to PCRE2.
    pub fn new(definition: &Definition) -> Self {
        let mut model = Self { options: definition.options, ..Self::default() };
        for (kind, text, except) in &definition.criteria {
            let tests = if *except { &mut model.exceptions } else { &mut model.criteria };
            tests.extend(criteria::tests(*kind, text, definition.options.ignore_case));
        }
        model
    }

    pub(crate) fn apply(&self, url: &[u8], mode: Mode) -> Vec<u8> {
        let (body, fragment) = self.split_fragment(url);
        let (path, query) = split_once(body, b'?');
        let query = self.normalise(query.unwrap_or_default(), mode);
        [path, if query.is_empty() { b"" } else { b"?" }, &query, fragment].concat()
    }

    pub(crate) fn extract(&self, url: &[u8], mode: Mode) -> Option<Vec<u8>> {
        let query = split_once(self.split_fragment(url).0, b'?').1;
        query.filter(|query| !query.is_empty()).map(|query| self.normalise(query, mode))
    }

    /// The method `matches`.
    pub fn matches(&self, url: &[u8]) -> bool {
        let query = split_once(self.split_fragment(url).0, b'?').1.unwrap_or_default();
        named(query).any(|param| self.is_match(param, Mode::Drop))
    }

    fn split_fragment<'a>(&self, url: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        if self.options.keep_fragment { split_fragment(url) } else { (url, b"") }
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
        params.join(&b'&')
    }

    fn is_match(&self, param: &[u8], mode: Mode) -> bool {
        let subject = self.subject(param);
        let any = |tests: &[Test]| tests.iter().any(|test| test(&subject));
        let wanted = if self.criteria.is_empty() { mode == Mode::Keep } else { any(&self.criteria) };
        wanted && !any(&self.exceptions)
    }

    fn dedupe(&self, params: &mut Vec<&[u8]>, which: Occurrence) {
        let mut seen = std::collections::HashSet::new();
        let turn = |params: &mut [&[u8]]| (which == Occurrence::Last).then(|| params.reverse());
        turn(params);
        params.retain(|param| {
            if self.options.order != Some(Order::Php) {
                return seen.insert(self.respelt(name(param)));
            }
            let (variable, has_subscript) = php_variable(name(param));
            has_subscript || seen.insert(self.folded(variable))
        });
        turn(params);
    }

    fn subject(&self, param: &[u8]) -> Vec<u8> {
        self.respelt(if self.options.subject == Subject::Name { name(param) } else { param })
    }

    fn respelt(&self, raw: &[u8]) -> Vec<u8> {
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

pub(crate) fn remove(url: &[u8]) -> Vec<u8> {
    split_once(url, b'?').0.to_vec()
}

pub(crate) fn querysort(url: &[u8]) -> Vec<u8> {
    let (path, Some(query)) = split_once(url, b'?') else { return url.to_vec() };
    let mut params: Vec<&[u8]> = pieces(query).filter(|param| !param.is_empty()).collect();
    params.sort_by_cached_key(|param| php_variable(name(param)).0);
    [path, b"?", &params.join(&b'&')].concat()
}

fn split_once(bytes: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    let mut halves = bytes.splitn(2, |&byte| byte == separator);
    (halves.next().unwrap(), halves.next())
}

fn split_fragment(url: &[u8]) -> (&[u8], &[u8]) {
    url.split_at(split_once(url, b'#').0.len())
}

fn pieces(query: &[u8]) -> impl Iterator<Item = &[u8]> {
    query.split(|&byte| byte == b'&')
}

fn named(query: &[u8]) -> impl Iterator<Item = &[u8]> {
    pieces(query).filter(|param| !name(param).is_empty())
}

fn name(param: &[u8]) -> &[u8] {
    split_once(param, b'=').0
}
