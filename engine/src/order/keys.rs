//! Sort keys: a parameter's first bytes above its index.

use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};

use crate::scratch;
use crate::vector::BLOCK;

/// In place of the key of a parameter that goes. No index is so large that a real key could be this.
pub(crate) const GONE: u64 = u64::MAX;

/// How a key's eight bytes are shared between text and index.
#[derive(Clone, Copy)]
pub(crate) struct KeyLayout {
    pub(super) text_bytes: usize,
    index_mask: u64,
}

impl KeyLayout {
    pub(super) const NO_INDEX: Self = Self { text_bytes: 8, index_mask: 0 };

    /// The index with all bits set stays unused.
    #[inline(always)]
    pub(crate) fn for_count(count: usize) -> Self {
        match count {
            0..0x100 => Self { text_bytes: 7, index_mask: 0xff },
            0x100..0x1_0000 => Self { text_bytes: 6, index_mask: 0xffff },
            _ => Self { text_bytes: 4, index_mask: 0xffff_ffff },
        }
    }

    /// `text` has its first byte lowest. What does not fit is cut off.
    #[inline(always)]
    pub(crate) fn key(self, text: u64, index: usize) -> u64 {
        (text.swap_bytes() & !self.index_mask) | index as u64
    }

    #[inline(always)]
    #[expect(clippy::cast_possible_truncation, reason = "an index has at most four bytes")]
    pub(crate) fn index(self, key: u64) -> usize {
        (key & self.index_mask) as usize
    }

    #[inline(always)]
    pub(crate) fn index_mask(self) -> u64 {
        self.index_mask
    }

    /// If this byte of a key is not zero, the text fills the key and more of it may follow.
    #[inline(always)]
    pub(crate) fn last_byte_mask(self) -> u64 {
        (self.index_mask + 1) * 0xff
    }

    /// Whether only further bytes can order the two.
    #[inline(always)]
    pub(crate) fn tied(self, a: u64, b: u64) -> bool {
        (a ^ b <= self.index_mask) & (a & self.last_byte_mask() != 0)
    }
}

/// Keys, followed by a block of the largest key so that vector code needs no special last round.
pub(crate) struct Keys<'a>(&'a mut [u64]);

impl<'a> Keys<'a> {
    /// # Safety
    ///
    /// The first `len` slots have been written.
    #[inline(always)]
    pub(crate) unsafe fn new(slots: &'a mut [MaybeUninit<u64>], len: usize) -> Self {
        let padded = &mut slots[..len + BLOCK];
        padded[len..].fill(MaybeUninit::new(GONE));
        // SAFETY: the caller wrote the keys, and the padding is written above.
        Self(unsafe { scratch::written(padded) })
    }

    #[inline(always)]
    pub(crate) fn padded_mut(&mut self) -> &mut [u64] {
        self.0
    }

    /// Keeps the keys that `keep` accepts, asking in order.
    #[inline(always)]
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(u64) -> bool) {
        let mut len = 0;
        for at in 0..self.len() {
            let key = self.0[at];
            // SAFETY: `len` never passes `at`.
            *unsafe { self.0.get_unchecked_mut(len) } = key;
            len += usize::from(keep(key));
        }
        self.truncate(len);
    }

    #[inline(always)]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.0 = &mut std::mem::take(&mut self.0)[..len + BLOCK];
        self.0[len..].fill(GONE);
    }
}

impl Deref for Keys<'_> {
    type Target = [u64];

    #[inline(always)]
    fn deref(&self) -> &[u64] {
        &self.0[..self.0.len() - BLOCK]
    }
}

impl DerefMut for Keys<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u64] {
        let len = self.len();
        &mut self.0[..len]
    }
}
