//! Some of the policy's keys as text: the first ones, and an even sample of the rest. Advice is tried out on them.

use nohash_hasher::IntMap;

use super::sample::Size;
use crate::logs::Request;

const FIRST_KEYS: usize = 20_000;
const MOST_KEYS: usize = 2 * FIRST_KEYS;
const LONGEST_KEY: usize = 2000;

pub(super) struct Key {
    pub(super) text: Box<[u8]>,
    pub(super) host: u64,
    /// The place of its filter.
    pub(super) filter: Option<usize>,
    pub(super) requests: u64,
    pub(super) size: Size,
    is_first: bool,
}

#[derive(Default)]
pub(super) struct KeySample {
    keys: IntMap<u64, Key>,
    /// After the first keys, one in `2^level` is taken.
    level: u32,
}

fn is_taken(hash: u64, level: u32) -> bool {
    (hash >> 25).trailing_zeros() >= level
}

impl KeySample {
    /// `hash` is that of `key`, seeded with `host`.
    pub(super) fn add(
        &mut self,
        [host, hash]: [u64; 2],
        key: &[u8],
        filter: Option<usize>,
        request: Request<'_>,
    ) {
        let size = request.page_size.map_or(Size::Unknown, Size::Once);
        if let Some(known) = self.keys.get_mut(&hash) {
            (known.requests, known.size) = (known.requests + 1, known.size.and(size));
        } else if is_taken(hash, self.level) && key.len() <= LONGEST_KEY {
            let is_first = self.level == 0 && self.keys.len() < FIRST_KEYS;
            self.keys.insert(hash, Key { text: key.into(), host, filter, requests: 1, size, is_first });
            if self.keys.len() == MOST_KEYS {
                self.level += 1;
                self.keys.retain(|&hash, key| key.is_first || is_taken(hash, self.level));
            }
        }
    }

    /// Each with the number of keys that it stands for.
    pub(super) fn weighted(&self) -> impl Iterator<Item = (&Key, u64)> {
        self.keys.values().map(|key| (key, if key.is_first { 1 } else { 1 << self.level }))
    }

    /// The keys of the filter at `place`, each with its hash.
    pub(super) fn of_filter(&self, place: usize) -> impl Iterator<Item = (u64, &Key)> {
        self.keys.iter().filter(move |(_, key)| key.filter == Some(place)).map(|(&hash, key)| (hash, key))
    }

    pub(super) fn get(&self, hash: u64) -> Option<&Key> {
        self.keys.get(&hash)
    }
}
