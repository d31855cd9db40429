//! The routes of one VCL.

use std::ops::Deref;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::location::{Location, is_routable, split_authority};
use super::reach::{Index, ListReader, Reach};
use super::route::Route;
use super::tags::{Presets, drops_unknown, tags};
use crate::error::Error;
use crate::filter::Filter;
use crate::no_vary_search::NoVarySearch;
use crate::options::{Mode, Options};
use crate::query::sink::{Answer, Buffer, Sink, build, build_aside};
use crate::query::url::Url;
use crate::steps::criteria::{Entry, FullTest, LoadBudget};

/// Which filter serves which requests. `F` is any pointer to a filter.
///
/// `paths`, `hosts` and `names` are lists, in which only `*` is special.
pub struct Routes<F> {
    /// Calls with the same paths and hosts are one, with all their names. `None` stands for any query.
    left: Vec<(Reach, Option<Vec<Entry>>)>,
    /// The places in `left`, by paths and hosts.
    places: FxHashMap<[Box<[u8]>; 2], usize>,
    filtered: Vec<(Reach, Route<F>)>,
    steered: Vec<(Reach, NoVarySearch)>,
    /// Made at the first use, since a filter may change until the load ends.
    tables: OnceLock<Tables>,
    reader: ListReader,
}

struct Tables {
    left: Index,
    left_names: Vec<Option<FullTest>>,
    filtered: Index,
    steered: Index,
    /// Only keep mode needs them.
    presets: Option<Presets>,
    any_tidies: bool,
    keeps_every_path: bool,
    /// Whether one filter takes every request, as on most sites.
    is_plain: bool,
}

impl<F: Deref<Target = Filter>> Routes<F> {
    /// With none yet. Their lists are charged to `budget`.
    pub fn new(budget: LoadBudget) -> Self {
        Self {
            left: Vec::new(),
            places: FxHashMap::default(),
            filtered: Vec::new(),
            steered: Vec::new(),
            tables: OnceLock::new(),
            reader: ListReader { budget, doubts: Vec::new() },
        }
    }

    /// Leaves these requests alone, whatever else is added. With `names`, only those that have one of them.
    pub fn leave(&mut self, paths: &[u8], names: &[u8], hosts: &[u8]) -> Result<(), Error> {
        let (reach, names) = (self.reader.reach(paths, hosts)?, self.reader.entries(names, true)?);
        let place = *self.places.entry([paths.into(), hosts.into()]).or_insert_with(|| {
            self.left.push((reach, Some(Vec::new())));
            self.left.len() - 1
        });
        match &mut self.left[place].1 {
            Some(earlier) if !names.is_empty() => earlier.extend(names),
            earlier => *earlier = None,
        }
        self.tables.take();
        Ok(())
    }

    /// Gives `route` those of these requests that no earlier one takes.
    pub fn add(&mut self, paths: &[u8], hosts: &[u8], route: Route<F>) -> Result<(), Error> {
        if self.filtered.last().is_some_and(|(reach, _)| reach.is_all()) {
            let cause = "an earlier use() takes every path and host. Put that one last, or give it paths";
            return Err(Error::new("no request can reach the paths", paths, cause));
        }
        self.filtered.push((self.reader.reach(paths, hosts)?, route));
        self.tables.take();
        Ok(())
    }

    /// Lets `route` return tags to these hosts too.
    pub fn with_tag_hosts(&mut self, mut route: Route<F>, hosts: &[u8]) -> Result<Route<F>, Error> {
        let (hosts, any_case) =
            (self.reader.hosts(hosts)?, Options { ignore_case: true, ..Options::default() });
        route.tag_hosts = (!hosts.is_empty()).then(|| FullTest::new(&hosts, any_case));
        Ok(route)
    }

    /// Lets the origin steer the keys of these requests, after their filter.
    pub fn steer(&mut self, paths: &[u8], hosts: &[u8], rules: NoVarySearch) -> Result<(), Error> {
        self.steered.push((self.reader.reach(paths, hosts)?, rules));
        self.tables.take();
        Ok(())
    }

    /// What is unlikely to be meant in the lists that were given since the last call.
    pub fn take_doubts(&mut self) -> Vec<String> {
        std::mem::take(&mut self.reader.doubts)
    }

    /// Does now what the first request would have to.
    pub(crate) fn prepare(&self) {
        self.tables();
    }

    #[inline]
    fn tables(&self) -> &Tables {
        self.tables.get_or_init(|| {
            let as_names = Options { ignore_case: true, decode: true, ..Options::default() };
            let names = self.left.iter().map(|(_, names)| Some(FullTest::new(names.as_ref()?, as_names)));
            let any = |test: fn(&Route<F>) -> bool| self.filtered.iter().any(|(_, route)| test(route));
            Tables {
                left: Index::new(self.left.iter().map(|(reach, _)| reach)),
                left_names: names.collect(),
                filtered: Index::new(self.filtered.iter().map(|(reach, _)| reach)),
                steered: Index::new(self.steered.iter().map(|(reach, _)| reach)),
                presets: any(|route| route.mode() == Mode::Keep).then(Presets::new),
                any_tidies: any(Route::tidies),
                keeps_every_path: self.steered.is_empty() && !any(Route::respells_paths),
                is_plain: self.left.is_empty()
                    && self.steered.is_empty()
                    && self.filtered.first().is_some_and(|(reach, _)| reach.is_all()),
            }
        })
    }

    /// Whether some route's filter has `tidy_path`.
    #[inline]
    pub fn any_tidies(&self) -> bool {
        self.tables().any_tidies
    }

