//! One look at a subject's first bytes, which settles most of them with no branch.
//!
//! Names and prefixes share one table, so the cost does not grow with their number. Other patterns
//! and exceptions only mark the subjects that they might match, which then get the full test.

use rustc_hash::FxHashSet;

use super::probe::Probe;
use super::search::{Needle, Search};
use super::{Entry, Pattern};
use crate::scratch::narrow;
use crate::text::{Window, head};
use crate::vector::Vector;
use crate::{Options, word};

/// With more needles, or more probes in a slot, the full test is about as cheap.
const MOST_TO_TRY: usize = 8;
const SLOTS_PER_STEM: usize = 16;
const MOST_SLOTS: usize = 1 << 22;

/// What a subject must have for a pattern to match it.
pub(super) enum Clue {
    Start(Vec<u8>),
    Part(Vec<u8>),
}

pub(crate) struct Glance {
    /// For each first byte, a mask of the bytes that are hashed: no more than its shortest prefix has.
    stem_masks: [u64; 256],
    multiplier: u64,
    shift: u32,
    /// For each hash, an offset in bytes into `probes`.
    slots: Box<[u32]>,
    probes: Box<[Probe]>,
    search: Option<Search>,
}

impl Glance {
    pub(super) fn new(entries: &[Entry], options: Options) -> Self {
        let (mut wanted, needles) = probes_and_needles(entries);
        let mut stem_masks = [u64::MAX; 256];
        for prefix in wanted.iter().filter(|probe| probe.is_open_ended()) {
            stem_masks[usize::from(prefix.first_byte())] &= word::first_bytes(prefix.len().min(7));
        }
        let stem_of = |probe: &Probe| {
            stem(stem_masks[usize::from(probe.first_byte())], probe.first_word(), probe.len())
        };
        let stems: FxHashSet<u64> = wanted.iter().map(stem_of).collect();
        let size = (stems.len() * SLOTS_PER_STEM).next_power_of_two().clamp(256, MOST_SLOTS);
        let shift = 64 - size.ilog2();
        let multiplier = best_multiplier(&stems, shift);
        let slot_of = |probe: &Probe| slot(stem_of(probe), multiplier, shift);

        wanted.sort_unstable();
        wanted.dedup();
        wanted.sort_by_cached_key(slot_of);
        let (mut slots, mut probes) = (vec![0; size], vec![Probe::NONE]);
        for sharers in wanted.chunk_by(|a, b| slot_of(a) == slot_of(b)) {
            slots[slot_of(&sharers[0])] = narrow(size_of_val(&probes[..]));
            if let [only] = sharers {
                probes.push(*only);
            } else {
                let followers = if sharers.len() <= MOST_TO_TRY { sharers } else { &[] };
                probes.push(Probe::leading(followers.len()));
                probes.extend(followers);
            }
        }
        let search = Search::new(needles, options);
        Self { stem_masks, multiplier, shift, slots: slots.into(), probes: probes.into(), search }
    }

    /// The probe for a subject, if the subject fits it just when it matches.
    ///
    /// `window` starts with the subject, `len` is its length cut to a head's, and `first_word` is
    /// its first eight bytes, padded with zeros.
    #[inline(always)]
    pub(crate) fn settles<V: Vector>(
        &self,
        vector: V,
        window: &Window,
        len: usize,
        first_word: u64,
    ) -> Option<&Probe> {
        if self.search.as_ref().is_some_and(|search| search.finds(vector, window, len)) {
            return None;
        }
        let slot =
            slot(stem(self.stem_masks[usize::from(window[0])], first_word, len), self.multiplier, self.shift);
        // SAFETY: the shift leaves a number below the count of slots.
        let offset = *unsafe { self.slots.get_unchecked(slot) } as usize;
        // SAFETY: each slot holds a probe's offset.
        let probe = unsafe { &*self.probes.as_ptr().byte_add(offset) };
        if probe.is_sure {
            return Some(probe);
        }
        std::hint::cold_path();
        let first = offset / size_of::<Probe>();
        let (mut fitting, mut is_sure) = (&Probe::NONE, true);
        for probe in &self.probes[first..=first + probe.followers] {
            let fits = probe.fits(vector, head(window), len);
            fitting = std::hint::select_unpredictable(fits, probe, fitting);
            is_sure &= probe.is_sure | !fits;
        }
        is_sure.then_some(fitting)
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
fn best_multiplier(stems: &FxHashSet<u64>, shift: u32) -> u64 {
    const FIRST: u64 = 0x9e37_79b9_7f4a_7c15;
    let tries = (100_000 / (stems.len() + 1)).clamp(2, 32);
    let slots_used = |&multiplier: &u64| {
        stems.iter().map(|&stem| slot(stem, multiplier, shift)).collect::<FxHashSet<_>>().len()
    };
    let candidates = std::iter::successors(Some(FIRST), |last| Some(last.wrapping_mul(FIRST)));
    candidates.take(tries).max_by_key(slots_used).unwrap_or(FIRST)
}

fn probes_and_needles(entries: &[Entry]) -> (Vec<Probe>, Vec<Needle>) {
    let (mut probes, mut needles) = (Vec::new(), Vec::new());
    for entry in entries {
        let clues = match &entry.pattern {
            Pattern::Exact(bytes) | Pattern::Prefix(bytes) => {
                probes.push(Probe::new(bytes, matches!(entry.pattern, Pattern::Prefix(_)), !entry.except));
                continue;
            }
            Pattern::Suffix(bytes) | Pattern::Infix(bytes) => vec![Clue::Part(bytes.to_vec())],
            Pattern::Glob(glob) => glob.clues(),
            Pattern::Regular(regular) => regular.clues(),
            Pattern::Backtracking(_) => vec![Clue::Part(Vec::new())],
        };
        for clue in clues {
            match clue {
                Clue::Start(start) if !start.is_empty() => probes.push(Probe::new(&start, true, false)),
                Clue::Part(part) if !part.is_empty() && needles.len() < MOST_TO_TRY => {
                    let needle = Needle::new(&part);
                    needles.extend(Some(needle).filter(|needle| !needles.contains(needle)));
                }
                // Any subject might match.
                _ => {
                    return (
                        (1..=u8::MAX).map(|byte| Probe::new(&[byte], true, false)).collect(),
                        Vec::new(),
                    );
                }
            }
        }
    }
    (probes, needles)
}
