//! The routes of one VCL.

use std::ops::Deref;
use std::sync::OnceLock;

use super::location::Location;
use super::reach::{Lists, Reach};
use super::route::Route;
use super::tags::{Presets, tags};
use crate::calls::filter::Filter;
use crate::calls::no_vary_search::NoVarySearch;
use crate::error::Error;
use crate::options::Mode;
use crate::query::url::Url;
use crate::steps::criteria::{LoadBudget, list};

/// Which filter serves which requests. `F` is any pointer to a filter.
///
/// `paths`, `hosts` and `names` are lists, in which only `*` is special.
pub struct Routes<F> {
    left: Vec<Reach>,
    filtered: Vec<(Reach, Route<F>)>,
    steered: Vec<(Reach, NoVarySearch)>,
    /// Compiled when a route that needs them is added.
    presets: OnceLock<Presets>,
    /// Known at the first request, since a filter may change until the load ends.
    any_tidies: OnceLock<bool>,
    budget: LoadBudget,
    doubts: Vec<String>,
}

impl<F: Deref<Target = Filter>> Routes<F> {
    /// With none yet. Their lists are charged to `budget`.
    pub fn new(budget: LoadBudget) -> Self {
        Self {
            left: Vec::new(),
            filtered: Vec::new(),
            steered: Vec::new(),
            presets: OnceLock::new(),
            any_tidies: OnceLock::new(),
            budget,
            doubts: Vec::new(),
        }
    }

    /// Leaves these requests alone, whatever else is added. With `names`, only those that have one of them.
    pub fn leave(&mut self, paths: &[u8], names: &[u8], hosts: &[u8]) -> Result<(), Error> {
        self.left.push(Reach::new(Lists { paths, hosts, names }, &self.budget, &mut self.doubts)?);
        Ok(())
    }

    /// Gives `route` those of these requests that no earlier one takes.
    pub fn add(&mut self, paths: &[u8], hosts: &[u8], route: Route<F>) -> Result<(), Error> {
        if self.filtered.last().is_some_and(|(reach, _)| reach.is_all()) {
            let cause = "an earlier use() takes every path and host. Put that one last, or give it paths";
            return Err(Error::new("no request can reach the paths", paths, cause));
        }
        if route.mode() == Mode::Keep && route.returns_tags() {
            self.presets.get_or_init(Presets::new);
        }
        self.any_tidies.take();
        self.filtered
            .push((Reach::new(Lists { paths, hosts, names: b"" }, &self.budget, &mut self.doubts)?, route));
        Ok(())
    }

    /// Lets `route` return tags to these hosts too.
    pub fn with_tag_hosts(&mut self, mut route: Route<F>, hosts: &[u8]) -> Result<Route<F>, Error> {
        if list::entries(hosts).next().is_some() {
            let lists = Lists { paths: b"*", hosts, names: b"" };
            route.tag_hosts = Some(Reach::new(lists, &self.budget, &mut self.doubts)?);
        }
        Ok(route)
    }

    /// Lets the origin steer the keys of these requests, after their filter.
    pub fn steer(&mut self, paths: &[u8], hosts: &[u8], rules: NoVarySearch) -> Result<(), Error> {
        self.steered
            .push((Reach::new(Lists { paths, hosts, names: b"" }, &self.budget, &mut self.doubts)?, rules));
        Ok(())
    }

    /// What is unlikely to be meant in the lists that were given since the last call.
    pub fn take_doubts(&mut self) -> Vec<String> {
        std::mem::take(&mut self.doubts)
    }

    /// Whether some route's filter has `tidy_path`.
    #[inline]
    pub fn any_tidies(&self) -> bool {
        *self.any_tidies.get_or_init(|| self.filtered.iter().any(|(_, route)| route.tidies()))
    }

    fn leaves<'a>(&self, host: &impl Fn() -> &'a [u8], url: Url<'_>) -> bool {
        self.left.iter().any(|reach| reach.takes(host, url) != Some(false))
    }

    /// The route of a request and its `No-Vary-Search` rules. `host` gives its `Host`, if that matters.
    #[inline]
    pub fn find<'a>(
        &self,
        host: impl Fn() -> &'a [u8],
        url: Url<'_>,
    ) -> (Option<&Route<F>>, Option<&NoVarySearch>) {
        #[inline]
        fn first<'a, 'b, T>(
            all: &'b [(Reach, T)],
            host: &impl Fn() -> &'a [u8],
            url: Url<'_>,
        ) -> Option<&'b T> {
            for (reach, item) in all {
                if reach.takes(host, url)? {
                    return Some(item);
                }
            }
            None
        }
        if self.leaves(&host, url) {
            return (None, None);
        }
        (first(&self.filtered, &host, url), first(&self.steered, &host, url))
    }

    /// Whether a browser that follows `location` would come back to the key that `route` gives its base.
    /// For a pass, whether it would come back to the same tidied URL.
    pub fn leads_back(&self, route: &Route<F>, location: &Location<'_>, is_pass: bool) -> bool {
        let seen =
            |url: &[u8]| if is_pass { route.result(Route::tidy, url) } else { route.result(Route::key, url) };
        let own = seen(location.base());
        [location.target(), &location.as_browsers_send_it()]
            .into_iter()
            .any(|target| !self.leaves(&|| location.host(), Url::new(target)) && seen(target) == own)
    }

    /// `location` with the tags of `url` back in it, unless none is to go there.
    pub fn with_tags(&self, route: &Route<F>, url: Url<'_>, location: &Location<'_>) -> Option<Vec<u8>> {
        let is_wanted =
            route.returns_tags() && !self.leaves(&|| location.host(), Url::new(location.target()));
        let only = (route.mode() == Mode::Keep && is_wanted).then(|| self.presets.get_or_init(Presets::new));
        is_wanted.then(|| location.with_params(&tags(route.filter(), route.mode(), only, url)))?
    }
}
