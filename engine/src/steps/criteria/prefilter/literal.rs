//! A name or a prefix, in a form that one SIMD comparison tests.

use crate::machine::padded::{HEAD, Head};
use crate::machine::scratch::narrow;
use crate::machine::simd::Simd;

/// A subject fits if it has these bytes and one of these lengths.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(align(32))]
pub(super) struct Literal {
    bytes: Head,
    /// One bit for each of `bytes` that counts.
    places: u32,
    /// One bit for each length that does not fit. That of a head stands for longer ones too.
    wrong_lengths: u64,
    /// Whether what fits is a match, and not only perhaps one.
    pub(super) is_sure: bool,
    /// How many of the literals after it in a table it stands for.
    pub(super) followers: usize,
}

impl Literal {
    pub(super) const NONE: Self =
        Self { bytes: [0; HEAD], places: 0, wrong_lengths: u64::MAX, is_sure: true, followers: 0 };

    pub(super) fn new(literal: &[u8], is_prefix: bool, is_sure: bool) -> Self {
        let len = literal.len().min(HEAD);
        let mut bytes = [0; HEAD];
        bytes[..len].copy_from_slice(&literal[..len]);
        Self {
            bytes,
            places: u32::MAX.unbounded_shr(narrow(HEAD - len)),
            wrong_lengths: !if is_prefix { u64::MAX << len } else { 1 << len },
            is_sure: is_sure && len < HEAD,
            followers: 0,
        }
    }

    /// Stands for several literals that share a slot. With no followers, anything might match.
    pub(super) fn leading(followers: usize) -> Self {
        if followers == 0 {
            Self::new(b"", true, false)
        } else {
            Self { is_sure: false, followers, ..Self::NONE }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.places.count_ones() as usize
    }

    pub(super) fn first_byte(&self) -> u8 {
        self.bytes[0]
    }

    pub(super) fn first_word(&self) -> u64 {
        u64::from_le_bytes(self.bytes.as_chunks().0[0])
    }

    /// Whether it fits subjects of any length from some length on.
    pub(super) fn is_open_ended(&self) -> bool {
        self.wrong_lengths >> HEAD & 1 == 0
    }

    /// `len` is the subject's length, cut to a head's.
    #[inline(always)]
    pub(super) fn fits<S: Simd>(&self, simd: S, subject: &Head, len: usize) -> bool {
        u64::from(self.places & !simd.equal(subject, &self.bytes)) | (self.wrong_lengths >> len & 1) == 0
    }
}
