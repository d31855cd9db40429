//! What one more line of VCL would do, found by running the policy with it and without it.

use anyhow::Result;
use nohash_hasher::IntMap;
use querystring_engine::policy::{Policy, Rule};
use querystring_engine::{Buffer, Filter, Url};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::url_sample::Logged;
use crate::report::counts::distinct::Count;
use crate::report::evidence::sample::Size;
use crate::site::{Plan, Site};

/// Who comes back to a page so often is no crawler.
pub(crate) const POPULAR: u64 = 3;

pub(crate) struct Key {
    pub(crate) text: Box<[u8]>,
    /// The place of its filter.
    pub(crate) filter: Option<usize>,
    pub(crate) requests: u64,
    /// How many keys it stands for.
    pub(crate) weight: u64,
    size: Size,
}

/// A policy, and its keys for the sampled URLs.
pub(crate) struct Trial<'a> {
    plan: Plan,
    pub(crate) keys: Vec<Key>,
    /// Each with the place of its key.
    urls: Vec<(&'a Logged, usize)>,
}

/// What becomes of the pages that a line merges.
#[derive(Default)]
pub(crate) struct Merges {
    pub(crate) keys_saved: Count,
    /// How many of them have equal sizes, and how many do not.
    pub(crate) same: u64,
    pub(crate) different: u64,
}

impl Merges {
    pub(crate) fn compare(&mut self, a: Size, b: Size) {
        if let Some((a, b)) = a.value().zip(b.value()) {
            *if a == b { &mut self.same } else { &mut self.different } += 1;
        }
    }
}

/// What a limit turns away from a cold cache.
#[derive(Default, PartialEq)]
pub(crate) struct Refused {
    pub(crate) requests: Count,
    pub(crate) keys: Count,
    pub(crate) has_popular_key: bool,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(plan: Plan, sample: &'a [Logged]) -> Result<Self> {
        let (site, mut buffer) = (plan.compile()?, Buffer::default());
        let (mut keys, mut places, mut urls) = (Vec::new(), IntMap::default(), Vec::new());
        for logged in sample {
            let place = site.with_key(&logged.host.0, &logged.url, &mut buffer, |text, filter| {
                *places.entry(xxh3_64_with_seed(text, logged.host.1)).or_insert_with(|| {
                    let filter = filter.map(Filter::place);
                    keys.push(Key {
                        text: text.into(),
                        filter,
                        requests: 0,
                        weight: logged.weight,
                        size: Size::Unknown,
                    });
                    keys.len() - 1
                })
            });
            let key = &mut keys[place];
            (key.requests, key.size) = (key.requests + logged.requests, key.size.and(logged.size));
            urls.push((logged, place));
        }
        Ok(Self { plan, keys, urls })
    }

    fn count(&self, value: u64) -> Count {
        Count { value, is_estimate: self.urls.last().is_some_and(|(logged, _)| logged.weight > 1) }
    }

    /// `None` if the policy would not load so.
    fn site(&self, change: impl FnOnce(&mut Policy)) -> Option<Site> {
        let mut plan = self.plan.clone();
        change(&mut plan.policy);
        plan.compile().ok()
    }

    pub(crate) fn merges(&self, change: impl FnOnce(&mut Policy)) -> Option<Merges> {
        let (site, mut buffer, mut merges) = (self.site(change)?, Buffer::default(), Merges::default());
        let (mut firsts, mut is_met, mut saved) = (IntMap::default(), vec![false; self.keys.len()], 0_u64);
        firsts.reserve(self.keys.len());
        let mut split = 0;
        for &(logged, place) in &self.urls {
            let hash = site.with_key(&logged.host.0, &logged.url, &mut buffer, |key, _| {
                xxh3_64_with_seed(key, logged.host.1)
            });
            match (firsts.get(&hash), std::mem::replace(&mut is_met[place], true)) {
                (Some(&first), false) => {
                    saved += logged.weight;
                    merges.compare(first, self.keys[place].size);
                }
                (Some(_), true) => {}
                (None, was_met) => {
                    split += logged.weight * u64::from(was_met);
                    firsts.insert(hash, self.keys[place].size);
                }
            }
        }
        Some(Merges { keys_saved: self.count(saved.saturating_sub(split)), ..merges })
    }

    pub(crate) fn merges_of(&self, filter: usize, rules: &[Rule]) -> Option<Merges> {
        self.merges(|policy| policy.filters[filter].rules.extend_from_slice(rules))
    }

    /// For a ration, those that need a token.
    pub(crate) fn refused(&self, filter: usize, rules: &[Rule]) -> Option<Refused> {
        let site = self.site(|policy| policy.filters[filter].rules.extend_from_slice(rules))?;
        let (mut buffer, mut keys, mut requests) = (Buffer::default(), IntMap::<u64, u64>::default(), 0);
        let mut has_popular_key = false;
        for &(logged, place) in
            self.urls.iter().filter(|&&(_, place)| self.keys[place].filter == Some(filter))
        {
            site.with_key(&logged.host.0, &logged.url, &mut buffer, |key, filter| {
                let verdict = filter.map(|filter| filter.judge_miss(Url::new(key))).unwrap_or_default();
                if verdict.refusal.or(verdict.held_back).is_some() {
                    keys.entry(xxh3_64_with_seed(key, logged.host.1)).or_insert(logged.weight);
                    requests += logged.requests * logged.weight;
                    has_popular_key |= self.keys[place].requests >= POPULAR;
                }
            });
        }
        Some(Refused {
            requests: self.count(requests),
            keys: self.count(keys.values().sum()),
            has_popular_key,
        })
    }
}
