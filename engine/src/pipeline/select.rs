//! The one pass over all parameters: find the subject, test the criteria, make the sort key.

use std::hint::{black_box, select_unpredictable};
use std::mem::MaybeUninit;

use super::plan::{Plan, Selection};
use crate::error::OutOfMemory;
use crate::machine::integers::{BLOCK, GAP, Integers};
use crate::machine::padded::{Window, first_word};
use crate::machine::path::Baseline;
use crate::machine::scratch::Scratch;
use crate::machine::simd::{Simd, cold_path};
use crate::machine::word;
use crate::options::{Mode, Subject};
use crate::query::params::{INLINE_PARAMS, Params};
use crate::steps::criteria::{AnyPrefilter, MatchBudget, Prefilter, Verdict};
use crate::steps::order::{KeyLayout, Sequence, Spelling, plain_variable};

pub(super) type KeySlots = Scratch<u64, { INLINE_PARAMS + BLOCK }>;

/// The named parameters that `selection` lets stay, keyed by `plan.first_key`.
#[inline(always)]
pub(super) fn select<'a, 'c, S: Simd>(
    simd: S,
    params: &'a Params<'a>,
    plan: &Plan,
    selection: Option<Selection<'c>>,
    budget: &mut MatchBudget<'c>,
    scratch: &'a mut KeySlots,
) -> Result<Sequence<'a>, OutOfMemory> {
    let slots = scratch.slots(params.len() + BLOCK)?;
    let (gaps, ascends) = budget.in_any_order(
        #[inline(always)]
        |budget| {
            let mut selector = Selector { params, plan, selection, budget };
            match selection.map(|selection| &selection.criteria.prefilter) {
                None => selector.run_for_key(simd, &NoCriteria, slots),
                Some(AnyPrefilter::Literals(literals)) => selector.run_for_key(simd, &**literals, slots),
                Some(AnyPrefilter::Automaton(automaton)) => selector.run_for_key(simd, &**automaton, slots),
            }
        },
    );
    // SAFETY: the selector has written one for each parameter.
    let keys = unsafe { Integers::new(slots, params.len()) };
    let layout = KeyLayout::for_count(params.len());
    let is_sorted = ascends & (gaps == 0);
    Ok(Sequence { params, layout, keys, gaps, keyed_by: plan.first_key, is_sorted, may_have_moved: false })
}

struct NoCriteria;

impl Prefilter for NoCriteria {
    const CAN_MATCH: bool = false;

    #[inline(always)]
    fn settle<S: Simd>(&self, _: S, _: &Window, _: usize) -> Option<bool> {
        Some(false)
    }
}

struct Selector<'a, 'c> {
    params: &'a Params<'a>,
    plan: &'a Plan,
    selection: Option<Selection<'c>>,
    budget: &'a mut MatchBudget<'c>,
}

impl Selector<'_, '_> {
    /// The loop is compiled for each kind of key and prefilter, so that it does not ask which.
    #[inline(always)]
    fn run_for_key<S: Simd>(
        &mut self,
        simd: S,
        prefilter: &impl Prefilter,
        slots: &mut [MaybeUninit<u64>],
    ) -> (usize, bool) {
        match (self.plan.first_key.spelling, self.plan.first_key.subject) {
            (Spelling::Php, _) => self.run::<S, _, true, false>(simd, prefilter, slots),
            (_, Subject::Name) => self.run::<S, _, false, false>(simd, prefilter, slots),
            (_, Subject::Param) => self.run::<S, _, false, true>(simd, prefilter, slots),
        }
    }

    /// Writes a key or a gap for each parameter. Returns how many are gaps, and whether the keys' texts ascend.
    #[inline(never)]
    fn run<S: Simd, P: Prefilter, const BY_VARIABLE: bool, const WHOLE_PARAM: bool>(
        &mut self,
        simd: S,
        prefilter: &P,
        slots: &mut [MaybeUninit<u64>],
    ) -> (usize, bool) {
        simd.kernel(
            #[inline(always)]
            move || {
                let (params, fold_case) = (*self.params, self.plan.first_key.fold_case);
                let layout = KeyLayout::for_count(params.len());
                let gap_for = self.gap_by_verdict();
                let mut order = Ascent::default();
                let mut gaps = 0;
                for (index, slot) in (0..params.len()).zip(&mut slots[..params.len()]) {
                    let param = params.span(index);
                    let name_len = param.len_before(simd, b'=');
                    let subject_len = if WHOLE_PARAM { param.len_in_head() } else { name_len };

                    let text = if BY_VARIABLE {
                        plain_variable(simd, param.window, name_len)
                            .unwrap_or_else(|| self.decoded_key_text(index))
                    } else {
                        first_word(param.window) & word::first_bytes(subject_len)
                    };
                    let key = layout.key(if fold_case { folded(text) } else { text }, index);
                    order.note(key, layout);

                    let gap = if name_len == 0 {
                        gap_unless(self.keeps_nameless(index))
                    } else if P::CAN_MATCH {
                        match prefilter.settle(simd, param.window, subject_len) {
                            Some(is_match) => gap_for(is_match),
                            None => gap_unless(self.keeps_after_full_test(index)),
                        }
                    } else {
                        0
                    };
                    gaps += usize::from(gap & 1 == 1);
                    slot.write(key | gap);
                }
                (gaps, order.descents == 0)
            },
        )
    }

    /// A parameter that goes leaves a gap, chosen with a conditional move. A branch on the verdict would be
    /// mispredicted, and a store whose place depended on it would hold up the next parameter's loads.
    #[inline(always)]
    fn gap_by_verdict(&self) -> impl Fn(bool) -> u64 + use<> {
        let match_stays =
            |Selection { criteria, mode }| (mode == Mode::Keep) != criteria.has_only_exceptions();
        let if_match = gap_unless(self.selection.is_some_and(match_stays));
        // If the compiler saw that one is the other's inverse, it would compute instead of move.
        let [if_match, otherwise] = black_box([if_match, !if_match]);
        move |is_match| select_unpredictable(is_match, if_match, otherwise)
    }

    #[cold]
    #[inline(never)]
    fn decoded_key_text(&self, index: usize) -> u64 {
        self.plan.first_key.key_text(&self.params.text, self.params.get(Baseline, index))
    }

    #[cold]
    #[inline(never)]
    fn keeps_nameless(&self, index: usize) -> bool {
        self.plan.keep_nameless && self.params.span(index).len > 0
    }

    #[cold]
    #[inline(never)]
    fn keeps_after_full_test(&mut self, index: usize) -> bool {
        self.selection.is_none_or(|Selection { criteria, mode }| {
            let goes = if mode == Mode::Drop { Verdict::Match } else { Verdict::NoMatch };
            criteria.full.test(self.params.get(Baseline, index), self.budget) != goes
        })
    }
}

/// Whether keys arrive in order with no tie, which spares sorting.
#[derive(Default)]
struct Ascent {
    descents: usize,
    ceiling: u64,
}

impl Ascent {
    #[inline(always)]
    fn note(&mut self, key: u64, layout: KeyLayout) {
        self.descents += usize::from(key <= self.ceiling);
        self.ceiling = key | layout.index_mask;
    }
}

/// It is marked rare so that other filters branch past it and do not compute it.
#[inline(always)]
fn folded(text: u64) -> u64 {
    cold_path();
    word::lowercase(text)
}

#[inline(always)]
fn gap_unless(stays: bool) -> u64 {
    u64::from(!stays) * GAP
}
