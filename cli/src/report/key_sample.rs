//! Some of the policy's keys as text: the first ones, and an even sample of the rest. Advice is tried out on them.

use nohash_hasher::IntMap;
use querystring_engine::policy::{Definition, Rule, Settings};
use querystring_engine::{Buffer, Mode, Url};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::sample::Size;
use super::savings::Merges;
use crate::logs::Request;

const FIRST_KEYS: usize = 20_000;
const MOST_KEYS: usize = 2 * FIRST_KEYS;
const LONGEST_KEY: usize = 2000;

pub(super) struct Key {
    pub(super) text: Box<[u8]>,
    host: u64,
    /// The place of its filter.
    pub(super) filter: Option<usize>,
    pub(super) requests: u64,
    size: Size,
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

    /// What one more rule would merge among the keys of the filter at `place`, which has these settings.
    pub(super) fn merges(&self, place: usize, settings: Settings, rule: &Rule) -> Merges {
        let (mut merges, mut new, mut buffer) = (Merges::default(), IntMap::default(), Buffer::default());
        let definition = Definition { rules: vec![rule.clone()], ..Definition::new("", settings) };
        let Ok(filter) = definition.builder().and_then(|builder| builder.build()) else { return merges };
        for (&hash, key) in self.keys.iter().filter(|(_, key)| key.filter == Some(place)) {
            let url = Url::new(&key.text);
            let answer = filter.apply(url, Mode::Drop, &mut buffer);
            let other = xxh3_64_with_seed(buffer.read(url, answer).unwrap_or_default(), key.host);
            if other != hash
                && let Some(size) =
                    self.keys.get(&other).map(|key| key.size).or_else(|| new.insert(other, key.size))
            {
                merges.note(size, key.size);
            }
        }
        merges
    }
}
