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
pub(crate) struct Figures {
    pub(crate) requests: u64,
    /// Distinct URLs and keys. A key counts for the first group that has it.
    pub(crate) urls: u64,
    pub(crate) keys: u64,
    /// Requests whose key is not their URL.
    pub(crate) changed: u64,
    /// Requests of which the log says what the cache did, and the hits among them.
    pub(crate) handled: u64,
    pub(crate) hits: u64,
    /// Misses on a new URL whose key was not new.
    pub(crate) saved_misses: u64,
    /// Hits that are the first request for a key which is not their URL.
    pub(crate) cold_hits: u64,
}

impl AddAssign for Figures {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.urls += other.urls;
        self.keys += other.keys;
        self.changed += other.changed;
        self.handled += other.handled;
        self.hits += other.hits;
        self.cold_hits += other.cold_hits;
        self.saved_misses += other.saved_misses;
    }
}

/// A name and its figures.
pub(crate) type Row = (Vec<u8>, Figures);

#[derive(Default)]
pub(crate) struct Groups(IntMap<u64, Row>);

impl Groups {
    pub(crate) fn add(&mut self, name: &[u8], figures: Figures) {
        let has_room = self.0.len() < MOST_GROUPS || self.0.contains_key(&xxh3_64(name));
        let name = if has_room { &name[..name.len().min(256)] } else { OTHERS };
        self.0.entry(xxh3_64(name)).or_insert_with(|| (name.into(), Figures::default())).1 += figures;
    }

    /// Pages at the root, each a shape of its own, must leave room for the sections.
    pub(crate) fn add_shape(&mut self, shape: &[u8], figures: Figures) {
        let is_one_too_many = self.0.len() >= MOST_GROUPS / 2
            && memchr::memrchr(b'/', shape.strip_suffix(b"/").unwrap_or(shape)) == Some(0)
            && !self.0.contains_key(&xxh3_64(shape));
        self.add(if is_one_too_many { b"/*" } else { shape }, figures);
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        sorted(self.0.values().cloned().collect())
    }

    /// The rows, if their names are shapes.
    pub(crate) fn merged_rows(&self) -> Vec<Row> {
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
