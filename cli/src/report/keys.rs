//! The keys that each request would have: as it is, with the filter, and with the filter and respelling.

use anyhow::Result;
use querystring_engine::{Buffer, Escapes};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::distinct::{Count, Distinct, MOST_KEYS};
use super::doubles::Doubles;
use crate::logs::Request;
use crate::site::{Plan, Site};

/// These counts are extras, and get less memory. Each just fits a table of a power of two.
const MOST_RESPELLED_KEYS: usize = 1_750_000;
const MOST_HOSTS: usize = 110_000;

struct Respelled {
    site: Site,
    keys: Distinct,
    changes_a_key: bool,
}

pub(super) struct Keys {
    site: Site,
    /// For the routes, where the log has none.
    usual_host: Vec<u8>,
    buffer: Buffer,
    pub(super) hosts: Distinct,
    pub(super) as_they_are: Distinct,
    pub(super) filtered: Distinct,
    respelled: [Respelled; 2],
    pub(super) doubles: Doubles,
    pub(super) first_warning: Option<String>,
}

impl Keys {
    pub(super) fn new(plan: Plan, usual_host: &str) -> Result<Self> {
        let respelled = |plan: &Plan| {
            plan.compile().map(|site| Respelled { site, keys: Distinct::default(), changes_a_key: false })
        };
        let (site, plan) = (plan.compile()?, plan.changed(|settings| settings.repair = true));
        Ok(Self {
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

    pub(super) fn add(&mut self, request: Request<'_>) {
        let (host, name) =
            (xxh3_64(request.host), if request.host.is_empty() { &self.usual_host } else { request.host });
        let mut key_under = |site: &Site| {
            site.with_key(name, request.url, &mut self.buffer, |key| xxh3_64_with_seed(key, host))
        };
        let key = key_under(&self.site);
        let mut novelty = Some(0);
        if self.as_they_are.insert(xxh3_64_with_seed(request.url, host), MOST_KEYS) != Some(0) {
            novelty = self.filtered.insert(key, MOST_KEYS);
            for respelled in &mut self.respelled {
                let own = key_under(&respelled.site);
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

    pub(super) fn respelled(&self) -> [Count; 2] {
        let count = |respelled: &Respelled| {
            if respelled.changes_a_key { &respelled.keys } else { &self.filtered }.count()
        };
        self.respelled.each_ref().map(count)
    }
}
