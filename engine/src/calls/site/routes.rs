//! The routes of one VCL.

use std::ops::Deref;

use super::location::Location;
use super::reach::Reach;
use super::route::Route;
use super::tags::tags;
use crate::calls::filter::Filter;
use crate::calls::no_vary_search::NoVarySearch;
use crate::error::Error;
use crate::query::url::Url;
use crate::steps::criteria::LoadBudget;

/// Which filter serves which requests. `F` is any pointer to a filter.
///
/// `paths`, `hosts` and `names` are lists, in which only `*` is special.
pub struct Routes<F> {
    left: Vec<Reach>,
    filtered: Vec<(Reach, Route<F>)>,
    steered: Vec<(Reach, NoVarySearch)>,
    budget: LoadBudget,
    doubts: Vec<String>,
}

impl<F: Deref<Target = Filter>> Routes<F> {
    /// With none yet. Their lists are charged to `budget`.
    pub fn new(budget: LoadBudget) -> Self {
        Self { left: Vec::new(), filtered: Vec::new(), steered: Vec::new(), budget, doubts: Vec::new() }
    }

    /// Leaves these requests alone, whatever else is added. With `names`, only those that have one of them.
    pub fn leave(&mut self, paths: &[u8], names: &[u8], hosts: &[u8]) -> Result<(), Error> {
        self.left.push(Reach::new([paths, hosts, names], &self.budget, &mut self.doubts)?);
        Ok(())
    }

    /// Gives `route` those of these requests that no earlier one takes.
    pub fn add(&mut self, paths: &[u8], hosts: &[u8], route: Route<F>) -> Result<(), Error> {
        if self.filtered.last().is_some_and(|(reach, _)| reach.is_all()) {
            let cause = "an earlier use() takes every path and host. Put that one last, or give it paths";
            return Err(Error::new("no request can reach the paths", paths, cause));
        }
        self.filtered.push((Reach::new([paths, hosts, b""], &self.budget, &mut self.doubts)?, route));
        Ok(())
    }

    /// Lets the origin steer the keys of these requests, after their filter.
    pub fn steer(&mut self, paths: &[u8], hosts: &[u8], rules: NoVarySearch) -> Result<(), Error> {
        self.steered.push((Reach::new([paths, hosts, b""], &self.budget, &mut self.doubts)?, rules));
        Ok(())
    }

    /// What is unlikely to be meant in the lists that were given since the last call.
    pub fn take_doubts(&mut self) -> Vec<String> {
        std::mem::take(&mut self.doubts)
    }

    /// Whether some route's filter has `tidy_path`.
    pub fn any_tidies(&self) -> bool {
        self.filtered.iter().any(|(_, route)| route.tidies())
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
        let own = seen(location.base);
        [location.target(), &location.as_browsers_send_it()]
            .into_iter()
            .any(|target| !self.leaves(&|| location.host, Url::new(target)) && seen(target) == own)
    }

    /// `location` with the tags of `url` back in it, unless none is to go there.
    pub fn with_tags(&self, route: &Route<F>, url: Url<'_>, location: &Location<'_>) -> Option<Vec<u8>> {
        let is_wanted = route.returns_tags() && !self.leaves(&|| location.host, Url::new(location.target()));
        is_wanted.then(|| location.with_params(&tags(route.filter(), route.mode(), url)))?
    }
}
