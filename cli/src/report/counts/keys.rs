//! The keys that each request would have: as it is, with the filter, and with the filter and respelling.

use anyhow::Result;
use querystring_engine::{Buffer, Escapes, Mode, Url};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::distinct::{Count, Distinct, MOST_KEYS};
use super::doubles::Doubles;
use super::groups::{Figures, Groups};
use super::leftovers::Leftovers;
use crate::logs::{Handling, Request};
use crate::refusals::Refusals;
use crate::report::advice::url_sample::{Logged, UrlSample};
use crate::shape;
use crate::site::{Plan, Site};

/// These counts are extras, and get less memory. Each just fits a table of a power of two.
const MOST_RESPELLED_KEYS: usize = 1_750_000;
const MOST_HOSTS: usize = 110_000;

struct Respelled {
    site: Site,
    keys: Distinct,
    changes_a_key: bool,
}

pub(crate) struct Keys {
    site: Site,
    /// For the routes, where the log has none.
    usual_host: Vec<u8>,
    buffer: Buffer,
    pub(crate) hosts: Distinct,
    pub(crate) as_they_are: Distinct,
    pub(crate) filtered: Distinct,
    respelled: [Respelled; 2],
    pub(crate) doubles: Doubles,
    pub(crate) first_warning: Option<String>,
    /// By the place of the filter. The last is for what is left alone.
    pub(crate) by_filter: Vec<Figures>,
    pub(crate) by_shape: Groups,
    pub(crate) by_host: Groups,
    leftovers: Leftovers,
    sample: UrlSample,
    refusals: Refusals,
    has_limits: bool,
    shape: Vec<u8>,
}

impl Keys {
    pub(crate) fn new(plan: Plan, usual_host: &str) -> Result<Self> {
        let respelled = |plan: &Plan| {
            plan.compile().map(|site| Respelled { site, keys: Distinct::default(), changes_a_key: false })
        };
        let (site, plan) = (plan.compile()?, plan.changed(|settings| settings.repair = true));
        Ok(Self {
            by_filter: vec![Figures::default(); plan.policy.filters.len() + 1],
            by_shape: Groups::default(),
            by_host: Groups::default(),
            leftovers: Leftovers::default(),
            sample: UrlSample::default(),
            refusals: Refusals::default(),
            has_limits: plan.has_limits(),
            shape: Vec::new(),
            site,
            usual_host: usual_host.into(),
            buffer: Buffer::default(),
            hosts: Distinct::default(),
            as_they_are: Distinct::default(),
            filtered: Distinct::default(),
            respelled: [
                respelled(&plan)?,
                respelled(&plan.changed(|settings| settings.escapes = Escapes::Form))?,
            ],
            doubles: Doubles::default(),
            first_warning: None,
        })
    }

    pub(crate) fn add(&mut self, request: Request<'_>) {
        let (host, name) =
            (xxh3_64(request.host), if request.host.is_empty() { &self.usual_host } else { request.host });
        let (tidied, route) = self.site.route(name, request.url);
        let (url, filter) =
            (Url::new(tidied.as_deref().unwrap_or(request.url)), route.map(|route| route.filter().place()));
        let answer = route.map(|route| route.key(url, &mut self.buffer));
        let text = answer.and_then(|answer| self.buffer.read(url, answer)).unwrap_or(url.as_bytes());
        let (key, is_changed) = (xxh3_64_with_seed(text, host), text != request.url);

        let id = xxh3_64_with_seed(request.url, host);
        let new_urls = self.as_they_are.insert(id, MOST_KEYS);
        let novelty = if new_urls == Some(0) { Some(0) } else { self.filtered.insert(key, MOST_KEYS) };
        if let Some(weight @ 1..) = novelty {
            self.leftovers.add_key(text, weight, filter, request.handling);
        }
        if let Some(route) = route.filter(|route| is_changed && route.mode() == Mode::Keep) {
            self.leftovers.add_thinned(route, url.as_bytes());
        }
        self.sample.add(id, (name, host), request);
        if let Some(route) = route.filter(|_| self.has_limits) {
            self.refusals.add(route.filter(), text);
        }
        let is_saved = request.handling == Some(Handling::Miss) && novelty == Some(0);
        let figures = Figures {
            requests: 1,
            urls: new_urls.unwrap_or(0),
            keys: novelty.unwrap_or(0),
            changed: is_changed.into(),
            handled: request.handling.is_some().into(),
            hits: (request.handling == Some(Handling::Hit)).into(),
            cold_hits: novelty.filter(|_| is_changed && request.handling == Some(Handling::Hit)).unwrap_or(0),
            saved_misses: new_urls.filter(|_| is_saved).unwrap_or(0),
        };
        let left_alone = self.by_filter.len() - 1;
        self.by_filter[filter.unwrap_or(left_alone)] += figures;
        shape::write(request.url, &mut self.shape);
        self.by_shape.add_shape(&self.shape, figures);
        self.by_host.add(request.host, figures);

        if new_urls != Some(0) {
            for respelled in &mut self.respelled {
                let own = respelled
                    .site
                    .with_key(name, request.url, &mut self.buffer, |key, _| xxh3_64_with_seed(key, host));
                respelled.keys.insert(own, MOST_RESPELLED_KEYS);
                respelled.changes_a_key |= own != key;
            }
            if !request.host.is_empty() {
                self.hosts.insert(host, MOST_HOSTS);
            }
        }
        self.doubles.add(key, novelty.is_some_and(|weight| weight > 0), request.page_size);
        if let Some(warning) = self.buffer.warnings.drain(..).next() {
            self.first_warning.get_or_insert(warning);
        }
    }

    pub(crate) fn into_samples(self) -> (Leftovers, Vec<Logged>, Refusals) {
        (self.leftovers, self.sample.into_urls(), self.refusals)
    }

    pub(crate) fn respelled(&self) -> [Count; 2] {
        let count = |respelled: &Respelled| {
            if respelled.changes_a_key { &respelled.keys } else { &self.filtered }.count()
        };
        self.respelled.each_ref().map(count)
    }
}
