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

/// Two bytes of a literal, and how far apart they are.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(32))]
pub(super) struct Needle {
    first: Head,
    last: Head,
    distance: u8,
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
        let needle = needles.pop().or((!respelt.is_empty()).then_some(Needle::NONE))?;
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
    /// No subject holds a NUL.
    const NONE: Self = Self { first: [0; HEAD], last: [0; HEAD], distance: 0 };

    /// `literal` is not empty.
    pub(super) fn new(literal: &[u8]) -> Self {
        let distance = literal.len().min(8) - 1;
        let (first, last) = ([literal[0]; HEAD], [literal[distance]; HEAD]);
        Self { first, last, distance: distance.to_le_bytes()[0] }
    }

    #[inline(always)]
    fn find<V: Vector>(&self, vector: V, window: &Window) -> u32 {
        let further = window[usize::from(self.distance) % HEAD..].first_chunk().unwrap_or(&[0; HEAD]);
        vector.equal(head(window), &self.first) & vector.equal(further, &self.last)
    }
}
