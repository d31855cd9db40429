//! What a prefilter looks for anywhere in a subject.

use crate::machine::padded::{HEAD, Head, Window, head};
use crate::machine::simd::{self, Simd};
use crate::options::Options;

pub(super) struct Scan {
    needles: Box<[Needle]>,
    decode: bool,
    fold_case: bool,
    is_needed: bool,
}

/// The first three bytes of a literal. A shorter one has its last byte again, at the same offset.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(32))]
pub(super) struct Needle {
    bytes: [Head; 3],
    offsets: [Offset; 3],
}

#[derive(Clone, Copy, PartialEq)]
enum Offset {
    Zero,
    One,
    Two,
}

impl Scan {
    pub(super) fn new(needles: Vec<Needle>, Options { decode, ignore_case, .. }: Options) -> Self {
        Self {
            is_needed: !needles.is_empty() || decode || ignore_case,
            needles: needles.into(),
            decode,
            fold_case: ignore_case,
        }
    }

    /// Whether the subject may hold a needle, or a byte that `decode` or `ignore_case` changes.
    #[inline(always)]
    pub(super) fn finds<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> bool {
        if !self.is_needed {
            return false;
        }
        // What lies beyond the head is not seen, so a find is claimed at its end.
        let mut found = 1 << (HEAD - 1);
        for needle in &self.needles {
            found |= needle.find(simd, subject);
        }
        if self.decode {
            found |= simd.within(head(subject), b'%', b'+');
        }
        if self.fold_case {
            found |= simd.within(head(subject), b'A', b'Z');
        }
        simd::before(found, len) != 0
    }
}

impl Needle {
    /// `literal` is not empty.
    pub(super) fn new(literal: &[u8]) -> Self {
        let offsets = [0, 1, 2].map(|at| [Offset::Zero, Offset::One, Offset::Two][at.min(literal.len() - 1)]);
        Self { bytes: offsets.map(|offset| [literal[offset as usize]; HEAD]), offsets }
    }

    #[inline(always)]
    fn find<S: Simd>(&self, simd: S, window: &Window) -> u32 {
        let from = |at: usize| window[self.offsets[at] as usize..].first_chunk().unwrap_or(&[0; HEAD]);
        let [first, second, third] = &self.bytes;
        simd.equal(head(window), first) & simd.equal(from(1), second) & simd.equal(from(2), third)
    }
}
