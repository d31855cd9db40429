//! One look at a subject's first bytes, which settles most of them with no branch.
//!
//! Names and prefixes share one table, so the cost does not grow with their number. Other patterns
//! and exceptions only mark the subjects that they might match, which then get the full test.

use rustc_hash::FxHashMap;

use super::{Entry, Pattern};
use crate::Options;
use crate::scratch::narrow;
use crate::text::{HEAD, Head, Window, head};
use crate::vector::{self, Vector};
use crate::word;

/// With more needles than this, running the patterns is about as cheap as looking for them.
const MOST_NEEDLES: usize = 8;
const SLOTS_PER_PROBE: usize = 16;
const MOST_SLOTS: usize = 1 << 22;

const HIT: u64 = 1;
const UNSURE: u64 = 2;

/// What a glance has seen.
#[derive(Clone, Copy)]
pub(crate) struct Hint(u64);

impl Hint {
    /// Whether only the full test can tell.
    #[inline(always)]
    pub(crate) fn is_unsure(self) -> bool {
        self.0 & UNSURE != 0
    }

    /// Otherwise, whether a criterion and no exception matches.
    #[inline(always)]
    pub(crate) fn is_hit(self) -> bool {
        self.0 & HIT != 0
    }
}

/// What a subject must have for a pattern to match it.
pub(super) enum Clue {
    Start(Vec<u8>),
    Part(Vec<u8>),
}

pub(crate) struct Glance {
    /// For each first byte, a mask of the bytes that are hashed: no more than its shortest prefix has.
    stems: [u64; 256],
    multiplier: u64,
    shift: u32,
    /// For each hash, an index into `probes`.
    slots: Box<[u32]>,
    probes: Box<[Probe]>,
    search: Option<Search>,
}

/// What is looked for anywhere in a subject.
struct Search {
    /// There is always one, so that the usual filter needs no loop.
    needle: Needle,
    more: Option<Box<MoreSearches>>,
}

struct MoreSearches {
    needles: Vec<Needle>,
    /// Ranges of bytes that `decode` and `ignore_case` change.
    respelt: Vec<(u8, u8)>,
}

/// The hints for the subjects that have these bytes.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(32))]
struct Probe {
    bytes: Head,
    /// One bit for each of `bytes` that counts.
    places: u32,
    /// Two bits for each length. That of a head wraps round to zero, and stands for longer ones too.
    hints: u64,
}

/// Two bytes of a literal, and how far apart they are.
#[derive(Clone, Copy, PartialEq)]
#[repr(align(32))]
struct Needle {
    first: Head,
    last: Head,
    distance: u8,
}

impl Glance {
    pub(super) fn new(entries: &[Entry], options: Options) -> Self {
        let (mut probes, mut needles) = probes_and_needles(entries);
        // A prefix comes before all that it covers.
        probes.sort_by_key(|probe| (probe.places, !probe.is_open_ended()));
        let mut stems = [u64::MAX; 256];
        for prefix in probes.iter().filter(|probe| probe.is_open_ended()) {
            stems[usize::from(prefix.bytes[0])] &= word::first_bytes(prefix.len().min(7));
        }
        let stem_of =
            |probe: &Probe| stem(stems[usize::from(probe.bytes[0])], word::pack(&probe.bytes), probe.len());
        let mut distinct = FxHashMap::default();
        for probe in probes {
            distinct
                .entry(stem_of(&probe))
                .and_modify(|earlier: &mut Probe| earlier.absorb(probe))
                .or_insert(probe);
        }

        let size = (distinct.len() * SLOTS_PER_PROBE).next_power_of_two().clamp(256, MOST_SLOTS);
        let shift = 64 - size.ilog2();
        let multiplier = best_multiplier(&distinct, shift);
        let (mut slots, mut probes) = (vec![0; size], vec![Probe::NONE]);
        for (stem, probe) in distinct {
            match &mut slots[slot(stem, multiplier, shift)] {
                index @ 0 => {
                    *index = narrow(probes.len());
                    probes.push(probe);
                }
                index => probes[*index as usize].absorb(probe),
            }
        }
        let respelt =
            [(options.decode, b'%', b'%'), (options.decode, b'+', b'+'), (options.ignore_case, b'A', b'Z')];
        let respelt: Vec<_> =
            respelt.iter().filter(|range| range.0).map(|&(_, low, high)| (low, high)).collect();
        let search = needles.pop().or((!respelt.is_empty()).then_some(Needle::NONE)).map(|needle| {
            let has_more = needles.len() + respelt.len() > 0;
            Search { needle, more: has_more.then(|| Box::new(MoreSearches { needles, respelt })) }
        });
        Self { stems, multiplier, shift, slots: slots.into(), probes: probes.into(), search }
    }

    /// `window` starts with the subject, `len` is its length cut to a head's, and `first_word` is
    /// its first eight bytes, padded with zeros.
    #[inline(always)]
    pub(crate) fn at<V: Vector>(&self, vector: V, window: &Window, len: usize, first_word: u64) -> Hint {
        if self.search.as_ref().is_some_and(|search| vector::before(search.find(vector, window), len) != 0) {
            return Hint(UNSURE);
        }
        let slot =
            slot(stem(self.stems[usize::from(window[0])], first_word, len), self.multiplier, self.shift);
        // SAFETY: the shift leaves a number below the count of slots, and each holds a probe's index.
        let probe = unsafe { self.probes.get_unchecked(*self.slots.get_unchecked(slot) as usize) };
        let misfits = probe.places & !vector.equal(head(window), &probe.bytes);
        // Only zero borrows from the upper half. A condition here would be compiled to a branch.
        Hint((probe.hints >> (2 * len % 64)) & (u64::from(misfits).wrapping_sub(1) >> 32))
    }
}

