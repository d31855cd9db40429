//! What a filter does to a URL, as changes that can be made one at a time.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::{Criterion, Decision, Escapes, Explainer, Fate, Filter, Mode, Options, Route, Url};

use super::likeness::Leak;
use crate::bytes::{before, parts};
use crate::recipe::{Recipe, Settings};
use crate::site::{Plan, Site, Wiring};

/// In the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// Separators and parameters with no name go.
    Clean,
    Dropped,
    Refused,
    Empty,
    Duplicate,
    Repeat,
    Default,
    Values,
    Rounded,
    Path,
    Repair,
    Names,
    Escapes,
    Order,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Clean => "clean",
            Self::Dropped => "dropped",
            Self::Refused => "allow_values",
            Self::Empty => "drop_empty",
            Self::Duplicate => "dedupe",
            Self::Repeat => "uniq",
            Self::Default => "drop_default",
            Self::Values => "values",
            Self::Rounded => "round_values",
            Self::Path => "tidy_path",
            Self::Repair => "repair",
            Self::Names => "lower_names",
            Self::Escapes => "escapes",
            Self::Order => "order",
        }
    }
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub(super) kind: Kind,
    /// The parameter as the filter sees it, or empty for a change to the whole URL.
    pub(super) name: Vec<u8>,
    /// The place of the filter's recipe.
    pub(super) filter: usize,
}

/// The changes that respell every parameter, in the order of the bits that pick one of [`Parts::respellers`].
const RESPELLINGS: [Kind; 3] = [Kind::Escapes, Kind::Names, Kind::Repair];

/// Filters that each do one part of a filter's work.
struct Parts {
    explainer: Explainer,
    settings: Settings,
    respellers: Vec<Explainer>,
    sorting: Route<Box<Filter>>,
    /// Drops the names whose values are rounded.
    rounding: Route<Box<Filter>>,
}

pub(super) struct Changer {
    pub(super) site: Site,
    wiring: Wiring,
    parts: Vec<Parts>,
}

/// A change to one parameter, and what is left of it.
type Edit = (Change, Option<Vec<u8>>);

/// A URL, with what would become of its path and of each parameter.
pub(super) struct Dissection<'a> {
    filter: usize,
    /// As written, and tidied.
    paths: (&'a [u8], Vec<u8>),
    /// Each as written.
    params: Vec<(&'a [u8], Option<Edit>)>,
    fragment: &'a [u8],
    pub(super) changes: BTreeSet<Change>,
}

impl Dissection<'_> {
    /// The first parameter that `change` is made to, as written.
    pub(super) fn subject(&self, change: &Change) -> Option<&[u8]> {
        self.params
            .iter()
            .find(|(_, edit)| edit.as_ref().is_some_and(|(own, _)| own == change))
            .map(|&(written, _)| written)
    }
}

impl Parts {
    fn new(recipe: &Recipe) -> Result<Self> {
        let settings @ Settings { options, escapes, repair } = recipe.wording.settings;
        let (decode, ignore_case) =
            (options.decode || escapes != Escapes::Keep, options.ignore_case || recipe.lowers_names);
        let respeller = |bits: u8| {
            let escapes = if bits & 1 == 0 { Escapes::Keep } else { escapes };
            let mut builder =
                Settings { escapes, repair: repair && bits & 4 != 0, ..Settings::default() }.builder();
            if recipe.lowers_names && bits & 2 != 0 {
                builder.lower_names()?;
            }
            builder.explainer()
        };
        let builder = |options| Settings { options, ..Settings::default() }.builder();
        let sorting =
            builder(Options { uniq: false, dedupe: None, drop_empty: false, decode, ignore_case, ..options });
        let mut rounding = builder(Options { decode: true, ignore_case, ..Options::default() });
        rounding.add(Criterion::List(&recipe.rounded), false)?;
        Ok(Self {
            explainer: recipe.builder.explainer()?,
            settings,
            respellers: (0..8).map(respeller).collect::<Result<_, _>>()?,
            sorting: Route::new(Box::new(sorting.build()?), Mode::Drop),
            rounding: Route::new(Box::new(rounding.build()?), Mode::Drop),
        })
    }

    /// `spelt` is the parameter before the rules for values, and `last` after them.
    fn kind(&self, decision: Option<Decision<'_>>, spelt: &[u8], last: &[u8]) -> Option<Kind> {
        let Some(Decision { fate, criterion, .. }) = decision else { return Some(Kind::Clean) };
        let is_number = || last.iter().skip_while(|&&byte| byte != b'=').skip(1).all(u8::is_ascii_digit);
        Some(match fate {
            Fate::Kept if last == spelt => return None,
            Fate::Kept
                if is_number() && self.rounding.result(Route::key, &[b"/?", last].concat()) == b"/" =>
            {
                Kind::Rounded
            }
            Fate::Kept => Kind::Values,
            Fate::Nameless => Kind::Clean,
            Fate::Filtered if last == b"=" => Kind::Refused,
            Fate::Filtered if criterion.is_some() => Kind::Default,
            Fate::Filtered => Kind::Dropped,
            Fate::Empty => Kind::Empty,
            Fate::Duplicate => Kind::Duplicate,
            Fate::Repeat => Kind::Repeat,
        })
    }
}

impl Changer {
    pub(super) fn new(plan: &Plan) -> Result<Self> {
        Ok(Self {
            site: plan.compile()?,
            wiring: plan.wiring,
            parts: plan.recipes.iter().map(Parts::new).collect::<Result<_>>()?,
        })
    }

