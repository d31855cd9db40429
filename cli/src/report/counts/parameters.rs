//! What each parameter costs: by how much the number of sorted keys would fall if it alone went.
//!
//! That is the keys that have it, less the new keys that they would turn into. A key's hash is a
//! polynomial of its parts, so the hash without a part costs one step and not a pass over the URL.

use std::cmp::Reverse;
use std::num::Wrapping;
use std::ops::Range;

use nohash_hasher::IntMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::distinct::{Buffered, Count, Distinct, MOST_KEYS};

const MOST_NAMES: usize = 100_000;
/// For all names together.
const MOST_STORED: usize = 8_000_000;
const LONGEST_NAME: usize = 256;

const BASE: Wrapping<u64> = Wrapping(0x9e37_79b9_7f4a_7c15);

pub(crate) struct Cost {
    pub(crate) name: Box<[u8]>,
    /// Whether `name` is only its start.
    pub(crate) is_cut: bool,
    pub(crate) requests: u64,
    pub(crate) values: Count,
    pub(crate) keys_saved: Count,
}

#[derive(Default)]
struct Usage {
    name: Box<[u8]>,
    is_cut: bool,
    requests: u64,
    values: Buffered,
    keys_with: u64,
    keys_without: Buffered,
}

impl Usage {
    fn stored(&self) -> usize {
        self.values.distinct.stored() + self.keys_without.distinct.stored()
    }
}

/// One parameter of the present URL.
struct Part {
    name_hash: u64,
    place: usize,
    name: Range<usize>,
    hash: u64,
}

#[derive(Default)]
pub(crate) struct Parameters {
    keys: Distinct,
    by_name: IntMap<u64, Usage>,
    stored: usize,
    /// How often the share of each name in [`MOST_STORED`] has been halved.
    halvings: u32,
    has_forgotten_names: bool,
    parts: Vec<Part>,
    /// The hash of the host, the path and the first `n` parts, and the `n`th power of the base.
    prefixes: Vec<(Wrapping<u64>, Wrapping<u64>)>,
}

/// The low bits of a polynomial are too regular to index a table with.
fn finished(hash: Wrapping<u64>) -> u64 {
    xxh3_64(&hash.0.to_le_bytes())
}

impl Parameters {
    /// `url` is sorted and clean.
    pub(crate) fn add(&mut self, host: u64, url: &[u8]) {
        let whole = self.split(host, url);
        let novelty = self.keys.insert(finished(whole), MOST_KEYS);
        let (prefixes, limit) = (&self.prefixes, MOST_STORED >> self.halvings);
        let append = |hash: Wrapping<u64>, parts: Range<usize>| {
            (hash - prefixes[parts.start].0) * prefixes[parts.len()].1 + prefixes[parts.end].0
        };
        self.parts.sort_unstable_by_key(|part| (part.name_hash, part.place));
        for namesakes in self.parts.chunk_by(|a, b| a.name_hash == b.name_hash) {
            let name = &url[namesakes[0].name.clone()];
            let usage = self.by_name.entry(namesakes[0].name_hash).or_insert_with(|| Usage {
                name: name[..name.len().min(LONGEST_NAME)].into(),
                is_cut: name.len() > LONGEST_NAME,
                ..Usage::default()
            });
            usage.requests += 1;
            if novelty == Some(0) {
                continue;
            }
            self.stored -= usage.stored();
            let (mut without, mut next) = (prefixes[0].0, 0);
            for part in namesakes {
                usage.values.insert(part.hash, limit);
                (without, next) = (append(without, next..part.place), part.place + 1);
            }
            usage.keys_with += novelty.unwrap_or(0);
            usage.keys_without.insert(finished(append(without, next..self.parts.len())), limit);
            self.stored += usage.stored();
        }
        self.keep_within_limits();
    }

    /// Fills `parts` and `prefixes`, and returns the hash of the whole.
    fn split(&mut self, host: u64, url: &[u8]) -> Wrapping<u64> {
        let mut end = memchr::memchr(b'?', url).unwrap_or(url.len());
        let (mut hash, mut power) = (Wrapping(xxh3_64_with_seed(&url[..end], host)), Wrapping(1));
        self.parts.clear();
        self.prefixes.clear();
        self.prefixes.push((hash, power));
        while let Some(rest) = url.get(end + 1..) {
            let param = &rest[..memchr::memchr(b'&', rest).unwrap_or(rest.len())];
            let name = end + 1..end + 1 + memchr::memchr(b'=', param).unwrap_or(param.len());
            let part = Part {
                name_hash: xxh3_64(&url[name.clone()]),
                place: self.parts.len(),
                name,
                hash: xxh3_64(param),
            };
            (hash, power, end) = (hash * BASE + Wrapping(part.hash), power * BASE, end + 1 + param.len());
            self.prefixes.push((hash, power));
            self.parts.push(part);
        }
        hash
    }

    fn keep_within_limits(&mut self) {
        if self.by_name.len() > MOST_NAMES {
            let mut ranks: Vec<(u64, u64)> =
                self.by_name.iter().map(|(&hash, usage)| (usage.requests, hash)).collect();
            let least = *ranks.select_nth_unstable_by_key(MOST_NAMES / 2, |&rank| Reverse(rank)).1;
            self.by_name.retain(|&hash, usage| (usage.requests, hash) > least);
            self.stored = self.by_name.values().map(Usage::stored).sum();
            self.has_forgotten_names = true;
        }
        while self.stored > MOST_STORED {
            self.halvings += 1;
            for usage in self.by_name.values_mut() {
                usage.values.distinct.thin_to(MOST_STORED >> self.halvings);
                usage.keys_without.distinct.thin_to(MOST_STORED >> self.halvings);
            }
            self.stored = self.by_name.values().map(Usage::stored).sum();
        }
    }

    pub(crate) fn keys(&self) -> Count {
        self.keys.count()
    }

    pub(crate) fn has_forgotten_names(&self) -> bool {
        self.has_forgotten_names
    }

    pub(crate) fn costs(self) -> Vec<Cost> {
        let limit = MOST_STORED >> self.halvings;
        let cost = |mut usage: Usage| {
            let (values, new_keys) = (
                usage.values.flushed(limit).count(),
                usage.keys_without.flushed(limit).count_missing_from(&self.keys),
            );
            let keys_saved = Count { value: usage.keys_with.saturating_sub(new_keys.value), ..new_keys };
            let Usage { name, is_cut, requests, .. } = usage;
            Cost { name, is_cut, requests, values, keys_saved }
        };
        self.by_name.into_values().map(cost).collect()
    }
}
