//! A bound on the work and memory of compiling. It counts and does not time, so every machine decides alike.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::caches::{CacheKey, Caches};

/// In bytes of text, with a surcharge for the entries that are dear to compile.
const MOST_WEIGHT: usize = 64 << 20;
/// In bytes of automata.
const SHARES: [usize; 2] = [128 << 20, 16 << 20];

/// What some filters may cost to compile between them. Clones share one budget.
///
/// Once the share for tables is spent, regexes run as lazy DFAs. Past the limit on size, criteria are refused.
#[derive(Clone, Debug, Default)]
pub struct LoadBudget(Arc<Spent>);

#[derive(Debug, Default)]
struct Spent {
    weight: AtomicUsize,
    has_refused: AtomicBool,
    shares: [AtomicUsize; 2],
    caches: Arc<Caches>,
}

#[derive(Clone, Copy)]
pub(super) enum Share {
    Nfas,
    Tables,
}

impl LoadBudget {
    pub(crate) fn charge(&self, weight: usize) -> Result<(), &'static str> {
        let charged = |spent: usize| Some(spent + weight).filter(|&spent| spent <= MOST_WEIGHT);
        self.0.weight.fetch_update(Relaxed, Relaxed, charged).map(drop).map_err(|_| {
            self.0.has_refused.store(true, Relaxed);
            "too large to compile: the filters' criteria are over their limit together; shorten the lists or share a filter"
        })
    }

    pub(crate) fn has_refused(&self) -> bool {
        self.0.has_refused.load(Relaxed)
    }

    /// Lends `build` some of the bytes that are left, so that a hopeless one leaves enough for the rest.
    /// It says how many it took.
    pub(super) fn attempt<T>(
        &self,
        share: Share,
        most: usize,
        build: impl FnOnce(usize) -> Option<(usize, T)>,
    ) -> Option<T> {
        let spent = &self.0.shares[share as usize];
        let lent = most.min(SHARES[share as usize].saturating_sub(spent.load(Relaxed)) / 4);
        let (taken, built) = build(lent).unzip();
        spent.fetch_add(taken.unwrap_or(lent), Relaxed);
        built
    }

    pub(super) fn cache_key(&self) -> CacheKey {
        CacheKey::new(&self.0.caches)
    }
}
