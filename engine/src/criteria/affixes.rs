//! Sets of prefixes and of suffixes. A lookup tries only the lengths that its stem allows.

use super::candidate::{Candidate, pack_word};
use super::names::Names;
use crate::word;

/// Non-empty affixes, indexed by their *stem*: the outer bytes, as many as the shortest one has.
struct Affixes {
    all: Names,
    /// The distinct lengths, ascending.
    lengths: Vec<usize>,
    stem_len: usize,
    /// For each hash of a stem, one bit for each of `lengths`. The last bit stands for the rest.
    lengths_by_stem: Box<[u32]>,
}

impl Affixes {
    fn new(affixes: &[&[u8]]) -> Self {
        let mut lengths: Vec<usize> = affixes.iter().map(|affix| affix.len()).collect();
        lengths.sort_unstable();
        lengths.dedup();
        Self {
            all: Names::new(affixes),
            stem_len: lengths.first().map_or(0, |&shortest| shortest.min(8)),
            lengths,
            lengths_by_stem: vec![0; (affixes.len() * 4).next_power_of_two().max(128)].into(),
        }
    }

    #[inline(always)]
    fn slot(&self, stem: u64) -> usize {
        (stem.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & (self.lengths_by_stem.len() - 1)
    }

    fn allow(&mut self, slot: usize, len: usize) {
        self.lengths_by_stem[slot] |= 1 << self.lengths.partition_point(|&shorter| shorter < len).min(31);
    }

    fn lengths_to_try(&self, slot: usize, longest: usize) -> impl Iterator<Item = usize> {
        let allowed = self.lengths_by_stem[slot];
        let fitting = self.lengths.iter().copied().take_while(move |&len| allowed != 0 && len <= longest);
        fitting.enumerate().filter(move |(rank, _)| allowed >> (*rank).min(31) & 1 == 1).map(|(_, len)| len)
    }
}

pub(super) struct Prefixes {
    affixes: Affixes,
    stem_mask: u64,
    /// For each hash of a stem, one prefix of up to eight bytes, which is tested with no branch.
    first_choices: Box<[ShortPrefix]>,
}

#[derive(Clone, Copy, PartialEq)]
struct ShortPrefix {
    mask: u64,
    bytes: u64,
}

impl ShortPrefix {
    const NONE: Self = Self { mask: 0, bytes: 1 };
}

impl Prefixes {
    pub(super) fn new(prefixes: &[&[u8]]) -> Self {
        let mut affixes = Affixes::new(prefixes);
        let mut first_choices: Box<[_]> = vec![ShortPrefix::NONE; affixes.lengths_by_stem.len()].into();
        for prefix in prefixes {
            let slot = affixes.slot(pack_word(&prefix[..affixes.stem_len]));
            let short = ShortPrefix { mask: word::first_bytes(prefix.len()), bytes: pack_word(prefix) };
            if prefix.len() <= 8 && [ShortPrefix::NONE, short].contains(&first_choices[slot]) {
                first_choices[slot] = short;
            } else {
                affixes.allow(slot, prefix.len());
            }
        }
        Self { stem_mask: word::first_bytes(affixes.stem_len), affixes, first_choices }
    }

    /// Whether a prefix is known to match, and whether [`Self::matches_other`] might.
    #[inline(always)]
    pub(super) fn glance(&self, candidate: Candidate<'_>) -> (bool, bool) {
        let head = candidate.head() & word::first_bytes(candidate.bytes.len());
        let slot = self.affixes.slot(head & self.stem_mask);
        let choice = self.first_choices[slot];
        (head & choice.mask == choice.bytes, self.affixes.lengths_by_stem[slot] != 0)
    }

    pub(super) fn matches_other(&self, candidate: Candidate<'_>) -> bool {
        let slot = self.affixes.slot(candidate.head() & self.stem_mask);
        self.affixes
            .lengths_to_try(slot, candidate.bytes.len())
            .any(|len| self.affixes.all.contains_start(candidate, len))
    }
}

pub(super) struct Suffixes(Affixes);

impl Suffixes {
    pub(super) fn new(suffixes: &[&[u8]]) -> Self {
        let mut this = Self(Affixes::new(suffixes));
        for suffix in suffixes {
            this.0.allow(this.slot(suffix), suffix.len());
        }
        this
    }

    fn slot(&self, bytes: &[u8]) -> usize {
        self.0.slot(pack_word(&bytes[bytes.len().saturating_sub(self.0.stem_len)..]))
    }

    pub(super) fn matches(&self, bytes: &[u8]) -> bool {
        self.0
            .lengths_to_try(self.slot(bytes), bytes.len())
            .any(|len| self.0.all.contains(&bytes[bytes.len() - len..]))
    }
}
