//! A list of integers that SIMD code can read in whole blocks.

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

use super::scratch;

/// Integers are handled this many at a time.
pub(crate) const BLOCK: usize = 8;

pub(crate) type Block = [u64; BLOCK];

/// Fills a place that holds no integer. It sorts last.
pub(crate) const GAP: u64 = u64::MAX;

/// Integers, followed by a block of gaps so that SIMD code needs no special last round.
pub(crate) struct Integers<'a>(&'a mut [u64]);

impl<'a> Integers<'a> {
    /// # Safety
    ///
    /// The first `len` slots have been written.
    #[inline(always)]
    pub(crate) unsafe fn new(slots: &'a mut [MaybeUninit<u64>], len: usize) -> Self {
        let padded = &mut slots[..len + BLOCK];
        padded[len..].fill(MaybeUninit::new(GAP));
        // SAFETY: the caller wrote the integers, and the padding is written above.
        Self(unsafe { scratch::written(padded) })
    }

    #[inline(always)]
    pub(crate) fn padded_mut(&mut self) -> &mut [u64] {
        self.0
    }

    /// Keeps those that `keep` accepts, asking in order.
    #[inline(always)]
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(u64) -> bool) {
        let mut len = 0;
        for at in 0..self.len() {
            let integer = self.0[at];
            // SAFETY: `len` never passes `at`.
            *unsafe { self.0.get_unchecked_mut(len) } = integer;
            len += usize::from(keep(integer));
        }
        self.truncate(len);
    }

    #[inline(always)]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.0 = &mut std::mem::take(&mut self.0)[..len + BLOCK];
        self.0[len..].fill(GAP);
    }
}

impl Deref for Integers<'_> {
    type Target = [u64];

    #[inline(always)]
    fn deref(&self) -> &[u64] {
        &self.0[..self.0.len() - BLOCK]
    }
}

impl DerefMut for Integers<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u64] {
        let len = self.len();
        &mut self.0[..len]
    }
}
