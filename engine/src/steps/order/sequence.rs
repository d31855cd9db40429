//! The parameters that are still in, and the steps that reorder or thin them.

use super::collation::{Collation, Spelling};
use super::keys::KeyLayout;
use super::{php, ties};
use crate::error::OutOfMemory;
use crate::machine::integers::{BLOCK, GAP, Integers};
use crate::machine::path::Baseline;
use crate::machine::simd::Simd;
use crate::machine::{network, quicksort};
use crate::options::Occurrence;
use crate::query::params::Params;

pub(crate) struct Sequence<'a> {
    pub(crate) params: &'a Params<'a>,
    pub(crate) layout: KeyLayout,
    /// In the result's order.
    pub(crate) keys: Integers<'a>,
    /// How many of the keys are gaps. A short sort closes them for nothing, so they wait for it.
    pub(crate) gaps: usize,
    /// What the keys hold the first bytes of.
    pub(crate) keyed_by: Collation,
    /// True only if the keys are in that order.
    pub(crate) is_sorted: bool,
    /// Until a sort has run, the keys are known to be in the URL's order.
    pub(crate) may_have_moved: bool,
}

impl Sequence<'_> {
    #[inline(always)]
    pub(crate) fn indexes<S: Simd>(&mut self, simd: S) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.close_gaps(simd);
        let layout = self.layout;
        self.keys.iter().map(move |&key| layout.index(key))
    }

    /// Whether every parameter is still there, and in its place.
    #[inline(always)]
    pub(crate) fn is_as_written(&self) -> bool {
        let is_in_place = |(place, &key)| self.layout.index(key) == place;
        self.keys.len() - self.gaps == self.params.len()
            && (!self.may_have_moved || self.keys.iter().enumerate().all(is_in_place))
    }

    #[inline(always)]
    fn close_gaps<S: Simd>(&mut self, simd: S) {
        if std::mem::take(&mut self.gaps) > 0 {
            simd.close_gaps(&mut self.keys);
        }
    }

    #[inline(never)]
    pub(crate) fn drop_empty(&mut self) {
        self.close_gaps(Baseline);
        self.keys.retain(|key| self.params.get(Baseline, self.layout.index(key)).value() != Some(b""));
    }

    #[inline(always)]
    pub(crate) fn sort<S: Simd>(&mut self, simd: S, collation: Collation) -> Result<(), OutOfMemory> {
        if self.keyed_by != collation {
            self.key_again(simd, collation);
        }
        if std::mem::replace(&mut self.is_sorted, true) {
            return Ok(());
        }
        self.may_have_moved = true;
        if self.keys.len() > BLOCK {
            self.close_gaps(simd);
        }
        let (kept, layout, keys) =
            (self.keys.len() - std::mem::take(&mut self.gaps), self.layout, &mut self.keys);
        let may_tie = match keys.padded_mut().first_chunk_mut() {
            Some(block) if kept <= BLOCK => {
                let closest = network::sort(block);
                keys.truncate(kept);
                closest < layout.index_mask
            }
            _ => simd.kernel(
                #[inline(always)]
                || {
                    simd.sort(keys);
                    ties::next_pair(simd, keys, 0, layout, layout.last_byte_mask()).is_some()
                },
            ),
        };
        if !may_tie {
            return Ok(());
        }
        simd.kernel(
            #[inline(always)]
            || ties::settle(simd, self.params, collation, layout, keys),
        )
    }

    #[inline(never)]
    fn key_again<S: Simd>(&mut self, simd: S, collation: Collation) {
        simd.kernel(
            #[inline(always)]
            || {
                self.close_gaps(simd);
                let (params, layout) = (*self.params, self.layout);
                for key in self.keys.iter_mut() {
                    let index = layout.index(*key);
                    *key = layout.key(collation.key_text(&params.text, params.get(simd, index)), index);
                }
            },
        );
        (self.keyed_by, self.is_sorted) = (collation, false);
    }

    /// Keeps one of each name, and leaves them sorted by name.
    #[inline(never)]
    pub(crate) fn dedupe<S: Simd>(
        &mut self,
        simd: S,
        name: Collation,
        keep: Occurrence,
    ) -> Result<(), OutOfMemory> {
        simd.kernel(
            #[inline(always)]
            || {
                self.sort(simd, name)?;
                // A PHP variable can be empty, and the search can miss a key with no bit set.
                let is_first_empty = self.keys.first().is_some_and(|&key| key <= self.layout.index_mask);
                if is_first_empty || ties::next_pair(simd, &mut self.keys, 0, self.layout, u64::MAX).is_some()
                {
                    let turn = |keys: &mut [u64]| (keep == Occurrence::Last).then(|| keys.reverse());
                    turn(&mut self.keys);
                    self.drop_repeats(simd, name);
                    turn(&mut self.keys);
                }
                Ok(())
            },
        )
    }

    #[inline(never)]
    pub(crate) fn restore_url_order(&mut self) {
        let turn = self.layout.index_mask.count_ones();
        self.keys.iter_mut().for_each(|key| *key = key.rotate_right(turn));
        quicksort::sort(&mut self.keys);
        self.keys.iter_mut().for_each(|key| *key = key.rotate_left(turn));
        self.is_sorted = false;
    }

    #[inline(never)]
    pub(crate) fn uniq(&mut self, subject: Collation) {
        self.close_gaps(Baseline);
        self.drop_repeats(Baseline, subject);
    }

    /// Drops each parameter whose index `is_chosen` accepts, if no other equals it in `collation`.
    #[inline(always)]
    pub(crate) fn drop_alone<S: Simd>(
        &mut self,
        simd: S,
        collation: Collation,
        mut is_chosen: impl FnMut(usize) -> Result<bool, OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        self.close_gaps(simd);
        let (params, layout) = (self.params, self.layout);
        let param = |key: u64| params.get(Baseline, layout.index(key));
        for at in 0..self.keys.len() {
            let key = self.keys[at];
            if is_chosen(layout.index(key))? {
                // Each search ends at the next of its kind, so all that are of one kind take one pass together.
                let mut others =
                    self.keys[at + 1..].iter().chain(&self.keys[..at]).filter(|&&other| other != GAP);
                if !others
                    .any(|&other| collation.compare(Baseline, &params.text, param(key), param(other)).is_eq())
                {
                    self.keys[at] = GAP;
                    self.gaps += 1;
                }
            }
        }
        Ok(())
    }

    /// Drops each parameter that equals the one kept before it.
    #[inline(always)]
    fn drop_repeats<S: Simd>(&mut self, simd: S, collation: Collation) {
        let (params, layout, keys_can_tell) = (self.params, self.layout, self.keyed_by == collation);
        let param = |key: u64| params.get(Baseline, layout.index(key));
        // An array element neither goes nor displaces a plain name: `a=2` resets the array in
        // `a[]=1&a=2&a[]=3`.
        let may_have_elements =
            collation.spelling == Spelling::Php && memchr::memchr2(b'[', b'%', params.text.bytes()).is_some();
        let is_element = |key: u64| php::variable(&params.text, param(key)).has_subscript;
        let (mut previous, mut follows_plain) = (None, false);
        self.keys.retain(
            #[inline(always)]
            |key| {
                let Some(before) = previous.replace(key) else { return true };
                let is_repeat = if keys_can_tell && !layout.tied(before, key) {
                    before ^ key <= layout.index_mask
                } else {
                    collation.compare(simd, &params.text, param(before), param(key)).is_eq()
                };
                if !may_have_elements {
                    return !is_repeat;
                }
                follows_plain = is_repeat && (follows_plain || !is_element(before));
                !follows_plain || is_element(key)
            },
        );
    }
}
