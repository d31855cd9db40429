//! SSE2, which every x86-64 has, and AVX2.

use std::arch::x86_64::{
    __m256i, _mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8, _mm256_cmpeq_epi8,
    _mm256_cmpgt_epi64, _mm256_loadu_si256, _mm256_movemask_epi8, _mm256_set1_epi8, _mm256_set1_epi64x,
    _mm256_setzero_si256, _mm256_sub_epi64,
};

use super::{Job, Vector};

#[derive(Clone, Copy)]
pub(crate) struct Sse2;

impl Vector for Sse2 {
    #[inline(always)]
    fn find32(self, bytes: &[u8; 32], byte: u8) -> u64 {
        bytes.as_chunks::<16>().0.iter().rev().fold(0, |found, half| {
            // SAFETY: SSE2 is part of x86-64, and the load covers exactly `half`.
            let mask = unsafe {
                _mm_movemask_epi8(_mm_cmpeq_epi8(
                    _mm_loadu_si128(half.as_ptr().cast()),
                    _mm_set1_epi8(byte.cast_signed()),
                ))
            };
            found << 16 | u64::from(mask.cast_unsigned())
        })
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

    #[inline(always)]
    pub(super) fn run<J: Job>(self, job: J) -> J::Output {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_features<J: Job>(job: J, avx2: Avx2) -> J::Output {
            job.run(avx2)
        }
        // SAFETY: `self` proves that the processor has these features.
        unsafe { with_features(job, self) }
    }
}

impl Vector for Avx2 {
    #[inline(always)]
    fn find32(self, bytes: &[u8; 32], byte: u8) -> u64 {
        // SAFETY: `self` proves AVX2, and the load covers exactly `bytes`.
        let mask = unsafe {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(
                _mm256_loadu_si256(bytes.as_ptr().cast()),
                _mm256_set1_epi8(byte.cast_signed()),
            ))
        };
        u64::from(mask.cast_unsigned())
    }

    #[inline(always)]
    fn sort(self, keys: &mut [u64]) {
        // SAFETY: `self` proves AVX2.
        unsafe {
            match keys.len() {
                0..=8 => sort_by_rank::<8>(keys),
                9..=16 => sort_by_rank::<16>(keys),
                17..=32 => sort_by_rank::<32>(keys),
                33..=48 => sort_by_rank::<48>(keys),
                _ => keys.sort_unstable(),
            }
        }
    }
}

/// Sorts up to `N` different keys by counting, for each, how many are smaller.
///
/// That is quadratic, but no branch depends on a key, and mispredicted branches are most of the
/// cost of sorting a few.
#[target_feature(enable = "avx2")]
#[inline(never)]
fn sort_by_rank<const N: usize>(keys: &mut [u64]) {
    // AVX2 compares signed numbers only.
    const SIGN: u64 = 1 << 63;
    let mut signed = [0; N];
    for (slot, key) in signed.iter_mut().zip(&*keys) {
        *slot = key ^ SIGN;
    }
    let mut ranks = [0_u64; N];
    for (eight, eight_ranks) in signed.as_chunks::<8>().0.iter().zip(ranks.as_chunks_mut::<8>().0) {
        // SAFETY: both types are 64 bytes of plain integers.
        let halves = unsafe { std::mem::transmute::<[u64; 8], [__m256i; 2]>(*eight) };
        let mut smaller = [_mm256_setzero_si256(); 2];
        for other in signed.iter().take(keys.len()) {
            let other = _mm256_set1_epi64x(other.cast_signed());
            for (count, half) in smaller.iter_mut().zip(halves) {
                *count = _mm256_sub_epi64(*count, _mm256_cmpgt_epi64(half, other));
            }
        }
        // SAFETY: as above.
        *eight_ranks = unsafe { std::mem::transmute::<[__m256i; 2], [u64; 8]>(smaller) };
    }
    for (key, rank) in signed.iter().zip(ranks).take(keys.len()) {
        #[expect(clippy::cast_possible_truncation, reason = "a rank is below N")]
        if let Some(place) = keys.get_mut(rank as usize) {
            *place = key ^ SIGN;
        }
    }
}
