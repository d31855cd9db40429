//! Where the cache is lost: the figures of each route, shape of path and host.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::AddAssign;

use nohash_hasher::IntMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::shape;

const MOST_GROUPS: usize = 20_000;
const OTHERS: &[u8] = b"(others)";

#[derive(Clone, Copy, Default)]
pub(super) struct Figures {
    pub(super) requests: u64,
    /// Distinct URLs and keys. A key counts for the first group that has it.
    pub(super) urls: u64,
    pub(super) keys: u64,
    /// Requests whose key is not their URL.
    pub(super) changed: u64,
    /// Requests of which the log says what the cache did, and the hits among them.
    pub(super) handled: u64,
    pub(super) hits: u64,
    /// Misses on a new URL whose key was not new.
    pub(super) saved_misses: u64,
}

impl AddAssign for Figures {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.urls += other.urls;
        self.keys += other.keys;
        self.changed += other.changed;
        self.handled += other.handled;
        self.hits += other.hits;
        self.saved_misses += other.saved_misses;
    }
}

/// A name and its figures.
pub(super) type Row = (Vec<u8>, Figures);

#[derive(Default)]
pub(super) struct Groups(IntMap<u64, Row>);

impl Groups {
    pub(super) fn add(&mut self, name: &[u8], figures: Figures) {
        let has_room = self.0.len() < MOST_GROUPS || self.0.contains_key(&xxh3_64(name));
        let name = if has_room { &name[..name.len().min(256)] } else { OTHERS };
        self.0.entry(xxh3_64(name)).or_insert_with(|| (name.into(), Figures::default())).1 += figures;
    }

    pub(super) fn rows(&self) -> Vec<Row> {
        sorted(self.0.values().cloned().collect())
    }

    /// The rows, if their names are shapes.
    pub(super) fn merged_rows(&self) -> Vec<Row> {
        let names = shape::merged(self.0.values().map(|(name, figures)| (&name[..], figures.requests)));
        let mut rows = BTreeMap::<&Vec<u8>, Figures>::new();
        for (name, figures) in self.0.values() {
            *rows.entry(&names[&name[..]]).or_default() += *figures;
        }
        sorted(rows.into_iter().map(|(name, figures)| (name.clone(), figures)).collect())
    }
}

/// Those with the most keys first.
fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_by(|(a, own), (b, other)| {
        (Reverse((own.keys, own.requests)), a).cmp(&(Reverse((other.keys, other.requests)), b))
    });
    rows
}
