//! A set of strings whose lookup costs the same however many it holds.

use rustc_hash::FxHashSet;

use super::candidate::{Candidate, Packed, pack};

/// Strings up to this length are compared as one integer.
const SHORT: usize = 15;

pub(super) struct Names {
    short: Cuckoo,
    long: FxHashSet<Box<[u8]>>,
    /// Bit `len % 64` is set for each long string, so that most long subjects are never hashed.
    long_lengths: u64,
}

impl Names {
    pub(super) fn new(names: &[&[u8]]) -> Self {
        let (short, long): (Vec<&[u8]>, Vec<&[u8]>) = names.iter().partition(|name| name.len() <= SHORT);
        Self {
            short: Cuckoo::new(short.into_iter().map(pack).collect()),
            long_lengths: long.iter().fold(0, |lengths, name| lengths | 1 << (name.len() % 64)),
            long: long.into_iter().map(Box::from).collect(),
        }
    }

    /// Whether the set holds the first `len` bytes of `candidate`, of which there is at least one.
    #[inline(always)]
    pub(super) fn contains_start(&self, candidate: Candidate<'_>, len: usize) -> bool {
        if len <= SHORT {
            self.short.contains(candidate.packed(len))
        } else {
            self.contains_long(&candidate.bytes[..len])
        }
    }

    pub(super) fn contains(&self, name: &[u8]) -> bool {
        if name.len() <= SHORT { self.short.contains(pack(name)) } else { self.contains_long(name) }
    }

    #[inline(never)]
    fn contains_long(&self, name: &[u8]) -> bool {
        self.long_lengths >> (name.len() % 64) & 1 == 1 && self.long.contains(name)
    }
}

/// A table in which a key is in one of two slots, so that a lookup has no loop and no branch.
/// An empty slot holds zero.
struct Cuckoo {
    /// A power of two long.
    slots: Box<[Packed]>,
    seed: u64,
}

impl Cuckoo {
    fn new(mut keys: Vec<Packed>) -> Self {
        keys.sort_unstable();
        keys.dedup();
        // Under half full, almost every seed works. Each eighth failure doubles the table.
        let mut attempt = 0_u64;
        loop {
            let size = (keys.len() * 5 / 2).next_power_of_two() << (attempt / 8);
            attempt += 1;
            let mut table =
                Self { slots: vec![0; size].into(), seed: attempt.wrapping_mul(0x9e37_79b9_7f4a_7c15) };
            if keys.iter().all(|&key| table.insert(key)) {
                return table;
            }
        }
    }

    fn insert(&mut self, mut key: Packed) -> bool {
        const MOST_EVICTIONS: usize = 200;
        let mut place = self.places(key)[0];
        for _ in 0..MOST_EVICTIONS {
            key = std::mem::replace(&mut self.slots[place], key);
            if key == 0 {
                return true;
            }
            let [first, second] = self.places(key);
            place = if place == first { second } else { first };
        }
        false
    }

    #[inline(always)]
    #[expect(clippy::cast_possible_truncation, reason = "hashing takes the halves apart")]
    fn places(&self, key: Packed) -> [usize; 2] {
        let product =
            u128::from(key as u64 ^ self.seed) * u128::from((key >> 64) as u64 ^ self.seed.rotate_left(29));
        let hash = product as u64 ^ (product >> 64) as u64;
        let mask = self.slots.len() - 1;
        [hash as usize & mask, (hash >> 32) as usize & mask]
    }

    #[inline(always)]
    fn contains(&self, key: Packed) -> bool {
        let [first, second] = self.places(key);
        (self.slots[first] == key) | (self.slots[second] == key)
    }
}