impl Search {
    #[inline(always)]
    fn find<V: Vector>(&self, vector: V, window: &Window) -> u32 {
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
        found
    }
}

/// What is hashed of a subject. Its length tells long names apart, unless a prefix masks that off.
#[inline(always)]
fn stem(mask: u64, first_word: u64, len: usize) -> u64 {
    (first_word ^ (len as u64) << 58) & mask
}

#[inline(always)]
#[expect(clippy::cast_possible_truncation, reason = "the shift leaves at most 22 bits")]
fn slot(stem: u64, multiplier: u64, shift: u32) -> usize {
    (stem.wrapping_mul(multiplier) >> shift) as usize
}

/// Of a few, the one with which the fewest stems share a slot.
fn best_multiplier(stems: &FxHashMap<u64, Probe>, shift: u32) -> u64 {
    const FIRST: u64 = 0x9e37_79b9_7f4a_7c15;
    let tries = (100_000 / (stems.len() + 1)).clamp(2, 32);
    let slots_used = |&multiplier: &u64| {
        stems.keys().map(|&stem| slot(stem, multiplier, shift)).collect::<rustc_hash::FxHashSet<_>>().len()
    };
    let candidates = std::iter::successors(Some(FIRST), |last| Some(last.wrapping_mul(FIRST)));
    candidates.take(tries).max_by_key(slots_used).unwrap_or(FIRST)
}

fn probes_and_needles(entries: &[Entry]) -> (Vec<Probe>, Vec<Needle>) {
    let (mut probes, mut needles, mut sees_nothing) = (Vec::new(), Vec::new(), false);
    for entry in entries {
        let hint = if entry.except { UNSURE } else { HIT };
        let clues = match &entry.pattern {
            Pattern::Exact(bytes) | Pattern::Prefix(bytes) => {
                probes.push(Probe::new(bytes, matches!(entry.pattern, Pattern::Prefix(_)), hint));
                continue;
            }
            Pattern::Suffix(bytes) | Pattern::Infix(bytes) => vec![Clue::Part(bytes.to_vec())],
            Pattern::Glob(glob) => glob.clues(),
            Pattern::Regular(regular) => regular.clues(),
            Pattern::Backtracking(_) => vec![Clue::Part(Vec::new())],
        };
        for clue in clues {
            match clue {
                Clue::Start(start) if !start.is_empty() => probes.push(Probe::new(&start, true, UNSURE)),
                Clue::Part(part) if !part.is_empty() && needles.len() < MOST_NEEDLES => {
                    let needle = Needle::new(&part);
                    needles.extend(Some(needle).filter(|needle| !needles.contains(needle)));
                }
                _ => sees_nothing = true,
            }
        }
    }
    if sees_nothing {
        return ((1..=u8::MAX).map(|byte| Probe::new(&[byte], true, UNSURE)).collect(), Vec::new());
    }
    (probes, needles)
}

impl Probe {
    const NONE: Self = Self { bytes: [0; HEAD], places: 0, hints: 0 };

    fn new(literal: &[u8], is_prefix: bool, hint: u64) -> Self {
        let len = literal.len().min(HEAD);
        let mut bytes = [0; HEAD];
        bytes[..len].copy_from_slice(&literal[..len]);
        let hint = if len < HEAD { hint } else { UNSURE };
        let lengths = len.max(1)..=if is_prefix { HEAD } else { len };
        let hints = lengths.fold(0, |hints, len| hints | hint << (2 * len % 64));
        Self { bytes, places: u32::MAX.unbounded_shr(narrow(HEAD - len)), hints }
    }

    fn len(&self) -> usize {
        self.places.count_ones() as usize
    }

    /// Whether it fits subjects of any length from some length on.
    fn is_open_ended(&self) -> bool {
        self.hints & (HIT | UNSURE) != 0
    }

    /// Widens it to all that `other` fits too.
    fn absorb(&mut self, other: Self) {
        const ALL_HIT: u64 = u64::MAX / 3;
        let places = self.places & other.places & vector::Portable.equal(&self.bytes, &other.bytes);
        if places == self.places && other.hints & !self.hints == 0 {
            return;
        }
        let hints = self.hints | other.hints;
        *self = Self { places, hints: ((hints | hints >> 1) & ALL_HIT) * UNSURE, ..*self };
    }
}

impl Needle {
    /// No subject holds a NUL.
    const NONE: Self = Self { first: [0; HEAD], last: [0; HEAD], distance: 0 };

    fn new(literal: &[u8]) -> Self {
        let distance = literal.len().min(8) - 1;
        let (first, last) = ([literal[0]; HEAD], [literal[distance]; HEAD]);
        Self { first, last, distance: distance.to_le_bytes()[0] }
    }

    #[inline(always)]
    fn find<V: Vector>(&self, vector: V, window: &Window) -> u32 {
        let last = vector.equal(
            window[usize::from(self.distance) % HEAD..].first_chunk().unwrap_or(&[0; HEAD]),
            &self.last,
        );
        vector.equal(head(window), &self.first) & last
    }
}
