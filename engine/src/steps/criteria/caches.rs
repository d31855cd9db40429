//! The working memory of lazy DFAs. A VCL's threads share a few sets of it, so its size does not depend
//! on how many threads or regexes there are.

use std::process;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use regex_automata::hybrid::dfa::{Cache, DFA};
use rustc_hash::FxHashMap;

use crate::machine::reserve;

const SETS: usize = 16;
/// A set that has grown past this is emptied.
const MOST_BYTES_IN_SET: usize = 8 << 20;

#[derive(Debug)]
pub(super) struct Caches {
    sets: [Mutex<Set>; SETS],
    keys: AtomicUsize,
    turns: AtomicUsize,
    process: u32,
}

impl Default for Caches {
    fn default() -> Self {
        Self { sets: Default::default(), keys: 0.into(), turns: 0.into(), process: process::id() }
    }
}

impl Caches {
    /// The first set that is free, so that few get filled. With none free it waits, since a cache for each thread
    /// would come to gigabytes. A child of `fork` gets `None` instead: the threads that hold the sets may be gone.
    fn take(&self) -> Option<MutexGuard<'_, Set>> {
        let wait = || {
            self.sets[self.turns.fetch_add(1, Relaxed) % SETS].lock().unwrap_or_else(PoisonError::into_inner)
        };
        let free = self.sets.iter().find_map(|set| set.try_lock().ok());
        free.or_else(|| (process::id() == self.process).then(wait))
    }
}

#[derive(Debug, Default)]
#[repr(align(128))]
struct Set {
    by_key: FxHashMap<usize, Box<Cache>>,
    bytes: usize,
}

/// One DFA's place in each set.
#[derive(Clone)]
pub(super) struct CacheKey(Arc<Caches>, usize);

impl CacheKey {
    pub(super) fn new(caches: &Arc<Caches>) -> Self {
        Self(Arc::clone(caches), caches.keys.fetch_add(1, Relaxed))
    }

    pub(super) fn with_cache<T>(&self, dfa: &DFA, body: impl FnOnce(&mut Cache) -> T) -> T {
        let Some(mut set) = self.0.take() else {
            return body(&mut new_cache(dfa));
        };
        let before = set.by_key.get(&self.1).map_or(0, |cache| size_of::<Cache>() + cache.memory_usage());
        let cache = set.by_key.entry(self.1).or_insert_with(|| new_cache(dfa));
        let (outcome, after) = (body(cache), size_of::<Cache>() + cache.memory_usage());
        set.bytes = (set.bytes + after).saturating_sub(before);
        if set.bytes > MOST_BYTES_IN_SET || reserve::is_in_use() {
            *set = Set::default();
        }
        outcome
    }
}

/// Apart, so that its frame is not on the stack during a match.
#[inline(never)]
fn new_cache(dfa: &DFA) -> Box<Cache> {
    Box::new(dfa.create_cache())
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::thread;
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_crowd_of_threads_has_no_more_caches_than_there_are_sets() {
        let (key, dfa) = (CacheKey::new(&Arc::default()), DFA::new("a").unwrap());
        let (start, in_use) = (Barrier::new(10 * SETS), AtomicUsize::new(0));
        let hold = |_: &mut Cache| {
            let count = in_use.fetch_add(1, Relaxed) + 1;
            thread::sleep(Duration::from_millis(20));
            in_use.fetch_sub(1, Relaxed);
            count
        };
        let call = || {
            start.wait();
            key.with_cache(&dfa, hold)
        };
        let most = thread::scope(|scope| {
            let threads: Vec<_> = (0..10 * SETS).map(|_| scope.spawn(call)).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).max().unwrap()
        });
        assert!(most <= SETS, "{most} at once");
    }
}
