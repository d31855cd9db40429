//! What a filter does to a URL, as changes that can be made one at a time.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::include::Sequel;
use querystring_engine::policy::{self, Cause, Settings};
use querystring_engine::{Route, Url};

use crate::bytes::{before, parts};
use crate::site::{Plan, Site, Wiring};

/// The causes that act on the whole URL.
const WHOLE: [Cause; 6] =
    [Cause::Path, Cause::Repair, Cause::Names, Cause::Escapes, Cause::Arrays, Cause::Order];

/// What the first visitor's URL can leave in the cache for the next one.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Leak {
    Nothing,
    Page,
    PageOrRedirect,
}

/// They are tried in their order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub(super) cause: Cause,
    /// The parameter as the filter sees it, or empty for a change to the whole URL.
    pub(super) name: Vec<u8>,
    /// The filter's place in the policy.
    pub(super) filter: usize,
}

impl Change {
    /// What JSON and `--accept` call its cause.
    pub(super) fn label(&self) -> &'static str {
        match self.cause {
            Cause::Nameless => "clean",
            Cause::Criteria => "dropped",
            Cause::NotAllowed => "allow_values",
            Cause::Empty => "drop_empty",
            Cause::Duplicate => "dedupe",
            Cause::Repeat => "uniq",
            Cause::Default => "drop_default",
            Cause::Values => "values",
            Cause::Rounded => "round_values",
            Cause::Path => "tidy_path",
            Cause::Repair => "repair",
            Cause::Names => "lower_names",
            Cause::Escapes => "escapes",
            Cause::Member | Cause::Arrays => "sort_arrays",
            Cause::Order => "order",
        }
    }
}

pub(super) struct Changer {
    pub(super) site: Site,
    /// Those of each filter.
    settings: Vec<Settings>,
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
    keeps_fragment: bool,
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

impl Changer {
    pub(super) fn new(plan: &Plan) -> Result<Self> {
        Ok(Self {
            site: plan.compile()?,
            settings: plan.policy.filters.iter().map(|filter| filter.settings).collect(),
        })
    }

    pub(super) fn leak(&self, host: &[u8], url: &[u8]) -> Leak {
        match self.site.route(host, url).1.is_some_and(Route::is_key_only) {
            false => Leak::Nothing,
            true if self.site.wiring == Wiring::Include => Leak::Page,
            true => Leak::PageOrRedirect,
        }
    }

    /// What the include does about a redirect, unless it delivers it. `urls` are as sent and as fetched.
    pub(super) fn sequel(
        &self,
        host: &[u8],
        urls: [&[u8]; 2],
        location: &[u8],
        sets_cookie: bool,
    ) -> Option<Sequel> {
        let route = self.site.route(host, urls[0]).1.filter(|_| self.site.wiring == Wiring::Include)?;
        Sequel::of(&self.site.compiled.routes, route, host, urls, location, sets_cookie)
    }

    /// Whether the include would put the tags of `url` back into this `Location`.
    pub(super) fn returns_tags(&self, host: &[u8], url: &[u8], location: &[u8]) -> bool {
        let route = self.site.route(host, url).1.filter(|_| self.site.wiring == Wiring::Include);
        route.is_some_and(|route| {
            self.site.compiled.routes.tagged_location(route, [host, url], location).is_some()
        })
    }

    pub(super) fn dissect<'a>(&self, host: &[u8], url: &'a [u8]) -> Dissection<'a> {
        let first = self.site.compiled.routes.find(|| host, Url::new(url)).0;
        let route = self.site.route(host, url).1;
        let filter = route.or(first).map_or(0, |route| route.filter().place());
        let settings = self.settings.get(filter).copied().unwrap_or_default();
        let has_fragment = settings.options.keep_fragment || settings.repair;
        let (whole, fragment) = url.split_at(if has_fragment { before(url, b'#').len() } else { url.len() });
        let path = before(whole, b'?');
        let tidied = [first, route]
            .into_iter()
            .flatten()
            .fold(path.to_vec(), |path, route| route.result(Route::tidy, &path));
        let edited = |own: policy::Change<'a>| {
            let edit = |cause: Cause| {
                (Change { cause, name: own.name, filter }, (!cause.drops()).then_some(own.with_new_value))
            };
            // A member goes as part of the sorting of its array.
            (own.written, own.cause.filter(|&cause| cause != Cause::Member).map(edit))
        };
        let params: Vec<(&[u8], Option<Edit>)> = match route {
            Some(route) => {
                route.filter().changes(Url::new(whole), route.mode()).into_iter().map(edited).collect()
            }
            None => parts(whole).skip(1).map(|written| (written, None)).collect(),
        };
        let changes = params.iter().filter_map(|(_, change)| Some(change.as_ref()?.0.clone())).collect();
        let keeps_fragment = settings.options.keep_fragment;
        let mut dissection =
            Dissection { filter, paths: (path, tidied), params, fragment, keeps_fragment, changes };
        // One may have work only after another, as `AMP;` is repaired only in lower case.
        let tried = WHOLE[..if route.is_some() { WHOLE.len() } else { 1 }].iter();
        let tried = tried.map(|&cause| Change { cause, name: Vec::new(), filter });
        dissection.changes.extend(tried.clone());
        let result = self.rebuilt(&dissection, &dissection.changes);
        for change in tried.rev() {
            dissection.changes.remove(&change);
            if self.rebuilt(&dissection, &dissection.changes) != result {
                dissection.changes.insert(change);
            }
        }
        dissection
    }

    /// The URL with only these changes.
    pub(super) fn rebuilt(&self, dissection: &Dissection<'_>, changes: &BTreeSet<Change>) -> Vec<u8> {
        let has = |cause| changes.contains(&Change { cause, name: Vec::new(), filter: dissection.filter });
        let params = dissection.params.iter().filter_map(|(written, change)| match change {
            Some((change, last)) if changes.contains(change) => last.as_deref(),
            _ => Some(written),
        });
        let mut url = if has(Cause::Path) { dissection.paths.1.clone() } else { dissection.paths.0.into() };
        for (place, param) in params.enumerate() {
            url.push(if place == 0 { b'?' } else { b'&' });
            url.extend(param);
        }
        if let Some(filter) = self.site.compiled.filters.get(dissection.filter) {
            url = filter.apply_partly(&url, has);
        }
        if dissection.keeps_fragment || !has(Cause::Repair) {
            url.extend(dissection.fragment);
        }
        url
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use querystring_engine::Mode;
    use querystring_testkit::{generate, shown};

    use super::*;

    #[test]
    fn all_changes_together_give_the_filters_result_and_none_give_the_url() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..500 {
            let definition = generate::definition(&mut rng);
            if definition.may_drop_from_arrays() {
                continue;
            }
            let (statements, mode) = (definition.vcl("qf"), if rng.bool() { Mode::Keep } else { Mode::Drop });
            let changer =
                Changer::new(&Plan::single(definition.named("qf"), mode, false, Wiring::ByHand)).unwrap();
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
