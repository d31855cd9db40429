//! The query cut at its separators, so that each parameter can be reached by its index.

use super::url::Param;
use crate::error::OutOfMemory;
use crate::machine::padded::{HEAD, Padded, WINDOW, Window, head};
use crate::machine::scratch::{self, Scratch, narrow};
use crate::machine::simd::Simd;

/// Parameters that a call handles without the heap, with room for a stray `&` or two.
pub(crate) const INLINE_PARAMS: usize = 132;
const INLINE_STARTS: usize = INLINE_PARAMS + WINDOW;

pub(crate) type Starts = Scratch<u32, INLINE_STARTS>;

/// All that stands between the separators of a query, nameless and empty parameters too.
#[derive(Clone, Copy)]
pub(crate) struct Params<'a> {
    pub(crate) text: Padded<'a>,
    /// Where each starts, inside the text or at its end, and then where one more would.
    starts: &'a [u32],
}

/// Where a parameter is, for the loops that need not find its name.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub(crate) start: usize,
    pub(crate) len: usize,
    /// The text from `start` on.
    pub(crate) window: &'a Window,
}

impl<'a> Params<'a> {
    /// Splits what follows the `?` at `mark`. With no query there is one empty parameter.
    #[inline(always)]
    pub(crate) fn split<S: Simd>(
        simd: S,
        text: Padded<'a>,
        mark: usize,
        scratch: &'a mut Starts,
    ) -> Result<Self, OutOfMemory> {
        let url = text.bytes();
        u32::try_from(url.len() + 2 * WINDOW).map_err(|_| OutOfMemory)?;
        let (query_start, mut room) = (url.len().min(mark + 1), INLINE_STARTS);
        let count = loop {
            let slots = scratch.slots(room)?;
            let written = simd.kernel(
                #[inline(always)]
                || {
                    let (first, rest) = slots.split_first_mut()?;
                    first.write(narrow(query_start));
                    let separators = simd.offsets_after(b'&', text, query_start, rest)?;
                    rest.get_mut(separators)?.write(narrow(url.len() + 1));
                    Some(separators + 2)
                },
            );
            match written {
                Some(count) => break count,
                None => room = memchr::memchr_iter(b'&', &url[query_start..]).count() + 2 + WINDOW,
            }
        };
        // SAFETY: that many of these very slots have been written.
        Ok(Self { text, starts: unsafe { scratch::written(&mut scratch.slots(room)?[..count]) } })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(crate) fn span(&self, index: usize) -> Span<'a> {
        assert!(index < self.len());
        // SAFETY: there is one more start than parameters, and only that one is past the end of the text.
        unsafe {
            let (start, next) =
                (*self.starts.get_unchecked(index) as usize, *self.starts.get_unchecked(index + 1) as usize);
            Span { start, len: next - start - 1, window: self.text.window_unchecked(start) }
        }
    }

    #[inline(always)]
    pub(crate) fn get<S: Simd>(&self, simd: S, index: usize) -> Param<'a> {
        #[cold]
        fn long_name_len(param: &[u8]) -> usize {
            memchr::memchr(b'=', param).unwrap_or(param.len())
        }
        let span = self.span(index);
        // SAFETY: a span lies inside the text.
        let bytes = unsafe { self.text.bytes().get_unchecked(span.start..span.start + span.len) };
        let in_head = span.len_before(simd, b'=');
        Param {
            start: span.start,
            bytes,
            name_len: if in_head < HEAD { in_head } else { long_name_len(bytes) },
        }
    }
}

impl Span<'_> {
    #[inline(always)]
    pub(crate) fn len_in_head(self) -> usize {
        self.len.min(HEAD)
    }

    /// The length up to the first `byte`, or that of a head if it is less.
    #[inline(always)]
    pub(crate) fn len_before<S: Simd>(self, simd: S, byte: u8) -> usize {
        self.len.min(simd.find(head(self.window), byte).trailing_zeros() as usize)
    }
}
