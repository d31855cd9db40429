//! Cutting the query at its separators.

use std::mem::MaybeUninit;

use crate::Subject;
use crate::order::KeyLayout;
use crate::scratch::{self, INLINE_PARAMS, OutOfMemory, Scratch, narrow};
use crate::text::{HEAD, Text, WINDOW, Window, head};
use crate::vector::{Bulk, Vector};

const INLINE_STARTS: usize = INLINE_PARAMS + WINDOW;

pub(super) type Starts = Scratch<u32, INLINE_STARTS>;

/// All that stands between the separators of a query, empty pieces too.
#[derive(Clone, Copy)]
pub(crate) struct Pieces<'a> {
    pub(crate) text: Text<'a>,
    /// Where each piece starts, inside the text or at its end, and then where one more would.
    starts: &'a [u32],
    /// Has room for the index of any piece.
    pub(crate) layout: KeyLayout,
}

/// One piece, for the hot loops.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub(super) start: usize,
    pub(super) len: usize,
    /// The text from `start` on.
    pub(super) window: &'a Window,
}

/// Where one parameter and its name are in the URL.
#[derive(Clone, Copy)]
pub(crate) struct Param {
    start: usize,
    name_len: usize,
    len: usize,
}

impl<'a> Pieces<'a> {
    /// Splits what follows the `?` at `mark`.
    #[inline(always)]
    pub(super) fn new<B: Bulk>(
        bulk: B,
        text: Text<'a>,
        mark: usize,
        scratch: &'a mut Starts,
    ) -> Result<Self, OutOfMemory> {
        if u32::try_from(text.bytes().len() + 2 * WINDOW).is_err() {
            return Err(OutOfMemory);
        }
        let query = &text.bytes()[mark + 1..];
        let mut room = INLINE_STARTS;
        let count = loop {
            let slots = scratch.slots(room)?;
            let found = bulk.vector().kernel(
                #[inline(always)]
                || find_starts(bulk, text, mark + 1, slots),
            );
            match found {
                Some(count) => break count,
                None => room = memchr::memchr_iter(b'&', query).count() + 2 + WINDOW,
            }
        };
        // SAFETY: `find_starts` has written that many of these very slots.
        let starts = unsafe { scratch::written(&mut scratch.slots(room)?[..count]) };
        Ok(Self { text, starts, layout: KeyLayout::for_count(count - 1) })
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// # Safety
    ///
    /// `index` is below [`Self::len`].
    #[inline(always)]
    pub(super) unsafe fn at(&self, index: usize) -> Piece<'a> {
        debug_assert!(index < self.len());
        // SAFETY: there is one more start than pieces, and only that one is past the end of the text.
        unsafe {
            let (start, next) =
                (*self.starts.get_unchecked(index) as usize, *self.starts.get_unchecked(index + 1) as usize);
            Piece { start, len: next - start - 1, window: self.text.window_unchecked(start) }
        }
    }

    /// The piece whose index is in `key`.
    #[inline(always)]
    pub(super) fn get(&self, key: u64) -> Piece<'a> {
        let index = self.layout.index(key);
        assert!(index < self.len());
        // SAFETY: checked just above.
        unsafe { self.at(index) }
    }

    /// Like [`Self::get`], with the name found.
    #[inline(always)]
    pub(crate) fn param<V: Vector>(&self, vector: V, key: u64) -> Param {
        let piece = self.get(key);
        let mut name_len = piece.name_len_in_head(vector);
        if name_len == HEAD {
            name_len = long_name_len(&self.text.bytes()[piece.start..][..piece.len]);
        }
        Param { start: piece.start, name_len, len: piece.len }
    }
}

/// Returns how many slots it wrote, or `None` if there were too few.
#[inline(always)]
fn find_starts<B: Bulk>(
    bulk: B,
    text: Text<'_>,
    query_start: usize,
    slots: &mut [MaybeUninit<u32>],
) -> Option<usize> {
    let (first, rest) = slots.split_first_mut()?;
    first.write(narrow(query_start));
    let separators = bulk.find_separators(text, query_start, rest)?;
    rest.get_mut(separators)?.write(narrow(text.bytes().len() + 1));
    Some(separators + 2)
}

#[cold]
fn long_name_len(param: &[u8]) -> usize {
    memchr::memchr(b'=', param).unwrap_or(param.len())
}

impl Piece<'_> {
    /// The length of the name, or of a head if that is less.
    #[inline(always)]
    pub(super) fn name_len_in_head<V: Vector>(self, vector: V) -> usize {
        self.len.min(vector.find(head(self.window), b'=').trailing_zeros() as usize)
    }
}

impl Param {
    #[inline(always)]
    pub(crate) fn start(self) -> usize {
        self.start
    }

    #[inline(always)]
    pub(crate) fn name_end(self) -> usize {
        self.start + self.name_len
    }

    #[inline(always)]
    pub(crate) fn end(self) -> usize {
        self.start + self.len
    }

    #[inline(always)]
    pub(crate) fn subject_len(self, subject: Subject) -> usize {
        match subject {
            Subject::Name => self.name_len,
            Subject::Param => self.len,
        }
    }
}
