//! What the policy makes of each name: which stay in its keys, which today's cache merges, and which an allow list drops.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use nohash_hasher::IntMap;
use querystring_engine::policy::{Cause, Handle};
use querystring_engine::{Route, Url};
use xxhash_rust::xxh3::xxh3_64;

use super::distinct::Distinct;
use crate::bytes::{before, parts};
use crate::logs::Handling;

const MOST_NAMES: usize = 50_000;
const MOST_VALUES: usize = 1_750_000;
const MOST_FILTERS: usize = 8;
/// Asking why each parameter went is slow, so it is asked of this many requests.
const MOST_ASKED: u32 = 50_000;
/// Of fewer, a hit on a new value may be a page that was cached before the log began.
const ENOUGH_HITS: u64 = 10;

/// A name in the policy's keys.
#[derive(Default)]
pub(crate) struct Kept {
    pub(crate) keys: u64,
    /// The places of the first filters that keep it.
    pub(crate) filters: Vec<usize>,
    /// Of the first requests for each of its values, the hits and the misses.
    first_hits: u64,
    first_misses: u64,
}

#[derive(Default)]
pub(crate) struct Leftovers {
    kept: IntMap<u64, Kept>,
    values: Distinct,
    /// By the filter's place and the name.
    dropped: BTreeMap<(usize, Vec<u8>), u64>,
    asked: u32,
}

impl Leftovers {
    /// Hears of the first request for a key, which stands for `weight` keys.
    pub(crate) fn add_key(
        &mut self,
        key: &[u8],
        weight: u64,
        filter: Option<usize>,
        handling: Option<Handling>,
    ) {
        let mut previous = None;
        for param in parts(key).skip(1) {
            let name = xxh3_64(before(param, b'='));
            if previous.replace(name) == Some(name)
                || self.kept.len() >= MOST_NAMES && !self.kept.contains_key(&name)
            {
                continue;
            }
            let kept = self.kept.entry(name).or_default();
            kept.keys += weight;
            kept.filters.extend(
                filter.filter(|own| kept.filters.len() < MOST_FILTERS && !kept.filters.contains(own)),
            );
            if handling.is_some()
                && self.values.insert(xxh3_64(param), MOST_VALUES).is_some_and(|new| new > 0)
            {
                kept.first_hits += u64::from(handling == Some(Handling::Hit));
                kept.first_misses += u64::from(handling == Some(Handling::Miss));
            }
        }
    }

    /// Hears of a request that an allow list changes.
    pub(crate) fn add_thinned(&mut self, route: &Route<Handle>, url: &[u8]) {
        if self.asked == MOST_ASKED {
            return;
        }
        self.asked += 1;
        let changes = route.filter().changes(Url::new(url), route.mode()).into_iter();
        for mut change in changes.filter(|change| change.cause == Some(Cause::Criteria)) {
            change.name.truncate(256);
            let entry = (route.filter().place(), change.name);
            if self.dropped.len() < MOST_NAMES || self.dropped.contains_key(&entry) {
                *self.dropped.entry(entry).or_default() += 1;
            }
        }
    }

    pub(crate) fn kept(&self, name: &[u8]) -> Option<&Kept> {
        self.kept.get(&xxh3_64(name))
    }

    /// The filter's place, the name and its requests, the commonest first.
    pub(crate) fn dropped(&self) -> Vec<(usize, &[u8], u64)> {
        let mut all: Vec<_> =
            self.dropped.iter().map(|((filter, name), &count)| (*filter, &name[..], count)).collect();
        all.sort_by_key(|&(.., requests)| Reverse(requests));
        all
    }
}

impl Kept {
    /// How many new values of it were hits, if nearly all were. Today's cache then ignores it.
    pub(crate) fn merged_today(&self) -> Option<u64> {
        (self.first_hits >= ENOUGH_HITS && self.first_hits >= 2 * self.first_misses)
            .then_some(self.first_hits)
    }
}
