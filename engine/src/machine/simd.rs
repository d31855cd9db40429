//! The few operations that differ between processors, each with the form that suits any of them.

use std::mem::MaybeUninit;

use super::integers::{BLOCK, GAP, Integers};
use super::padded::{Head, Padded, WINDOW, Window, first_word};
use super::scratch::narrow;
use super::{quicksort, word};

/// A set of SIMD instructions. Holding a value proves that the processor has them.
///
/// A `u32` result has one bit for each place, the first place lowest.
pub(crate) trait Simd: Copy {
    /// The places at which both hold the same byte.
    fn equal(self, a: &Head, b: &Head) -> u32;

    /// The places that hold a byte in one of these ASCII ranges, whose ends count.
    fn within_any<const N: usize>(self, bytes: &Head, ranges: [(u8, u8); N]) -> u32;

    #[inline(always)]
    fn within(self, bytes: &Head, low: u8, high: u8) -> u32 {
        self.within_any(bytes, [(low, high)])
    }

    /// Runs `body`, which must be `#[inline(always)]`, as a function with these instructions.
    ///
    /// Each hot loop is a function of its own, so that all it needs stays in registers.
    #[inline(never)]
    fn kernel<T>(self, body: impl FnOnce() -> T) -> T {
        body()
    }

    #[inline(always)]
    fn find(self, bytes: &Head, byte: u8) -> u32 {
        self.equal(bytes, &[byte; _])
    }

    /// The first eight bytes, the first one lowest, with each `old` turned into `new`.
    #[inline(always)]
    fn first_word_replacing(self, window: &Window, old: u8, new: u8) -> u64 {
        word::replace(first_word(window), word::equal(first_word(window), old), new)
    }

    /// Writes the offset that follows each `byte` from `at` on, and returns how many they are.
    /// `None` if the slots ran out, which a window of spare ones prevents.
    #[inline(always)]
    fn offsets_after(
        self,
        byte: u8,
        text: Padded<'_>,
        mut at: usize,
        slots: &mut [MaybeUninit<u32>],
    ) -> Option<usize> {
        /// Offsets are written this many at a time, needed or not, to spare a branch for each.
        const BATCH: usize = 4;
        let mut count = 0;
        while at < text.bytes().len() {
            let room: &mut [_; WINDOW] = slots.get_mut(count..)?.first_chunk_mut()?;
            let halves = text.window(at).as_chunks().0;
            let mut found =
                u64::from(self.find(&halves[0], byte)) | u64::from(self.find(&halves[1], byte)) << 32;
            count += found.count_ones() as usize;
            for batch in room.as_chunks_mut::<BATCH>().0 {
                for slot in batch {
                    // SAFETY: it is a valid slot. Volatile keeps the compiler from gathering the
                    // offsets in a vector, which is slower.
                    unsafe { slot.as_mut_ptr().write_volatile(narrow(at) + 1 + found.trailing_zeros()) };
                    found &= found.wrapping_sub(1);
                }
                if found == 0 {
                    break;
                }
            }
            at += WINDOW;
        }
        Some(count)
    }

    /// Drops each [`GAP`].
    #[inline(always)]
    fn close_gaps(self, integers: &mut Integers<'_>) {
        integers.retain(|integer| integer != GAP);
    }

    /// Sorts integers that are all different.
    #[inline(always)]
    fn sort(self, integers: &mut Integers<'_>) {
        quicksort::sort(integers);
    }

    /// The places whose integer has one of the `needed` bits, and equals the next but for the `ignored` bits.
    #[inline(always)]
    fn equal_neighbours(self, integers: &[u64; BLOCK + 1], ignored: u64, needed: u64) -> u32 {
        let is_equal = |pair: &[u64]| (pair[0] | ignored == pair[1] | ignored) & (pair[0] & needed != 0);
        integers.windows(2).rev().fold(0, |found, pair| found << 1 | u32::from(is_equal(pair)))
    }
}

/// The places before `count`, which is at most 32.
#[inline(always)]
pub(crate) fn before(places: u32, count: usize) -> u64 {
    u64::from(places) & ((1 << count) - 1)
}

/// Tells the compiler that this branch is rarely taken.
#[cold]
pub(crate) fn cold_path() {}

/// Plain integers, eight bytes at a time.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Portable {
    #[inline(always)]
    fn places(a: &Head, b: &Head, test: impl Fn(u64, u64) -> u64) -> u32 {
        let word = |bytes: &Head, at: usize| u64::from_le_bytes(bytes.as_chunks().0[at]);
        u32::from_le_bytes(std::array::from_fn(|at| word::gather(test(word(a, at), word(b, at)))))
    }
}

impl Simd for Portable {
    #[inline(always)]
    fn equal(self, a: &Head, b: &Head) -> u32 {
        Self::places(a, b, |a, b| word::equal(a ^ b, 0))
    }

    #[inline(always)]
    fn within_any<const N: usize>(self, bytes: &Head, ranges: [(u8, u8); N]) -> u32 {
        Self::places(bytes, bytes, |bytes, _| {
            ranges.iter().fold(0, |found, &(low, high)| found | word::within(bytes, low, high))
        })
    }
}
