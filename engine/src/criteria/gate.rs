//! A quick way to rule out the patterns that are slower to test.

use super::candidate::Candidate;
use crate::vector::Vector;

/// With more needles than this, running the patterns is about as cheap as looking for them.
const MOST_NEEDLES: usize = 8;

/// How much of a subject one vector comparison covers.
const REACH: usize = 32;

/// Says which subjects may match: those that start with certain bytes or hold certain literals.
pub(super) struct Gate {
    first_bytes: [bool; 256],
    needles: Vec<Needle>,
}

/// Two bytes of a literal, and how far apart they are.
#[derive(Clone, Copy, PartialEq)]
struct Needle {
    first: u8,
    last: u8,
    distance: u8,
}

impl Gate {
    pub(super) fn shut() -> Self {
        Self { first_bytes: [false; 256], needles: Vec::new() }
    }

    pub(super) fn admit_all(&mut self) {
        self.admit_starting(|_| true);
    }

    pub(super) fn admit_starting(&mut self, can_start: impl Fn(u8) -> bool) {
        for byte in 0..=u8::MAX {
            self.first_bytes[usize::from(byte)] |= can_start(byte);
        }
        if !self.first_bytes.contains(&false) {
            self.needles.clear();
        }
    }

    pub(super) fn admit_containing(&mut self, literal: &[u8]) {
        if !self.first_bytes.contains(&false) {
            return;
        }
        let distance = u8::try_from(literal.len().clamp(1, 8) - 1).unwrap_or(0);
        let needle = match (literal.first(), literal.get(usize::from(distance))) {
            (Some(&first), Some(&last)) => Needle { first, last, distance },
            _ => return self.admit_all(),
        };
        if !self.needles.contains(&needle) {
            self.needles.push(needle);
        }
        if self.needles.len() > MOST_NEEDLES {
            self.admit_all();
        }
    }

    #[inline(always)]
    pub(super) fn admits<V: Vector>(&self, vector: V, candidate: Candidate<'_>) -> bool {
        let len = candidate.bytes.len();
        let mut found = 0;
        for needle in &self.needles {
            found |= vector.find_in_head(candidate.window, needle.last)
                & vector.find_in_head(candidate.window, needle.first) << needle.distance;
            found |= 1 << REACH;
        }
        // A needle must end inside the subject. One longer than the reach always passes.
        self.first_bytes[usize::from(candidate.window[0])] | (found & ((1 << len.min(REACH + 1)) - 1) != 0)
    }
}
