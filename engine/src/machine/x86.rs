//! SSE2, which every x86-64 has, and AVX2.

#[allow(clippy::wildcard_imports, reason = "the intrinsics have a prefix of their own")]
use std::arch::x86_64::*;
use std::mem::{MaybeUninit, transmute};
use std::ops::Range;
use std::ptr::read_volatile;

use super::integers::{BLOCK, Block, Integers};
use super::padded::{Head, Window};
use super::simd::Simd;
use super::{quicksort, scratch};

/// Adding the first moves `low` to the least signed byte. The range is then below the second.
#[inline(always)]
fn signed_range(low: u8, high: u8) -> (i8, i8) {
    ((0x80 - low).cast_signed(), (0x81 + (high - low)).cast_signed())
}

#[derive(Clone, Copy)]
pub(crate) struct Sse2;

impl Simd for Sse2 {
    #[inline(always)]
    fn equal(self, a: &Head, b: &Head) -> u32 {
        // SAFETY: SSE2 is part of x86-64, and the types are plain bytes of one size.
        unsafe {
            let (a, b) = (transmute::<Head, [__m128i; 2]>(*a), transmute::<Head, [__m128i; 2]>(*b));
            let half = |at: usize| _mm_movemask_epi8(_mm_cmpeq_epi8(a[at], b[at])).cast_unsigned();
            half(0) | half(1) << 16
        }
    }

    #[inline(always)]
    fn within_any<const N: usize>(self, bytes: &Head, ranges: [(u8, u8); N]) -> u32 {
        // SAFETY: as above.
        unsafe {
            let (bytes, mut found) = (transmute::<Head, [__m128i; 2]>(*bytes), [_mm_setzero_si128(); 2]);
            for (low, high) in ranges {
                let (shift, limit) = signed_range(low, high);
                for (found, half) in found.iter_mut().zip(bytes) {
                    *found = _mm_or_si128(
                        *found,
                        _mm_cmpgt_epi8(_mm_set1_epi8(limit), _mm_add_epi8(half, _mm_set1_epi8(shift))),
                    );
                }
            }
            (_mm_movemask_epi8(found[0]) | _mm_movemask_epi8(found[1]) << 16).cast_unsigned()
        }
    }
}

/// Only [`Avx2::detect`] makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Avx2(());

impl Avx2 {
    #[inline]
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }
}

impl Simd for Avx2 {
    #[inline(always)]
    fn equal(self, a: &Head, b: &Head) -> u32 {
        // SAFETY: `self` proves AVX2, and each load covers exactly its array.
        unsafe {
            let (a, b) = (_mm256_loadu_si256(a.as_ptr().cast()), _mm256_loadu_si256(b.as_ptr().cast()));
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)).cast_unsigned()
        }
    }

    #[inline(always)]
    fn within_any<const N: usize>(self, bytes: &Head, ranges: [(u8, u8); N]) -> u32 {
        // SAFETY: as above.
        unsafe {
            let (bytes, mut found) = (_mm256_loadu_si256(bytes.as_ptr().cast()), _mm256_setzero_si256());
            for (low, high) in ranges {
                let (shift, limit) = signed_range(low, high);
                let shifted = _mm256_add_epi8(bytes, _mm256_set1_epi8(shift));
                found = _mm256_or_si256(found, _mm256_cmpgt_epi8(_mm256_set1_epi8(limit), shifted));
            }
            _mm256_movemask_epi8(found).cast_unsigned()
        }
    }

    #[inline(always)]
    fn first_word_replacing(self, window: &Window, old: u8, new: u8) -> u64 {
        // SAFETY: `self` proves AVX2, and the load is inside the window.
        unsafe {
            let bytes = _mm_loadu_si128(window.as_ptr().cast());
            let places = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(old.cast_signed()));
            _mm_cvtsi128_si64(_mm_blendv_epi8(bytes, _mm_set1_epi8(new.cast_signed()), places))
                .cast_unsigned()
        }
    }

    #[inline(always)]
    fn kernel<T>(self, body: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_features<T>(body: impl FnOnce() -> T) -> T {
            body()
        }
        // SAFETY: `self` proves that the processor has these features.
        unsafe { with_features(body) }
    }

    #[inline(always)]
    fn sort(self, integers: &mut Integers<'_>) {
        // SAFETY: `self` proves AVX2.
        sort_in_blocks(integers, |blocks| unsafe { sort_by_rank(blocks) });
    }

    #[inline(always)]
    fn equal_neighbours(self, integers: &[u64; BLOCK + 1], ignored: u64, needed: u64) -> u32 {
        let mut found = 0;
        for at in [0, 4] {
            // SAFETY: `self` proves AVX2, and the last load covers the last four integers.
            unsafe {
                let four = _mm256_loadu_si256(integers.as_ptr().add(at).cast());
                let next = _mm256_loadu_si256(integers.as_ptr().add(at + 1).cast());
                let ignored = _mm256_set1_epi64x(ignored.cast_signed());
                let needed = _mm256_set1_epi64x(needed.cast_signed());
                let same = _mm256_cmpeq_epi64(_mm256_or_si256(four, ignored), _mm256_or_si256(next, ignored));
                let lacking = _mm256_cmpeq_epi64(_mm256_and_si256(four, needed), _mm256_setzero_si256());
                found |= _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_andnot_si256(lacking, same))) << at;
            }
        }
        found.cast_unsigned()
    }
}

