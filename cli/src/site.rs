//! The policy that the command line asks for, and the keys that it gives.

use anyhow::Result;
use querystring_engine::policy::{
    Compiled, Definition, Draft, Handle, Leave, Policy, Routing, Rule, Settings, Use,
};
use querystring_engine::{Buffer, Filter, Mode, NEWEST_EDITION, Options, Order, Route, Url};

use crate::advice::Advised;

/// How keys reach the cache.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wiring {
    Include,
    /// The VCL calls the filter itself, so nothing follows a redirect to another spelling.
    ByHand,
}

/// Where a policy is from.
#[derive(Clone)]
pub(crate) enum Source {
    Default,
    Flags,
    Vcl {
        /// For each filter, whether all that it does is to drop from keys. Empty if none makes a key.
        keyed: Vec<bool>,
        /// For a new filter, and for an allow list.
        spare_names: [String; 2],
    },
}

#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) policy: Policy,
    pub(crate) source: Source,
    pub(crate) wiring: Wiring,
}

/// `order = php` alone.
pub(crate) fn sorting() -> Options {
    Options { order: Some(Order::Php), ..Options::default() }
}

impl Plan {
    /// One filter for every request.
    pub(crate) fn single(filter: Definition, mode: Mode, key_only: bool, wiring: Wiring) -> Self {
        let route = Routing::Use(0, Use { key_only, ..Use::everywhere(mode) });
        Self { policy: Policy { filters: vec![filter], routes: vec![route] }, source: Source::Flags, wiring }
    }

    /// The preset, as the README uses it.
    pub(crate) fn starter(name: &str) -> Self {
        let mut filter = Definition::new(name, Settings { repair: true, ..sorting().into() });
        filter.rules.push(Rule::Tracking { except: false, edition: NEWEST_EDITION.into() });
        Self { source: Source::Default, ..Self::single(filter, Mode::Drop, false, Wiring::Include) }
    }

    pub(crate) fn has_vcl(&self) -> bool {
        matches!(self.source, Source::Vcl { .. })
    }

    pub(crate) fn has_limits(&self) -> bool {
        self.policy.filters.iter().flat_map(|filter| &filter.rules).any(Rule::is_limit)
    }

    pub(crate) fn goes_by_host(&self) -> bool {
        self.policy.routes.iter().any(|routing| {
            let (Routing::Use(_, Use { hosts, .. }) | Routing::Leave(Leave { hosts, .. })) = routing;
            hosts != b"*"
        })
    }

    /// The filter at this place, in the mode of its first route.
    pub(crate) fn advised(&self, place: usize) -> Advised {
        let mode = self.policy.routes.iter().find_map(|routing| match routing {
            Routing::Use(filter, route) if *filter == place => Some(route.mode),
            _ => None,
        });
        Advised { filter: self.policy.filters[place].clone(), mode: mode.unwrap_or(Mode::Drop) }
    }

    /// With every filter changed so.
    pub(crate) fn changed(mut self, change: impl Fn(&mut Settings)) -> Self {
        self.policy.filters.iter_mut().for_each(|filter| change(&mut filter.settings));
        self
    }

    pub(crate) fn compile(&self) -> Result<Site> {
        Ok(Site { compiled: Draft::of(&self.policy)?.finish(), wiring: self.wiring })
    }
}

pub(crate) struct Site {
    pub(crate) compiled: Compiled,
    pub(crate) wiring: Wiring,
}

impl Site {
    /// The URL as the include hands it to the site's rules, if that is another; and its route.
    pub(crate) fn route(&self, host: &[u8], url: &[u8]) -> (Option<Vec<u8>>, Option<&Route<Handle>>) {
        match self.wiring {
            Wiring::Include => self.compiled.routes.tidy_and_find(host, Url::new(url)),
            Wiring::ByHand => (None, self.compiled.routes.find(|| host, Url::new(url)).0),
        }
    }

    /// Gives `body` the key that `varnishd` would look up, and its filter.
    pub(crate) fn with_key<T>(
        &self,
        host: &[u8],
        url: &[u8],
        buffer: &mut Buffer,
        body: impl FnOnce(&[u8], Option<&Filter>) -> T,
    ) -> T {
        let (tidied, route) = self.route(host, url);
        let url = Url::new(tidied.as_deref().unwrap_or(url));
        let answer = route.map(|route| route.key(url, buffer));
        body(
            answer.and_then(|answer| buffer.read(url, answer)).unwrap_or(url.as_bytes()),
            route.map(|route| &**route.filter()),
        )
    }

    pub(crate) fn key(&self, host: &[u8], url: &[u8]) -> Vec<u8> {
        self.with_key(host, url, &mut Buffer::default(), |key, _| key.into())
    }
}
