//! A name or a prefix, in a form that one vector comparison tests.

use crate::scratch::narrow;
use crate::text::{HEAD, Head};
use crate::vector::Vector;
use crate::word;

/// What a glance has seen.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Hint(u64);

impl Hint {
    pub(super) const MISS: Self = Self(0);
    pub(super) const HIT: Self = Self(1);
    pub(super) const UNSURE: Self = Self(2);

    /// Whether only the full test can tell.
    #[inline(always)]
    pub(crate) fn is_unsure(self) -> bool {
        self.0 & Self::UNSURE.0 != 0
    }

    /// Otherwise, whether a criterion and no exception matches.
    #[inline(always)]
    pub(crate) fn is_hit(self) -> bool {
        self.0 & Self::HIT.0 != 0
    }

    #[inline(always)]
    pub(super) fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The hints for the subjects that have these bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(align(32))]
pub(super) struct Probe {
    bytes: Head,
    /// One bit for each of `bytes` that counts.
    places: u32,
    /// Two bits for each length. That of a head wraps round to zero, and stands for longer ones too.
    hints: u64,
    /// How many of the probes after it in a table can settle what it is unsure of.
    pub(super) followers: usize,
}

impl Probe {
    pub(super) const NONE: Self = Self { bytes: [0; HEAD], places: 0, hints: 0, followers: 0 };

    pub(super) fn new(literal: &[u8], is_prefix: bool, hint: Hint) -> Self {
        let len = literal.len().min(HEAD);
        let mut bytes = [0; HEAD];
        bytes[..len].copy_from_slice(&literal[..len]);
        let Hint(hint) = if len < HEAD { hint } else { Hint::UNSURE };
        let lengths = len.max(1)..=if is_prefix { HEAD } else { len };
        let hints = lengths.fold(0, |hints, len| hints | hint << (2 * len % 64));
        Self { bytes, places: u32::MAX.unbounded_shr(narrow(HEAD - len)), hints, followers: 0 }
    }

    /// Stands for several probes that share a slot.
    pub(super) fn leading(followers: usize) -> Self {
        Self { followers, ..Self::new(b"", true, Hint::UNSURE) }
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
        Hint(self.hints).is_hit() || Hint(self.hints).is_unsure()
    }

    /// `len` is the subject's length, cut to a head's.
    #[inline(always)]
    pub(super) fn hint<V: Vector>(&self, vector: V, subject: &Head, len: usize) -> Hint {
        let misfits = self.places & !vector.equal(subject, &self.bytes);
        // Only zero borrows from the upper half. A condition here would be compiled to a branch.
        Hint((self.hints >> (2 * len % 64)) & (u64::from(misfits).wrapping_sub(1) >> 32))
    }
}
