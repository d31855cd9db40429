//! Sort keys: a parameter's first bytes above its index.

/// How a key's eight bytes are shared between text and index.
#[derive(Clone, Copy)]
pub(crate) struct KeyLayout {
    pub(crate) index_mask: u64,
}

impl KeyLayout {
    pub(super) const NO_INDEX: Self = Self { index_mask: 0 };

    /// The index with all bits set stays unused, so that no key is a gap.
    #[inline(always)]
    pub(crate) fn for_count(count: usize) -> Self {
        let index_mask = match count {
            0..0x100 => 0xff,
            0x100..0x1_0000 => 0xffff,
            _ => 0xffff_ffff,
        };
        Self { index_mask }
    }

    #[inline(always)]
    pub(super) fn text_bytes(self) -> usize {
        self.index_mask.leading_zeros() as usize / 8
    }

    /// `text` has its first byte lowest. What does not fit is cut off.
    #[inline(always)]
    pub(crate) fn key(self, text: u64, index: usize) -> u64 {
        (text.swap_bytes() & !self.index_mask) | index as u64
    }

    #[inline(always)]
    #[expect(clippy::cast_possible_truncation, reason = "an index has at most four bytes")]
    pub(super) fn index(self, key: u64) -> usize {
        (key & self.index_mask) as usize
    }

    /// If this byte of a key is not zero, the text fills the key and more of it may follow.
    #[inline(always)]
    pub(super) fn last_byte_mask(self) -> u64 {
        (self.index_mask + 1) * 0xff
    }

    /// Whether only further bytes can order the two.
    #[inline(always)]
    pub(super) fn tied(self, a: u64, b: u64) -> bool {
        (a ^ b <= self.index_mask) & (a & self.last_byte_mask() != 0)
    }
}
