//! The one pass over all parameters: find the name, test the criteria, make the sort key.

use std::hint::{black_box, select_unpredictable};
use std::mem::MaybeUninit;

use super::plan::FirstKey;
use super::{Params, Pieces, Plan, Sieve};
use crate::criteria::{Effort, Verdict};
use crate::order::{Collation, GONE, Keys, php};
use crate::scratch::{INLINE_PARAMS, OutOfMemory, Scratch};
use crate::text::{HEAD, first_word, head};
use crate::vector::{self, BLOCK, Baseline, Vector};
use crate::{Mode, word};

pub(super) type KeySlots = Scratch<u64, { INLINE_PARAMS + BLOCK }>;

/// What the pass needs only for the rare parameter.
struct Selector<'a, 'r> {
    pieces: &'a Pieces<'a>,
    plan: &'a Plan,
    sieve: Option<Sieve<'r>>,
    effort: &'a mut Effort<'r>,
}

impl<'a> Params<'a> {
    /// The named parameters that `sieve` lets in, keyed as `plan.first_key` says.
    #[inline(always)]
    pub(super) fn select<'r, V: Vector>(
        vector: V,
        pieces: &'a Pieces<'a>,
        plan: &Plan,
        sieve: Option<Sieve<'r>>,
        effort: &mut Effort<'r>,
        scratch: &'a mut KeySlots,
    ) -> Result<Self, OutOfMemory> {
        const NAME: u8 = FirstKey::Name as u8;
        const PARAM: u8 = FirstKey::Param as u8;
        const VARIABLE: u8 = FirstKey::Variable as u8;
        let slots = scratch.slots(pieces.len() + BLOCK)?;
        let selector = &mut Selector { pieces, plan, sieve, effort };
        let (gone, ascends) = match (plan.first_key, sieve.is_some()) {
            (FirstKey::Name, false) => selector.run::<V, NAME, false>(vector, slots),
            (FirstKey::Name, true) => selector.run::<V, NAME, true>(vector, slots),
            (FirstKey::Param, false) => selector.run::<V, PARAM, false>(vector, slots),
            (FirstKey::Param, true) => selector.run::<V, PARAM, true>(vector, slots),
            (FirstKey::Variable, false) => selector.run::<V, VARIABLE, false>(vector, slots),
            (FirstKey::Variable, true) => selector.run::<V, VARIABLE, true>(vector, slots),
        };
        // SAFETY: `run` has written one for each piece.
        let keys = unsafe { Keys::new(slots, pieces.len()) };
        Ok(Self { pieces, keys, gone, keyed_by: plan.first_key_collation, is_sorted: ascends & (gone == 0) })
    }
}

impl Selector<'_, '_> {
    /// Writes a key for each piece. Returns how many are [`GONE`], and whether their texts strictly ascend.
    #[inline(never)]
    fn run<V: Vector, const KEY: u8, const SIEVES: bool>(
        &mut self,
        vector: V,
        slots: &mut [MaybeUninit<u64>],
    ) -> (usize, bool) {
        vector.kernel(
            #[inline(always)]
            move || {
                let (pieces, layout, sieve) = (*self.pieces, self.pieces.layout, self.sieve);
                let glance = SIEVES.then(|| &*sieve.unwrap().rules.glance);
                let hit_stays = |Sieve { rules, mode }| (mode == Mode::Keep) != rules.has_only_exceptions();
                let gone_unless_hit = gone_if(sieve.is_some_and(hit_stays));
                // Hiding that one is the other's inverse gets a conditional move, not five instructions.
                let [gone_if_hit, gone_unless_hit] = black_box([!gone_unless_hit, gone_unless_hit]);
                let slots = &mut slots[..pieces.len()];
                let (mut descents, mut ceiling, mut gaps) = (0, 0, 0);
                for (index, slot) in slots.iter_mut().enumerate() {
                    // SAFETY: there is one slot for each piece.
                    let piece = unsafe { pieces.at(index) };
                    let name_len = piece.name_len_in_head(vector);
                    let len = if KEY == FirstKey::Param as u8 { piece.len.min(HEAD) } else { name_len };
                    let raw = first_word(piece.window) & word::first_bytes(len);
                    let mut text = raw;
                    if KEY == FirstKey::Variable as u8 {
                        text = vector.first_word_replacing(piece.window, b'.', b'_') & word::first_bytes(len);
                        if vector::before(php::escapes(vector, head(piece.window)) & 0xff, len) != 0 {
                            text = self.escaped_variable(index);
                        }
                    }
                    let key = layout.key(text, index);
                    descents += usize::from(key <= ceiling);
                    ceiling = key | layout.index_mask();
                    // A branch on the verdict would be mispredicted, and a store whose place
                    // depended on it would hold up the next parameter's loads.
                    let gone = if name_len == 0 {
                        gone_if(!self.keeps_nameless(index))
                    } else if let Some(glance) = glance {
                        match glance.settles(vector, piece.window, len, raw) {
                            Some(probe) => select_unpredictable(
                                probe.fits(vector, head(piece.window), len),
                                gone_if_hit,
                                gone_unless_hit,
                            ),
                            None => gone_if(!self.keeps_after_a_closer_look(index)),
                        }
                    } else {
                        0
                    };
                    gaps += usize::from(gone & 1 == 1);
                    slot.write(key | gone);
                }
                (gaps, descents == 0)
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn escaped_variable(&self, index: usize) -> u64 {
        Collation::VARIABLE.first_bytes(&self.pieces.text, self.pieces.param(Baseline, index as u64))
    }

    #[cold]
    #[inline(never)]
    fn keeps_nameless(&self, index: usize) -> bool {
        self.plan.keep_nameless && self.pieces.get(index as u64).len > 0
    }

    #[cold]
    #[inline(never)]
    fn keeps_after_a_closer_look(&mut self, index: usize) -> bool {
        let Some(Sieve { rules, mode }) = self.sieve else { return true };
        let param = self.pieces.param(Baseline, index as u64);
        let subject = &self.pieces.text.bytes()[param.start()..][..param.subject_len(rules.full.subject)];
        rules.full.test(subject, self.effort)
            != if mode == Mode::Drop { Verdict::Match } else { Verdict::NoMatch }
    }
}

#[inline(always)]
fn gone_if(goes: bool) -> u64 {
    u64::from(goes) * GONE
}