pub(super) const MOST_BLOCKS: usize = 8;

/// Sorts integers that are all different, with `sort_blocks` for up to [`MOST_BLOCKS`] at a time.
#[inline(always)]
pub(super) fn sort_in_blocks(integers: &mut Integers<'_>, sort_blocks: impl Fn(&mut [Block])) {
    // Larger integers follow each run, and sorting a few of them with it does no harm.
    let sort_run = |padded: &mut [u64], run: Range<usize>| {
        sort_blocks(&mut padded[run.start..].as_chunks_mut().0[..run.len().div_ceil(BLOCK)]);
    };
    let (len, padded) = (integers.len(), integers.padded_mut());
    if len <= MOST_BLOCKS * BLOCK {
        sort_run(padded, 0..len);
    } else {
        quicksort::sort_with(padded, len, &sort_run);
    }
}

/// Sorts by counting how many integers are smaller than each.
///
/// That is quadratic, but no branch depends on an integer, and mispredicted branches are most of the
/// cost of sorting a few.
#[target_feature(enable = "avx2")]
#[inline]
fn sort_by_rank(blocks: &mut [Block]) {
    // AVX2 compares signed numbers only.
    const SIGN: u64 = 1 << 63;
    let count = blocks.len();
    let mut signed = [const { MaybeUninit::uninit() }; MOST_BLOCKS];
    for (copy, block) in signed[..count].iter_mut().zip(&*blocks) {
        copy.write(block.map(|integer| integer ^ SIGN));
    }
    // SAFETY: they were written just above.
    let signed = &*unsafe { scratch::written(&mut signed[..count]) };
    let sorted = blocks.as_flattened_mut();
    for block in signed {
        // SAFETY: both types are 64 bytes of plain integers.
        let halves = unsafe { transmute::<Block, [__m256i; 2]>(*block) };
        let mut smaller = [_mm256_setzero_si256(); 2];
        for others in signed {
            for other in others {
                let other = _mm256_set1_epi64x(other.cast_signed());
                for (count, half) in smaller.iter_mut().zip(halves) {
                    *count = _mm256_sub_epi64(*count, _mm256_cmpgt_epi64(half, other));
                }
            }
        }
        // SAFETY: as above.
        let ranks = unsafe { transmute::<[__m256i; 2], [usize; BLOCK]>(smaller) };
        for (integer, rank) in block.iter().zip(&ranks) {
            // SAFETY: a rank is below the number of integers compared, all of which are in `sorted`.
            // Volatile reads come from memory, which is cheaper than taking vectors apart.
            unsafe { *sorted.get_unchecked_mut(read_volatile(rank)) = read_volatile(integer) ^ SIGN };
        }
    }
}
