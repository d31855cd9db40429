//! The bytes that criteria are tested on.

use crate::text::{Window, head};
use crate::word;

#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub(super) bytes: &'a [u8],
    /// Starts with `bytes`, or their first 64. Anything may follow.
    pub(super) window: &'a Window,
}

impl Candidate<'_> {
    /// The window's first eight bytes, the first one lowest.
    #[inline(always)]
    pub(super) fn head(self) -> u64 {
        u64::from_le_bytes(*head(self.window))
    }

    /// The first `len` bytes, at most 16, padded with zeros.
    #[inline(always)]
    pub(super) fn packed(self, len: usize) -> Packed {
        const ONES_THEN_ZEROS: [u8; 32] = {
            let mut bytes = [0; 32];
            *bytes.first_chunk_mut().unwrap() = [0xff; 16];
            bytes
        };
        let mask = pack(&ONES_THEN_ZEROS[16 - len.min(16)..][..16]);
        u128::from_le_bytes(*head(self.window)) & mask
    }
}

/// Up to 16 bytes, the first one lowest. Names hold no NUL, so the padding tells their length.
pub(super) type Packed = u128;

#[inline(always)]
pub(super) fn pack(bytes: &[u8]) -> Packed {
    let mut padded = [0; 16];
    let len = bytes.len().min(16);
    padded[..len].copy_from_slice(&bytes[..len]);
    u128::from_le_bytes(padded)
}

/// Up to eight bytes as a word.
#[expect(clippy::cast_possible_truncation, reason = "the low half is wanted")]
pub(super) fn pack_word(bytes: &[u8]) -> u64 {
    pack(bytes) as u64 & word::first_bytes(bytes.len())
}
