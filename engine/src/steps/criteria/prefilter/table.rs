//! Names and prefixes in one hash table, so that the cost does not grow with their number.

use std::hint::select_unpredictable;

use rustc_hash::FxHashSet;

use super::literal::Literal;
use crate::machine::padded::{Window, first_word, head};
use crate::machine::scratch::narrow;
use crate::machine::simd::{Simd, cold_path};
use crate::machine::word;

/// With more literals in a slot, the full test is about as cheap.
const MOST_TO_TRY: usize = 8;
const SLOTS_PER_STEM: usize = 16;
const MOST_SLOTS: usize = 1 << 22;

pub(super) struct Table {
    /// For each first byte, a mask of the bytes that are hashed: no more than its shortest prefix has.
    stem_masks: [u64; 256],
    shift: u32,
    /// For each hash, an offset in bytes into `literals`.
    slots: Box<[u32]>,
    literals: Box<[Literal]>,
}

impl Table {
    pub(super) fn new(mut wanted: Vec<Literal>) -> Self {
        let mut stem_masks = [u64::MAX; 256];
        for prefix in wanted.iter().filter(|literal| literal.is_open_ended()) {
            stem_masks[usize::from(prefix.first_byte())] &= word::first_bytes(prefix.len().min(7));
        }
        let stem_of = |literal: &Literal| {
            stem(stem_masks[usize::from(literal.first_byte())], literal.first_word(), literal.len())
        };
        let stems: FxHashSet<u64> = wanted.iter().map(stem_of).collect();
        let size = (stems.len() * SLOTS_PER_STEM).next_power_of_two().clamp(256, MOST_SLOTS);
        let shift = 64 - size.ilog2();
        let slot_of = |literal: &Literal| slot(stem_of(literal), shift);

        wanted.sort_unstable_by(|a, b| slot_of(a).cmp(&slot_of(b)).then_with(|| a.cmp(b)));
        wanted.dedup();
        let (mut slots, mut literals) = (vec![0; size], vec![Literal::NONE]);
        for sharers in wanted.chunk_by(|a, b| slot_of(a) == slot_of(b)) {
            slots[slot_of(&sharers[0])] = narrow(size_of_val(&literals[..]));
            if let [only] = sharers {
                literals.push(*only);
            } else {
                let followers = if sharers.len() <= MOST_TO_TRY { sharers } else { &[] };
                literals.push(Literal::leading(followers.len()));
                literals.extend(followers);
            }
        }
        Self { stem_masks, shift, slots: slots.into(), literals: literals.into() }
    }

    /// Whether the subject has one of the literals, or `None` if that one is not sure.
    #[inline(always)]
    pub(super) fn find<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> Option<bool> {
        let stem =
            stem(self.stem_masks[usize::from(subject[0])], first_word(subject) & word::first_bytes(len), len);
        // SAFETY: the shift leaves a number below the count of slots.
        let offset = *unsafe { self.slots.get_unchecked(slot(stem, self.shift)) } as usize;
        // SAFETY: each slot holds a literal's offset.
        let mut literal = unsafe { &*self.literals.as_ptr().byte_add(offset) };
        if !literal.is_sure {
            cold_path();
            let (first, mut is_sure) = (offset / size_of::<Literal>(), true);
            let sharers = &self.literals[first..=first + literal.followers];
            literal = &Literal::NONE;
            for sharer in sharers {
                let fits = sharer.fits(simd, head(subject), len);
                literal = select_unpredictable(fits, sharer, literal);
                is_sure &= sharer.is_sure | !fits;
            }
            is_sure.then_some(())?;
        }
        Some(literal.fits(simd, head(subject), len))
    }
}

/// What is hashed of a subject. Its length tells long names apart, unless a prefix masks that off.
#[inline(always)]
fn stem(mask: u64, first_word: u64, len: usize) -> u64 {
    (first_word ^ (len as u64) << 58) & mask
}

#[inline(always)]
#[expect(clippy::cast_possible_truncation, reason = "the shift leaves at most 22 bits")]
fn slot(stem: u64, shift: u32) -> usize {
    (stem.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift) as usize
}
