//! A table of rules, with the limit that one of its users sets.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::table::Table;

/// Remembers the `No-Vary-Search` rule of each host and path, and keys URLs by it.
///
/// A time is a duration since any fixed moment.
pub struct NoVarySearch {
    pub(super) table: Arc<Table>,
    paths: AtomicUsize,
}

impl NoVarySearch {
    /// It remembers at most this many paths.
    pub fn new(paths: usize) -> Self {
        Self { table: Arc::default(), paths: paths.into() }
    }

    /// Another with the same rules, which adds a path only while there are fewer than this many.
    #[must_use]
    pub fn sharing(&self, paths: usize) -> Self {
        Self { table: Arc::clone(&self.table), paths: paths.into() }
    }

    /// Forgets every rule, and from now on remembers at most this many paths.
    pub fn reset(&self, paths: usize) {
        self.paths.store(paths, Relaxed);
        self.table.clear();
    }

    pub(super) fn most_paths(&self) -> usize {
        self.paths.load(Relaxed)
    }
}
