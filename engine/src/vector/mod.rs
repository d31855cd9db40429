//! The few operations that differ between processors, chosen at run time.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod bulk;
mod path;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use bulk::Bulk;
pub(crate) use path::Job;
pub use path::VectorPath;

use crate::order::{KeyLayout, Keys, quicksort};
use crate::text::{Head, Window, first_word};
use crate::word;

/// Keys are handled this many at a time.
pub(crate) const BLOCK: usize = 8;

pub(crate) type Block = [u64; BLOCK];

/// A set of vector instructions. Holding a value proves that the processor has them.
///
/// A `u32` result has one bit for each place, the first place lowest.
pub(crate) trait Vector: Copy {
    /// The places at which both hold the same byte.
    fn equal(self, a: &Head, b: &Head) -> u32;

    /// The places that hold a byte in the ASCII range `low..=high`.
    fn within(self, bytes: &Head, low: u8, high: u8) -> u32;

    /// Runs `body`, which must be `#[inline(always)]`, as a function with these instructions.
    ///
    /// Each hot loop is a function of its own, so that all it needs stays in registers.
    #[inline(never)]
    fn kernel<T>(self, body: impl FnOnce() -> T) -> T {
        body()
    }

    /// Sorts keys that are all different.
    #[inline(always)]
    fn sort_distinct(self, keys: &mut Keys<'_>) {
        quicksort::sort(keys);
    }

    /// The places at which a key is [`KeyLayout::tied`] with the next.
    #[inline(always)]
    fn ties(self, keys: &[u64; BLOCK + 1], layout: KeyLayout) -> u32 {
        keys.windows(2).rev().fold(0, |found, pair| found << 1 | u32::from(layout.tied(pair[0], pair[1])))
    }

    /// The first eight bytes, the first one lowest, with each `old` turned into `new`.
    #[inline(always)]
    fn first_word_replacing(self, window: &Window, old: u8, new: u8) -> u64 {
        word::replace(first_word(window), word::equal(first_word(window), old), new)
    }

    #[inline(always)]
    fn find(self, bytes: &Head, byte: u8) -> u32 {
        self.equal(bytes, &[byte; _])
    }

    #[inline(always)]
    fn find_in_window(self, window: &Window, byte: u8) -> u64 {
        let halves = window.as_chunks().0;
        u64::from(self.find(&halves[0], byte)) | u64::from(self.find(&halves[1], byte)) << 32
    }
}

/// The places before `count`, which is at most 32.
#[inline(always)]
pub(crate) fn before(places: u32, count: usize) -> u64 {
    u64::from(places) & ((1 << count) - 1)
}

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

impl Vector for Portable {
    #[inline(always)]
    fn equal(self, a: &Head, b: &Head) -> u32 {
        Self::places(a, b, |a, b| word::equal(a ^ b, 0))
    }

    #[inline(always)]
    fn within(self, bytes: &Head, low: u8, high: u8) -> u32 {
        Self::places(bytes, bytes, |bytes, _| word::within(bytes, low, high))
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) use Portable as Baseline;
/// What every processor of this architecture has, for code off the hot path.
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::Sse2 as Baseline;