    /// Whether a URL with no query and no `#` is always its own key, and has no `No-Vary-Search` rule to learn.
    #[inline]
    pub(crate) fn keeps_every_path(&self) -> bool {
        self.tables().keeps_every_path
    }

    /// Also if memory ran out before that was known.
    pub(crate) fn leaves<'a>(&self, host: &impl Fn() -> &'a [u8], url: Url<'_>) -> bool {
        let (tables, mut is_left) = (self.tables(), false);
        let has_name =
            |names: &FullTest| url.named_params().any(|param| names.holds(param.name()).unwrap_or(true));
        let outcome = tables.left.find(host, &url.bytes[..url.mark], |number| {
            is_left = is_left || tables.left_names[number].as_ref().is_none_or(has_name);
        });
        is_left || outcome.is_err()
    }

    /// The route of a request and its `No-Vary-Search` rules. `host` gives its `Host`, if that matters.
    #[inline]
    pub fn find<'a>(
        &self,
        host: impl Fn() -> &'a [u8],
        url: Url<'_>,
    ) -> (Option<&Route<F>>, Option<&NoVarySearch>) {
        let (tables, path) = (self.tables(), &url.bytes[..url.mark]);
        if !is_routable(url.bytes) {
            return (None, None);
        } else if tables.is_plain {
            return (self.filtered.first().map(|(_, route)| route), None);
        } else if self.leaves(&host, url) {
            return (None, None);
        }
        (
            tables.filtered.first(&host, path).map(|number| &self.filtered[number].1),
            tables.steered.first(&host, path).map(|number| &self.steered[number].1),
        )
    }

    /// The URL as the include hands it to the site's rules, if that is another; and the route of that.
    #[doc(hidden)]
    pub fn tidy_and_find(&self, host: &[u8], url: Url<'_>) -> (Option<Vec<u8>>, Option<&Route<F>>) {
        self.tidy_aside(host, url, &mut Buffer::default())
    }

    #[inline]
    fn tidy_aside(
        &self,
        host: &[u8],
        url: Url<'_>,
        sink: &mut dyn Sink,
    ) -> (Option<Vec<u8>>, Option<&Route<F>>) {
        let route = self.find(|| host, url).0;
        let tidying = route.filter(|route| route.tidies());
        match tidying.and_then(|route| build_aside(sink, |sink| route.tidy(url, sink))) {
            Some(tidied) => {
                let route = self.find(|| host, Url::new(&tidied)).0;
                (Some(tidied), route)
            }
            None => (None, route),
        }
    }

    /// What the routes make of `url`, but for `No-Vary-Search`. The fallback is the input.
    ///
    /// As in Varnish, they do not see a leading `http://host`. That stays, and is the host unless one is `given`.
    #[doc(hidden)]
    #[inline]
    pub fn key(&self, given: Option<&[u8]>, usual_host: &[u8], url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        if !url.bytes.starts_with(b"/") || self.any_tidies() {
            return self.key_in_steps(given, usual_host, url, sink);
        }
        let route = self.find(|| given.unwrap_or(usual_host), url).0;
        route.map_or(Answer::UNCHANGED, |route| route.key(url, sink))
    }

    fn key_in_steps(
        &self,
        given: Option<&[u8]>,
        usual_host: &[u8],
        url: Url<'_>,
        sink: &mut dyn Sink,
    ) -> Answer {
        let (host, rest) =
            split_authority(url.bytes).map_or((usual_host, url), |(host, rest)| (host, Url::new(rest)));
        let origin = &url.bytes[..url.bytes.len() - rest.bytes.len()];
        match self.tidy_aside(given.unwrap_or(host), rest, sink) {
            (None, None) => Answer::UNCHANGED,
            (None, Some(route)) if origin.is_empty() => route.key(url, sink),
            (tidied, route) => {
                let rest = tidied.as_deref().unwrap_or(rest.bytes);
                let built = route.and_then(|route| build_aside(sink, |sink| route.key(Url::new(rest), sink)));
                let key = built.as_deref().unwrap_or(rest);
                build(sink, origin.len() + key.len(), Answer::UNCHANGED, |writer| {
                    writer.write(origin);
                    writer.write(key);
                })
            }
        }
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
        if !route.returns_tags() || self.leaves(&|| location.host(), Url::new(location.target())) {
            return None;
        }
        // A program may ask about a route that it has not added.
        let (presets, own) = (self.tables().presets.as_ref(), OnceLock::new());
        let only =
            (route.mode() == Mode::Keep).then(|| presets.unwrap_or_else(|| own.get_or_init(Presets::new)));
        location.with_params(&tags(route.filter(), route.mode(), only, url))
    }

    /// The `Location` that the include would deliver for `url` on `host`, if it puts tags back into `written`.
    #[doc(hidden)]
    pub fn tagged_location(
        &self,
        route: &Route<F>,
        [host, url]: [&[u8]; 2],
        written: &[u8],
    ) -> Option<Vec<u8>> {
        let location = Location::new(written, host, url)?;
        (location.is_on_site(host) || route.sends_tags_to(&location))
            .then(|| self.with_tags(route, Url::new(url), &location))?
    }

    /// Whether `route`, which is in keep mode, drops from `url` a name that no preset holds.
    pub(crate) fn drops_unknown(&self, route: &Route<F>, url: Url<'_>, sink: &mut dyn Sink) -> bool {
        self.tables()
            .presets
            .as_ref()
            .is_some_and(|presets| drops_unknown(route.filter(), presets, url, sink))
    }
}