    pub(super) fn leak(&self, host: &[u8], url: &[u8]) -> Leak {
        match self.site.route(host, url).1.is_some_and(Route::is_key_only) {
            false => Leak::Nothing,
            true if self.wiring == Wiring::Include => Leak::Page,
            true => Leak::PageOrRedirect,
        }
    }

    /// What the origin is asked for after it has redirected one URL to another.
    pub(super) fn next(&self, host: &[u8], from: &[u8], to: &[u8]) -> Vec<u8> {
        let key = self.site.key(host, to);
        if self.wiring == Wiring::Include && key == self.site.key(host, from) { to.into() } else { key }
    }

    pub(super) fn dissect<'a>(&self, host: &[u8], url: &'a [u8]) -> Dissection<'a> {
        let first = self.site.routes.find(|| host, Url::new(url)).0;
        let route = self.site.route(host, url).1;
        let filter = route.or(first).map_or(0, |route| route.filter().0);
        let has_fragment = self
            .parts
            .get(filter)
            .is_some_and(|own| own.settings.options.keep_fragment || own.settings.repair);
        let (whole, fragment) = url.split_at(if has_fragment { before(url, b'#').len() } else { url.len() });
        let path = before(whole, b'?');
        let tidied = [first, route]
            .into_iter()
            .flatten()
            .fold(path.to_vec(), |path, route| route.result(Route::tidy, &path));
        let mut params: Vec<(&[u8], Option<Edit>)> =
            parts(whole).skip(1).map(|written| (written, None)).collect();
        if let Some(route) = route {
            let (own, whole) = (&self.parts[filter], Url::new(whole));
            let (spelt, last) = (own.respellers[7].respelled(whole), own.explainer.respelled(whole));
            let mut decisions = own.explainer.fates(whole, route.mode()).into_iter();
            for ((written, edit), (spelt, last)) in
                params.iter_mut().zip(parts(&spelt).zip(parts(&last)).skip(1))
            {
                *edit = own.kind(if written.is_empty() { None } else { decisions.next() }, spelt, last).map(
                    |kind| {
                        let left = matches!(kind, Kind::Values | Kind::Rounded).then(|| last.into());
                        (Change { kind, name: before(spelt, b'=').into(), filter }, left)
                    },
                );
            }
        }
        let changes = params.iter().filter_map(|(_, change)| Some(change.as_ref()?.0.clone())).collect();
        let mut dissection = Dissection { filter, paths: (path, tidied), params, fragment, changes };
        let kinds = [Kind::Path, Kind::Repair, Kind::Names, Kind::Escapes, Kind::Order];
        // One may have work only after another, as `AMP;` is repaired only in lower case.
        let tried = &kinds[..if route.is_some() { kinds.len() } else { 1 }];
        dissection.changes.extend(tried.iter().map(|&kind| Change { kind, name: Vec::new(), filter }));
        let result = self.rebuilt(&dissection, &dissection.changes);
        for change in tried.iter().rev().map(|&kind| Change { kind, name: Vec::new(), filter }) {
            dissection.changes.remove(&change);
            if self.rebuilt(&dissection, &dissection.changes) != result {
                dissection.changes.insert(change);
            }
        }
        dissection
    }

    /// The URL with only these changes.
    pub(super) fn rebuilt(&self, dissection: &Dissection<'_>, changes: &BTreeSet<Change>) -> Vec<u8> {
        let has = |kind| changes.contains(&Change { kind, name: Vec::new(), filter: dissection.filter });
        let params = dissection.params.iter().filter_map(|(written, change)| match change {
            Some((change, last)) if changes.contains(change) => last.as_deref(),
            _ => Some(written),
        });
        let mut url = if has(Kind::Path) { dissection.paths.1.clone() } else { dissection.paths.0.into() };
        for (place, param) in params.enumerate() {
            url.push(if place == 0 { b'?' } else { b'&' });
            url.extend(param);
        }
        let Some(own) = self.parts.get(dissection.filter) else { return url };
        let respeller = RESPELLINGS.iter().rev().fold(0, |bits, &kind| bits << 1 | usize::from(has(kind)));
        url = own.respellers[respeller].respelled(Url::new(&url));
        if has(Kind::Order) {
            url = own.sorting.result(Route::key, &url);
        }
        if own.settings.options.keep_fragment || !has(Kind::Repair) {
            url.extend(dissection.fragment);
        }
        url
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use querystring_testkit::{generate, shown};

    use super::*;

    #[test]
    fn all_changes_together_give_the_filters_result_and_none_give_the_url() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..500 {
            let statements = generate::definition(&mut rng).vcl("qf");
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, format!("import querystring; sub vcl_init {{ {statements} }}")).unwrap();
            let mode = if rng.bool() { Mode::Keep } else { Mode::Drop };
            let changer =
                Changer::new(&crate::vcl::read(file.path(), &[], Some("qf"), Some(mode)).unwrap()).unwrap();
            for url in std::iter::repeat_with(|| generate::request_target(&mut rng)).take(40) {
                let dissection = changer.dissect(b"", &url);
                assert_eq!(changer.rebuilt(&dissection, &BTreeSet::new()), url);
                let rebuilt = changer.rebuilt(&dissection, &dissection.changes);
                assert_eq!(
                    shown(rebuilt),
                    shown(changer.site.key(b"", &url)),
                    "{} under {statements}",
                    shown(&url)
                );
            }
        }
    }
}
