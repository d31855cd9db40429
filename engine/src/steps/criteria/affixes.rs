//! Sets of prefixes or of suffixes. A lookup tries only the lengths that its stem allows.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::machine::word;

#[derive(Clone, Copy)]
pub(super) enum End {
    Start,
    Finish,
}

impl End {
    fn take(self, bytes: &[u8], len: usize) -> Option<&[u8]> {
        match self {
            Self::Start => bytes.get(..len),
            Self::Finish => bytes.get(bytes.len().checked_sub(len)?..),
        }
    }
}

/// Affixes by their *stem*: the outer bytes, as many as the shortest one has and eight at most.
pub(super) struct Affixes {
    end: End,
    all: FxHashSet<Box<[u8]>>,
    stem_len: usize,
    lengths_by_stem: FxHashMap<u64, Vec<usize>>,
}

impl Affixes {
    /// `None` if there are none.
    pub(super) fn new(end: End, affixes: &[&[u8]]) -> Option<Self> {
        let stem_len = affixes.iter().map(|affix| affix.len().min(8)).min()?;
        let mut lengths_by_stem = FxHashMap::<_, Vec<_>>::default();
        for affix in affixes {
            let lengths = lengths_by_stem.entry(word::pack(end.take(affix, stem_len)?)).or_default();
            if !lengths.contains(&affix.len()) {
                lengths.push(affix.len());
            }
        }
        Some(Self { end, all: affixes.iter().copied().map(Box::from).collect(), stem_len, lengths_by_stem })
    }

    pub(super) fn matches(&self, subject: &[u8]) -> bool {
        let stem = self.end.take(subject, self.stem_len).map(word::pack);
        let mut lengths = stem.and_then(|stem| self.lengths_by_stem.get(&stem)).into_iter().flatten();
        lengths.any(|&len| self.end.take(subject, len).is_some_and(|affix| self.all.contains(affix)))
    }
}
