//! Fixed-width reads at any offset of a string, none of which passes its end.

use std::marker::PhantomData;
use std::ops::Range;

/// How many bytes can be read from any offset.
pub(crate) const WINDOW: usize = 64;

/// How many bytes one SIMD comparison covers.
pub(crate) const HEAD: usize = 32;

pub(crate) type Window = [u8; WINDOW];
pub(crate) type Head = [u8; HEAD];

/// A string that reads as if zeros followed it.
///
/// The string may end at the last byte of a mapped page, so reads near the end go to a padded copy
/// of its tail.
#[derive(Clone, Copy)]
pub(crate) struct Padded<'a> {
    bytes: &'a [u8],
    tail_start: usize,
    /// Where the string would start if all of it had been copied.
    tail_origin: *const u8,
    tail: PhantomData<&'a Tail>,
}

/// Storage for the last window of a [`Padded`], and a window of zeros.
#[repr(align(32))]
pub(crate) struct Tail([u8; 2 * WINDOW]);

impl Tail {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self([0; 2 * WINDOW])
    }
}

impl<'a> Padded<'a> {
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8], tail: &'a mut Tail) -> Self {
        // A longer string may have used it before.
        *tail = Tail::new();
        let tail_start = bytes.len().saturating_sub(WINDOW);
        let last = &bytes[tail_start..];
        let copy = &mut tail.0[..last.len()];
        // Two copies of fixed width, which may overlap, spare a call and its branches.
        if let (Some(front), Some(back)) = (last.first_chunk::<HEAD>(), last.last_chunk::<HEAD>()) {
            copy[..HEAD].copy_from_slice(front);
            copy[last.len() - HEAD..].copy_from_slice(back);
        } else {
            copy.copy_from_slice(last);
        }
        Self { bytes, tail_start, tail_origin: tail.0.as_ptr().wrapping_sub(tail_start), tail: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    #[inline(always)]
    pub(crate) fn window(&self, at: usize) -> &'a Window {
        // SAFETY: the offset is cut to the length.
        unsafe { self.window_unchecked(at.min(self.bytes.len())) }
    }

    /// # Safety
    ///
    /// `at` is at most the length.
    #[inline(always)]
    pub(crate) unsafe fn window_unchecked(&self, at: usize) -> &'a Window {
        debug_assert!(at <= self.bytes.len());
        let origin =
            std::hint::select_unpredictable(at < self.tail_start, self.bytes.as_ptr(), self.tail_origin);
        // SAFETY: before `tail_start`, more than a window of `bytes` remains. From there to the
        // end is at most one window, and the tail is two long.
        unsafe { &*origin.wrapping_add(at).cast() }
    }

    /// Asks `test` about each place in `range` that `find` picks from its head, until it says yes.
    #[inline(always)]
    pub(crate) fn any_place(
        &self,
        range: Range<usize>,
        find: impl Fn(&Head) -> u32,
        mut test: impl FnMut(usize) -> bool,
    ) -> bool {
        let mut start = range.start;
        while start < range.end {
            let halves = self.window(start).as_chunks().0;
            let found = u64::from(find(&halves[0])) | u64::from(find(&halves[1])) << HEAD;
            let mut places = found & u64::MAX >> WINDOW.saturating_sub(range.end - start);
            while places != 0 {
                if test(start + places.trailing_zeros() as usize) {
                    return true;
                }
                places &= places - 1;
            }
            start += WINDOW;
        }
        false
    }

    /// The eight bytes at `at`, the first one lowest.
    #[inline(always)]
    pub(crate) fn word(&self, at: usize) -> u64 {
        first_word(self.window(at))
    }
}

#[inline(always)]
pub(crate) fn head(window: &Window) -> &Head {
    &window.as_chunks().0[0]
}

/// The first eight bytes of a window, the first one lowest.
#[inline(always)]
pub(crate) fn first_word(window: &Window) -> u64 {
    u64::from_le_bytes(window.as_chunks().0[0])
}
