//! A bound on the work and memory of compiling. It counts and does not time, so every machine decides alike.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// In bytes of text, with a surcharge for the entries that are dear to compile.
const MOST_WEIGHT: usize = 64 << 20;
/// Steps of building automata, for all of them and for one.
const MOST_STEPS: usize = 24_000_000;
const MOST_STEPS_AT_ONCE: usize = 4_000_000;

/// What some filters may cost to compile between them. Clones share one budget.
///
/// Once the share for automata is spent, regexes run in PCRE2. Past the limit on size, criteria are refused.
#[derive(Clone, Debug, Default)]
pub struct LoadBudget(Arc<Spent>);

#[derive(Debug, Default)]
struct Spent {
    weight: AtomicUsize,
    steps: AtomicUsize,
}

impl LoadBudget {
    pub(crate) fn charge(&self, weight: usize) -> Result<(), &'static str> {
        let charged = |spent: usize| Some(spent + weight).filter(|&spent| spent <= MOST_WEIGHT);
        self.0.weight.fetch_update(Relaxed, Relaxed, charged).map(drop).map_err(|_| {
            "too large to compile: the filters' criteria are over their limit together; shorten the lists or share a filter"
        })
    }

    /// Lends `build` a part of the steps that are left, so that a hopeless one leaves some for the rest.
    pub(super) fn attempt<T>(&self, build: impl FnOnce(&mut Steps) -> Option<T>) -> Option<T> {
        let lent = MOST_STEPS_AT_ONCE.min(MOST_STEPS.saturating_sub(self.0.steps.load(Relaxed)) / 4);
        let mut steps = Steps(lent);
        let built = build(&mut steps);
        self.0.steps.fetch_add(lent - steps.0, Relaxed);
        built
    }
}

/// What one attempt has left.
pub(crate) struct Steps(usize);

impl Steps {
    pub(super) fn take(&mut self, count: usize) -> Option<()> {
        self.0 = self.0.checked_sub(count)?;
        Some(())
    }
}
