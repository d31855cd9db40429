//! What a prefilter looks for anywhere in a subject.

use crate::machine::padded::{HEAD, Head, Window, head};
use crate::machine::simd::{self, Simd, cold_path};
use crate::options::Options;

pub(super) struct Scan {
    /// It stands apart, so that the usual filter needs no loop.
    needle: Option<Needle>,
    more: Option<Box<More>>,
}

struct More {
    needles: Vec<Needle>,
    decode: bool,
    fold_case: bool,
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
    pub(super) fn new(
        mut needles: Vec<Needle>,
        Options { decode, ignore_case: fold_case, .. }: Options,
    ) -> Option<Self> {
        let needle = needles.pop();
        let more = (!needles.is_empty() || decode || fold_case)
            .then(|| Box::new(More { needles, decode, fold_case }));
        (needle.is_some() || more.is_some()).then_some(Self { needle, more })
    }

    /// Whether the subject may hold a needle, or a byte that `decode` or `ignore_case` changes.
    #[inline(always)]
    pub(super) fn finds<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> bool {
        // What lies beyond the head is not seen, so a find is claimed at its end.
        let mut found = 1 << (HEAD - 1);
        if let Some(needle) = &self.needle {
            found |= needle.find(simd, subject);
        }
        if let Some(more) = &self.more {
            cold_path();
            for needle in &more.needles {
                found |= needle.find(simd, subject);
            }
            if more.decode {
                found |= simd.within(head(subject), b'%', b'+');
            }
            if more.fold_case {
                found |= simd.within(head(subject), b'A', b'Z');
            }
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
