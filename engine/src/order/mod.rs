//! Sorting parameters as integers.
//!
//! Every order turns a parameter into a string of non-zero bytes that compares as wanted: its
//! *collation*. A sort key holds the first bytes of that string above the parameter's index, so
//! sorting keys is a stable sort on those bytes. Parameters that tie are keyed again on their next
//! bytes, which reads each byte of the URL a bounded number of times whatever the input.

mod collation;
mod natural;
pub(crate) mod php;

pub(crate) use collation::{Collation, Spelling};

use crate::pipeline::Param;
use crate::scratch::{self, OutOfMemory, Scratch};
use crate::text::Text;
use crate::vector::Vector;
use collation::Cursor;

/// How a key's eight bytes are shared between text and index.
#[derive(Clone, Copy)]
pub(crate) struct KeyLayout {
    text_bytes: usize,
    index_mask: u64,
}

impl KeyLayout {
    const NO_INDEX: Self = Self { text_bytes: 8, index_mask: 0 };

    #[inline(always)]
    pub(crate) fn for_count(count: usize) -> Self {
        let index_bytes = match count {
            0..=0x100 => 1,
            0x101..=0x1_0000 => 2,
            _ => 4,
        };
        Self { text_bytes: 8 - index_bytes, index_mask: (1 << (8 * index_bytes)) - 1 }
    }

    /// `text` has its first byte lowest, and nothing beyond `text_bytes`.
    #[inline(always)]
    pub(crate) fn key(text: u64, index: usize) -> u64 {
        text.swap_bytes() | index as u64
    }

    #[inline(always)]
    #[expect(clippy::cast_possible_truncation, reason = "an index has at most four bytes")]
    pub(crate) fn index(self, key: u64) -> usize {
        (key & self.index_mask) as usize
    }

    /// Whether the text fills the key, so that more of it may follow.
    #[inline(always)]
    fn is_full(self, key: u64) -> bool {
        key & ((self.index_mask + 1) * 0xff) != 0
    }

    /// Whether only further bytes can order the two.
    #[inline(always)]
    fn tied(self, a: u64, b: u64) -> bool {
        (a ^ b <= self.index_mask) & self.is_full(a)
    }

    /// The largest key that is not sure to sort after this one.
    #[inline(always)]
    pub(crate) fn ceiling(self, key: u64) -> u64 {
        key | std::hint::select_unpredictable(self.is_full(key), self.index_mask, 0)
    }
}

/// Sorts `keys`, which hold the first bytes of `params` under `collation`.
pub(crate) struct Sorter<'a, V> {
    pub(crate) vector: V,
    pub(crate) text: &'a Text<'a>,
    pub(crate) collation: Collation,
    pub(crate) layout: KeyLayout,
    pub(crate) params: &'a [Param],
}

/// A parameter in a tie: how far it has been read, and whether it still ties with the next key.
#[derive(Clone, Copy, Default)]
struct Contender {
    cursor: Cursor,
    tied_with_next: bool,
}

impl<V: Vector> Sorter<'_, V> {
    /// Afterwards only the index of a key is meaningful.
    #[inline(always)]
    pub(crate) fn sort(&self, keys: &mut [u64]) -> Result<(), OutOfMemory> {
        self.vector.sort(keys);
        let mut at = 0;
        while let Some(&[first, second]) = keys.get(at..at + 2) {
            if self.layout.tied(first, second) {
                let run = keys[at..].iter().take_while(|&&key| self.layout.tied(first, key)).count();
                self.break_tie(&mut keys[at..at + run])?;
                at += run - 1;
            }
            at += 1;
        }
        Ok(())
    }

    #[inline(never)]
    fn break_tie(&self, keys: &mut [u64]) -> Result<(), OutOfMemory> {
        let param = |key| self.params[self.layout.index(key)];
        if let [first, second] = *keys {
            if self.collation.compare(self.text, param(first), param(second)).is_gt() {
                keys.swap(0, 1);
            }
            return Ok(());
        }
        self.break_long_tie(keys)
    }

    #[inline(never)]
    fn break_long_tie(&self, keys: &mut [u64]) -> Result<(), OutOfMemory> {
        let layout = self.layout;
        // While the tie is broken, a key's index is its place in the tie as it first stood.
        let mut contenders = Scratch::<Contender>::new();
        let mut indexes = Scratch::<u32>::new();
        scratch::fill(&mut contenders, keys.len(), Contender::default())?;
        scratch::fill(&mut indexes, keys.len(), 0)?;
        let (contenders, indexes) = (contenders.as_mut_slice(), indexes.as_mut_slice());
        for (place, key) in keys.iter_mut().enumerate() {
            let param = self.params[layout.index(*key)];
            let mut cursor = self.collation.open(self.text, param);
            self.collation.read(self.text, param, &mut cursor, layout.text_bytes);
            contenders[place].cursor = cursor;
            indexes[place] = scratch::narrow(layout.index(*key));
            *key = place as u64;
        }

        let (mut start, mut end) = (0, keys.len());
        while start < keys.len() {
            let run = &mut keys[start..end];
            let (mut in_order, mut previous) = (true, 0);
            for key in &mut *run {
                let place = layout.index(*key);
                let param = self.params[indexes[place] as usize];
                let text =
                    self.collation.read(self.text, param, &mut contenders[place].cursor, layout.text_bytes);
                *key = KeyLayout::key(text, place);
                in_order &= previous <= *key;
                previous = *key;
            }
            if !in_order {
                self.vector.sort(run);
            }
            for (at, &key) in run.iter().enumerate() {
                contenders[layout.index(key)].tied_with_next =
                    run.get(at + 1).is_some_and(|&next| layout.tied(key, next));
            }
            let tied = |key: &&u64| contenders[layout.index(**key)].tied_with_next;
            start += keys[start..].iter().take_while(|key| !tied(key)).count();
            end = start + keys[start..].iter().take_while(tied).count() + 1;
        }

        for key in keys {
            *key = indexes[layout.index(*key)].into();
        }
        Ok(())
    }
}
