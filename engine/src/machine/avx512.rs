//! AVX-512, for whole strings and lists. On one head, AVX2 answers sooner.

#[allow(clippy::wildcard_imports, reason = "the intrinsics have a prefix of their own")]
use std::arch::x86_64::*;
use std::mem::{MaybeUninit, transmute};

use super::integers::{BLOCK, Block, GAP, Integers};
use super::padded::{Head, Padded, WINDOW, Window};
use super::scratch::narrow;
use super::simd::{Simd, cold_path};
use super::x86::{Avx2, MOST_BLOCKS, sort_in_blocks};

/// Only [`Avx512::detect`] makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Avx512(Avx2);

impl Avx512 {
    /// Asking for VBMI2 also leaves out the early processors that lower their clock for AVX-512.
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vbmi2");
        Avx2::detect().filter(|_| present).map(Self)
    }
}

impl Simd for Avx512 {
    #[inline(always)]
    fn equal(self, a: &Head, b: &Head) -> u32 {
        self.0.equal(a, b)
    }

    #[inline(always)]
    fn within_any<const N: usize>(self, bytes: &Head, ranges: [(u8, u8); N]) -> u32 {
        self.0.within_any(bytes, ranges)
    }

    #[inline(always)]
    fn kernel<T>(self, body: impl FnOnce() -> T) -> T {
        self.0.kernel(body)
    }

    #[inline(always)]
    fn first_word_replacing(self, window: &Window, old: u8, new: u8) -> u64 {
        self.0.first_word_replacing(window, old, new)
    }

    #[inline(always)]
    fn equal_neighbours(self, integers: &[u64; BLOCK + 1], ignored: u64, needed: u64) -> u32 {
        self.0.equal_neighbours(integers, ignored, needed)
    }

    #[inline(always)]
    fn offsets_after(
        self,
        byte: u8,
        text: Padded<'_>,
        at: usize,
        slots: &mut [MaybeUninit<u32>],
    ) -> Option<usize> {
        // SAFETY: `self` proves that the processor has the features.
        unsafe { offsets_after(byte, text.bytes(), at, slots) }
    }

    #[inline(always)]
    fn close_gaps(self, integers: &mut Integers<'_>) {
        // A vector load would wait for the integers' stores, which takes longer than moving a few.
        if integers.len() <= 2 * BLOCK {
            return self.0.close_gaps(integers);
        }
        // SAFETY: as above.
        let kept = unsafe { close_gaps(integers.padded_mut()) };
        integers.truncate(kept);
    }

    #[inline(always)]
    fn sort(self, integers: &mut Integers<'_>) {
        // SAFETY: as above.
        sort_in_blocks(integers, |blocks| unsafe { sort_blocks(blocks) });
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,bmi2,popcnt")]
fn offsets_after(byte: u8, bytes: &[u8], mut at: usize, slots: &mut [MaybeUninit<u32>]) -> Option<usize> {
    const BATCH: usize = 16;
    // SAFETY: both types are 64 plain bytes.
    let places = unsafe { transmute::<Window, __m512i>(std::array::from_fn(|at| at.to_le_bytes()[0])) };
    let mut count = 0;
    while at < bytes.len() {
        let room: &mut [_; WINDOW] = slots.get_mut(count..)?.first_chunk_mut()?;
        let present = _bzhi_u64(u64::MAX, narrow(WINDOW.min(bytes.len() - at)));
        // SAFETY: only the bytes that are present are read.
        let window = unsafe { _mm512_maskz_loadu_epi8(present, bytes.as_ptr().add(at).cast()) };
        let found = _mm512_cmpeq_epi8_mask(window, _mm512_set1_epi8(byte.cast_signed()));
        let mut packed = _mm512_mask_compress_epi8(places, found, places);
        let (base, mut left) = (_mm512_set1_epi32(narrow(at + 1).cast_signed()), found.count_ones() as usize);
        count += left;
        for batch in room.as_chunks_mut::<BATCH>().0 {
            let offsets = _mm512_add_epi32(base, _mm512_cvtepu8_epi32(_mm512_castsi512_si128(packed)));
            // SAFETY: the store covers exactly the batch.
            unsafe { _mm512_storeu_si512(batch.as_mut_ptr().cast(), offsets) };
            if left <= BATCH {
                break;
            }
            cold_path();
            (packed, left) = (_mm512_alignr_epi32::<4>(packed, packed), left - BATCH);
        }
        at += WINDOW;
    }
    Some(count)
}

/// Returns how many integers stay.
#[target_feature(enable = "avx512f,popcnt")]
fn close_gaps(padded: &mut [u64]) -> usize {
    let mut kept = 0;
    for at in 0..padded.len() / BLOCK {
        let block = load(&padded.as_chunks().0[at]);
        let stay = _mm512_cmpneq_epu64_mask(block, load(&[GAP; _]));
        padded[kept..][..BLOCK].copy_from_slice(&unload(_mm512_mask_compress_epi64(block, stay, block)));
        kept += stay.count_ones() as usize;
    }
    kept
}

#[target_feature(enable = "avx512f")]
fn sort_blocks(blocks: &mut [Block]) {
    match blocks.len() {
        ..=2 => sort_by_network::<2>(blocks),
        3 | 4 => sort_by_network::<4>(blocks),
        _ => sort_by_network::<MOST_BLOCKS>(blocks),
    }
}

/// A bitonic network on up to `N` blocks, all in registers.
#[target_feature(enable = "avx512f")]
#[inline]
fn sort_by_network<const N: usize>(blocks: &mut [Block]) {
    let mut integers: [_; N] = std::array::from_fn(|at| load(blocks.get(at).unwrap_or(&[GAP; _])));
    // Each line merges sorted runs into runs twice as long.
    macro_rules! merge {
        ($($flip:literal)*) => { $(exchange::<N, $flip>(&mut integers);)* };
    }
    merge!(1);
    merge!(3 1);
    merge!(7 2 1);
    merge!(15 4 2 1);
    if N > 2 {
        merge!(31 8 4 2 1);
    }
    if N > 4 {
        merge!(63 16 8 4 2 1);
    }
    for (block, sorted) in blocks.iter_mut().zip(integers) {
        *block = unload(sorted);
    }
}

/// Orders each integer with the one whose place differs in the bits of `FLIP`.
#[target_feature(enable = "avx512f")]
#[inline]
fn exchange<const N: usize, const FLIP: usize>(integers: &mut [__m512i; N]) {
    let lanes = _mm512_xor_si512(load(&[0, 1, 2, 3, 4, 5, 6, 7]), load(&[(FLIP % BLOCK) as u64; _]));
    let before = *integers;
    for (at, own) in integers.iter_mut().enumerate() {
        let partner = at ^ (FLIP / BLOCK);
        let others = _mm512_permutexvar_epi64(lanes, before[partner]);
        let later_lanes = match FLIP {
            1 => 0b1010_1010,
            2..4 => 0b1100_1100,
            4..8 => 0b1111_0000,
            _ => u8::from(at > partner) * u8::MAX,
        };
        *own = _mm512_mask_max_epu64(_mm512_min_epu64(*own, others), later_lanes, *own, others);
    }
}

#[inline(always)]
fn load(block: &Block) -> __m512i {
    // SAFETY: both types are 64 bytes of plain integers.
    unsafe { transmute(*block) }
}

#[inline(always)]
fn unload(integers: __m512i) -> Block {
    // SAFETY: as above.
    unsafe { transmute(integers) }
}
