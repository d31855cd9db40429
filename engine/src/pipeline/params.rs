//! The parameters that are still in, and the steps that reorder or thin them.

use crate::order::{Collation, KeyLayout, Sorter, Spelling, php};
use crate::scratch::{OutOfMemory, Scratch, narrow};
use crate::text::Text;
use crate::vector::Vector;
use crate::{Occurrence, Subject};

/// Where one parameter is in the URL.
#[derive(Clone, Copy)]
pub(crate) struct Param {
    start: u32,
    name_len: u32,
    len: u32,
}

impl Param {
    #[inline(always)]
    pub(crate) fn new(start: usize, name_len: usize, len: usize) -> Self {
        Self { start: narrow(start), name_len: narrow(name_len), len: narrow(len) }
    }

    #[inline(always)]
    pub(crate) fn start(self) -> usize {
        self.start as usize
    }

    #[inline(always)]
    pub(crate) fn name_end(self) -> usize {
        self.start() + self.name_len as usize
    }

    #[inline(always)]
    pub(crate) fn end(self) -> usize {
        self.start() + self.len as usize
    }

    #[inline(always)]
    pub(crate) fn subject_len(self, subject: Subject) -> usize {
        match subject {
            Subject::Name => self.name_len as usize,
            Subject::Param => self.len as usize,
        }
    }
}

pub(crate) struct Params {
    /// In the URL's order.
    pub(super) list: Scratch<Param>,
    /// In the result's order. Each holds an index into `list`.
    pub(super) keys: Scratch<u64>,
    pub(super) layout: KeyLayout,
}

impl Params {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { list: Scratch::new(), keys: Scratch::new(), layout: KeyLayout::for_count(0) }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline(always)]
    pub(crate) fn iter(&self) -> impl Iterator<Item = Param> {
        let (list, layout) = (self.list.as_slice(), self.layout);
        self.keys.iter().map(move |&key| list[layout.index(key)])
    }

    #[inline(always)]
    pub(super) fn is_reordered(&self) -> bool {
        self.keys.iter().enumerate().any(|(place, &key)| self.layout.index(key) != place)
    }

    /// Puts the keys back in the URL's order, holding the first bytes under `collation`.
    #[inline(never)]
    pub(super) fn rekey(&mut self, text: &Text<'_>, collation: Option<Collation>) {
        self.keys.truncate(self.list.len());
        for (index, (key, &param)) in self.keys.iter_mut().zip(&self.list).enumerate() {
            let first =
                collation.map_or(0, |by| by.first_bytes(text, param, text.word(param.start()), self.layout));
            *key = KeyLayout::key(first, index);
        }
    }

    /// The keys must have been made with the same `collation`.
    #[inline(always)]
    pub(super) fn sort<V: Vector>(
        &mut self,
        vector: V,
        text: &Text<'_>,
        collation: Collation,
    ) -> Result<(), OutOfMemory> {
        Sorter { vector, text, collation, layout: self.layout, params: &self.list }.sort(&mut self.keys)
    }

    /// Keeps one of each name. The keys are stale afterwards.
    #[inline(never)]
    pub(super) fn dedupe<V: Vector>(
        &mut self,
        vector: V,
        text: &Text<'_>,
        name: Collation,
        keep: Occurrence,
    ) -> Result<(), OutOfMemory> {
        const DROPPED: u32 = 0;
        self.rekey(text, Some(name));
        self.sort(vector, text, name)?;
        if keep == Occurrence::Last {
            self.keys.reverse();
        }
        let list = self.list.as_mut_slice();
        let mut previous = None;
        for &key in &self.keys {
            let slot = &mut list[self.layout.index(key)];
            let param = *slot;
            // An array element neither goes nor displaces a plain name: `a=2` resets the array in
            // `a[]=1&a=2&a[]=3`.
            if name.spelling == Spelling::Php && php::variable(text, param).has_subscript {
                continue;
            }
            if previous.replace(param).is_some_and(|previous| name.compare(text, previous, param).is_eq()) {
                slot.len = DROPPED;
            }
        }
        self.list.retain(|param| param.len != DROPPED);
        Ok(())
    }

    #[inline(never)]
    pub(super) fn uniq(&mut self, text: &Text<'_>, subject: Collation) {
        let param = |key: u64| self.list[self.layout.index(key)];
        self.keys.dedup_by(|next, kept| subject.compare(text, param(*kept), param(*next)).is_eq());
    }
}
