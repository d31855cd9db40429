//! A name or a prefix, in a form that one vector comparison tests.

use crate::scratch::narrow;
use crate::text::{HEAD, Head};
use crate::vector::Vector;
use crate::word;

/// A subject fits if it has these bytes and one of these lengths.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(align(32))]
pub(crate) struct Probe {
    bytes: Head,
    /// One bit for each of `bytes` that counts.
    places: u32,
    /// One bit for each length that does not fit. That of a head stands for longer ones too.
    wrong_lengths: u64,
    /// Whether what fits is a match, and not only perhaps one.
    pub(super) is_sure: bool,
    /// How many of the probes after it in a table it stands for.
    pub(super) followers: usize,
}

impl Probe {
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

    /// Stands for several probes that share a slot. With no followers, anything might match.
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
        word::pack(&self.bytes)
    }

    /// Whether it fits subjects of any length from some length on.
    pub(super) fn is_open_ended(&self) -> bool {
        self.wrong_lengths >> HEAD & 1 == 0
    }

    /// `len` is the subject's length, cut to a head's.
    #[inline(always)]
    pub(crate) fn fits<V: Vector>(&self, vector: V, subject: &Head, len: usize) -> bool {
        u64::from(self.places & !vector.equal(subject, &self.bytes)) | (self.wrong_lengths >> len & 1) == 0
    }
}
