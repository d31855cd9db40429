//! What a glance looks for anywhere in a subject.

use crate::Options;
use crate::text::{HEAD, Head, Window, head};
use crate::vector::{self, Vector};

pub(super) struct Search {
    /// There is always one, so that the usual filter needs no loop.
    needle: Needle,
    more: Option<Box<More>>,
}

struct More {
    needles: Vec<Needle>,
    /// Ranges of bytes that `decode` and `ignore_case` change.
    respelt: Vec<(u8, u8)>,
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

impl Search {
    /// `None` if there is nothing to look for.
    pub(super) fn new(mut needles: Vec<Needle>, options: Options) -> Option<Self> {
        let mut respelt = Vec::new();
        if options.decode {
            respelt.extend([(b'%', b'%'), (b'+', b'+')]);
        }
        if options.ignore_case {
            respelt.push((b'A', b'Z'));
        }
        // No subject holds a NUL.
        let needle = needles.pop().or((!respelt.is_empty()).then(|| Needle::new(&[0])))?;
        let has_more = needles.len() + respelt.len() > 0;
        Some(Self { needle, more: has_more.then(|| Box::new(More { needles, respelt })) })
    }

    /// `window` starts with the subject, and `len` is its length cut to a head's.
    #[inline(always)]
    pub(super) fn finds<V: Vector>(&self, vector: V, window: &Window, len: usize) -> bool {
        // What lies beyond the head is not seen, so a find is claimed at its end.
        let mut found = self.needle.find(vector, window) | 1 << (HEAD - 1);
        if let Some(more) = &self.more {
            std::hint::cold_path();
            for needle in &more.needles {
                found |= needle.find(vector, window);
            }
            for &(low, high) in &more.respelt {
                found |= vector.within(head(window), low, high);
            }
        }
        vector::before(found, len) != 0
    }
}

impl Needle {
    /// `literal` is not empty.
    pub(super) fn new(literal: &[u8]) -> Self {
        let offsets = [0, 1, 2].map(|at| [Offset::Zero, Offset::One, Offset::Two][at.min(literal.len() - 1)]);
        Self { bytes: offsets.map(|offset| [literal[offset as usize]; HEAD]), offsets }
    }

    #[inline(always)]
    fn find<V: Vector>(&self, vector: V, window: &Window) -> u32 {
        let from = |at: usize| window[self.offsets[at] as usize..].first_chunk().unwrap_or(&[0; HEAD]);
        let [first, second, third] = &self.bytes;
        vector.equal(head(window), first) & vector.equal(from(1), second) & vector.equal(from(2), third)
    }
}
