//! The working memory of lazy DFAs. A VCL's threads share a few sets of it, so its size does not depend
//! on how many threads or regexes there are.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use regex_automata::hybrid::dfa::{Cache, DFA};
use rustc_hash::FxHashMap;

use crate::machine::reserve;

const SETS: usize = 16;
/// A set that has grown past this is emptied.
const MOST_BYTES_IN_SET: usize = 8 << 20;

#[derive(Debug, Default)]
pub(super) struct Caches {
    sets: [Mutex<Set>; SETS],
    keys: AtomicUsize,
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

    /// The first set that is free is taken, so that few get filled. With none free, the call starts from nothing:
    /// in a child of `fork`, to wait for one would be to wait for ever.
    pub(super) fn with_cache<T>(&self, dfa: &DFA, body: impl FnOnce(&mut Cache) -> T) -> T {
        let Some(mut set) = self.0.sets.iter().find_map(|set| set.try_lock().ok()) else {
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
