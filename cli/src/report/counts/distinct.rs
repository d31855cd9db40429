//! Counting distinct hashes: exactly while they fit, and from a sample after that.

use std::fmt::{self, Display, Formatter};

use nohash_hasher::IntSet;

/// It keeps a report under 1 GiB, and just fits a table of 2^24 slots.
pub(crate) const MOST_KEYS: usize = 14_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Count {
    pub(crate) value: u64,
    pub(crate) is_estimate: bool,
}

/// With commas between thousands, and `~` before an estimate.
impl Display for Count {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}{}", if self.is_estimate { "~" } else { "" }, indicatif::HumanCount(self.value)))
    }
}

/// The hashes seen, or one in `2^level` of them. Which ones depends on the hash alone.
#[derive(Default)]
pub(crate) struct Distinct {
    sample: IntSet<u64>,
    level: u32,
}

/// The table uses a hash's lowest and highest bits, so the sample is chosen by those between.
fn is_sampled(hash: u64, level: u32) -> bool {
    (hash >> 25).trailing_zeros() >= level
}

impl Distinct {
    /// For how many new hashes this one stands: zero if it is known, and `None` if it is not sampled.
    pub(crate) fn insert(&mut self, hash: u64, limit: usize) -> Option<u64> {
        if !is_sampled(hash, self.level) {
            return None;
        }
        let weight = u64::from(self.sample.insert(hash)) << self.level;
        self.thin_to(limit);
        Some(weight)
    }

    pub(crate) fn thin_to(&mut self, limit: usize) {
        while self.sample.len() > limit {
            self.level += 1;
            // A new table, since one with entries removed would keep its size and then grow.
            let level = self.level;
            self.sample = self.sample.iter().copied().filter(|&hash| is_sampled(hash, level)).collect();
        }
    }

    pub(crate) fn stored(&self) -> usize {
        self.sample.len()
    }

    pub(crate) fn count(&self) -> Count {
        Count { value: (self.sample.len() as u64) << self.level, is_estimate: self.level > 0 }
    }

    /// How many of these hashes `other` lacks.
    pub(crate) fn count_missing_from(&self, other: &Self) -> Count {
        let level = self.level.max(other.level);
        let missing =
            self.sample.iter().filter(|&&hash| is_sampled(hash, level) && !other.sample.contains(&hash));
        Count { value: (missing.count() as u64) << level, is_estimate: level > 0 }
    }
}

/// A [`Distinct`] that takes its hashes in bursts, so that their waits for memory overlap.
#[derive(Default)]
pub(crate) struct Buffered {
    pub(crate) distinct: Distinct,
    waiting: Vec<u64>,
}

impl Buffered {
    pub(crate) fn insert(&mut self, hash: u64, limit: usize) {
        const BURST: usize = 32;
        if is_sampled(hash, self.distinct.level) {
            self.waiting.push(hash);
            if self.waiting.len() == BURST {
                self.flushed(limit);
            }
        }
    }

    pub(crate) fn flushed(&mut self, limit: usize) -> &Distinct {
        for hash in self.waiting.drain(..) {
            self.distinct.insert(hash, limit);
        }
        &self.distinct
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(numbers: std::ops::Range<u64>, limit: usize) -> (Distinct, u64) {
        let mut distinct = Distinct::default();
        let hashes =
            numbers.clone().chain(numbers).map(|number| xxhash_rust::xxh3::xxh3_64(&number.to_le_bytes()));
        let weights = hashes.filter_map(|hash| distinct.insert(hash, limit)).sum();
        assert!(distinct.stored() <= limit);
        (distinct, weights)
    }

    #[test]
    fn up_to_the_limit_counts_are_exact() {
        let (distinct, weights) = filled(0..1000, 1000);
        assert_eq!((distinct.count(), weights), (Count { value: 1000, is_estimate: false }, 1000));
        assert_eq!(
            distinct.count_missing_from(&filled(300..1200, 1000).0),
            Count { value: 300, is_estimate: false }
        );
    }

    #[test]
    fn beyond_it_they_are_close_and_marked() {
        let (distinct, weights) = filled(0..500_000, 20_000);
        let missing = distinct.count_missing_from(&filled(250_000..600_000, 50_000).0);
        assert!(distinct.count().is_estimate && missing.is_estimate);
        for estimate in [distinct.count().value, weights, 2 * missing.value] {
            assert!(estimate.abs_diff(500_000) < 15_000, "{estimate}");
        }
    }
}
