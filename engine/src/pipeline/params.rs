//! The parameters that are still in, and the steps that reorder or thin them.

use super::{Pieces, Plan};
use crate::order::{self, Collation, Keys, Spelling, php, quicksort};
use crate::scratch::OutOfMemory;
use crate::vector::{Baseline, Bulk};
use crate::{Fate, Occurrence};

pub(crate) struct Params<'a> {
    pub(super) pieces: &'a Pieces<'a>,
    /// In the result's order.
    pub(super) keys: Keys<'a>,
    /// How many of the keys are [`order::GONE`]. The first step drops them.
    pub(super) gone: usize,
    /// What the keys hold the first bytes of, or are sorted by.
    pub(super) keyed_by: Collation,
    /// True only if the keys are in that order.
    pub(super) is_sorted: bool,
}

impl Params<'_> {
    /// Takes the steps that follow the criteria. `after` hears of each one that can drop parameters.
    #[inline(always)]
    pub(super) fn arrange<B: Bulk>(
        &mut self,
        bulk: B,
        plan: &Plan,
        mut after: impl FnMut(Fate, &Self),
    ) -> Result<(), OutOfMemory> {
        if std::mem::take(&mut self.gone) > 0 {
            bulk.close_gaps(&mut self.keys);
        }
        if plan.drop_empty {
            self.drop_empty();
        }
        after(Fate::Filtered, self);
        if let Some((name, keep)) = plan.dedupe {
            self.dedupe(bulk, name, keep, plan.order.is_some())?;
            after(Fate::Duplicate, self);
        }
        if let Some(collation) = plan.order {
            self.sort(bulk, collation)?;
        }
        if let Some(subject) = plan.uniq {
            self.drop_repeats(subject, false);
            after(Fate::Repeat, self);
        }
        Ok(())
    }

    pub(crate) fn starts(&self) -> impl Iterator<Item = usize> {
        self.keys.iter().map(|&key| self.pieces.get(key).start)
    }

    /// Whether every piece is still there, and in its place.
    #[inline(always)]
    pub(super) fn are_as_written(&self) -> bool {
        let in_place = |(place, &key)| self.pieces.layout.index(key) == place;
        self.keys.len() == self.pieces.len() && self.keys.iter().enumerate().all(in_place)
    }

    #[inline(never)]
    fn drop_empty(&mut self) {
        self.keys.retain(|key| {
            let param = self.pieces.param(Baseline, key);
            param.end() != param.name_end() + 1
        });
    }

    #[inline(always)]
    fn sort<B: Bulk>(&mut self, bulk: B, collation: Collation) -> Result<(), OutOfMemory> {
        if self.keyed_by != collation {
            self.rekey(collation);
        }
        self.sort_as_keyed(bulk)
    }

    #[inline(always)]
    pub(super) fn sort_as_keyed<B: Bulk>(&mut self, bulk: B) -> Result<(), OutOfMemory> {
        if !std::mem::replace(&mut self.is_sorted, true) {
            order::sort(bulk, self.pieces, &self.keyed_by, &mut self.keys, std::mem::take(&mut self.gone))?;
        }
        Ok(())
    }

    #[inline(never)]
    fn rekey(&mut self, collation: Collation) {
        let Pieces { text, layout, .. } = self.pieces;
        for key in self.keys.iter_mut() {
            *key = layout
                .key(collation.first_bytes(text, self.pieces.param(Baseline, *key)), layout.index(*key));
        }
        (self.keyed_by, self.is_sorted) = (collation, false);
    }

    /// Keeps one of each name. Unless they are `to_be_sorted`, the rest go back in the URL's order.
    #[inline(never)]
    fn dedupe<B: Bulk>(
        &mut self,
        bulk: B,
        name: Collation,
        keep: Occurrence,
        to_be_sorted: bool,
    ) -> Result<(), OutOfMemory> {
        self.sort(bulk, name)?;
        if keep == Occurrence::Last {
            self.keys.reverse();
        }
        // An array element neither goes nor displaces a plain name: `a=2` resets the array in
        // `a[]=1&a=2&a[]=3`.
        self.drop_repeats(name, name.spelling == Spelling::Php);
        if keep == Occurrence::Last {
            self.keys.reverse();
        }
        if !to_be_sorted {
            self.keys.iter_mut().for_each(|key| *key &= self.pieces.layout.index_mask());
            quicksort::sort(&mut self.keys);
        }
        Ok(())
    }

    /// Drops each parameter that equals the one kept before it.
    #[inline(never)]
    fn drop_repeats(&mut self, collation: Collation, passes_over_subscripts: bool) {
        let text = &self.pieces.text;
        let mut previous = None;
        self.keys.retain(|key| {
            let param = self.pieces.param(Baseline, key);
            (passes_over_subscripts && php::variable(text, param).has_subscript)
                || previous
                    .replace(param)
                    .is_none_or(|previous| collation.compare(Baseline, text, previous, param).is_ne())
        });
    }
}
