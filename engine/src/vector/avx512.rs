//! AVX-512, for the steps that work on a whole URL. On one parameter, AVX2 answers sooner.

#[allow(clippy::wildcard_imports, reason = "the intrinsics have a prefix of their own")]
use std::arch::x86_64::*;
use std::mem::{MaybeUninit, transmute};

use super::x86::{Avx2, MOST_BLOCKS, sort_in_blocks};
use super::{BLOCK, Block, Bulk};
use crate::order::{GONE, Keys};
use crate::scratch::narrow;
use crate::text::{Text, WINDOW, Window};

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

impl Bulk for Avx512 {
    type Vector = Avx2;

    #[inline(always)]
    fn vector(self) -> Avx2 {
        self.0
    }

    #[inline(always)]
    fn find_separators(self, text: Text<'_>, from: usize, slots: &mut [MaybeUninit<u32>]) -> Option<usize> {
        // SAFETY: `self` proves that the processor has the features.
        unsafe { find_separators(text.bytes(), from, slots) }
    }

    #[inline(always)]
    fn close_gaps(self, keys: &mut Keys<'_>) {
        // A vector load would wait for the keys' stores, which takes longer than moving a few.
        if keys.len() <= 2 * BLOCK {
            return self.0.close_gaps(keys);
        }
        // SAFETY: as above.
        let kept = unsafe { close_gaps(keys.padded_mut()) };
        keys.truncate(kept);
    }

    #[inline(always)]
    fn sort(self, keys: &mut Keys<'_>) {
        // SAFETY: as above.
        sort_in_blocks(keys, |blocks| unsafe { sort_blocks(blocks) });
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi2,bmi2,popcnt")]
fn find_separators(bytes: &[u8], from: usize, slots: &mut [MaybeUninit<u32>]) -> Option<usize> {
    const BATCH: usize = 16;
    // SAFETY: both types are 64 plain bytes.
    let places = unsafe { transmute::<Window, __m512i>(std::array::from_fn(|at| at.to_le_bytes()[0])) };
    let (mut at, mut count) = (from, 0);
    while at < bytes.len() {
        let room: &mut [_; WINDOW] = slots.get_mut(count..)?.first_chunk_mut()?;
        let present = _bzhi_u64(u64::MAX, narrow(WINDOW.min(bytes.len() - at)));
        // SAFETY: only the bytes that are present are read.
        let window = unsafe { _mm512_maskz_loadu_epi8(present, bytes.as_ptr().add(at).cast()) };
        let found = _mm512_cmpeq_epi8_mask(window, _mm512_set1_epi8(b'&'.cast_signed()));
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
            std::hint::cold_path();
            (packed, left) = (_mm512_alignr_epi32::<4>(packed, packed), left - BATCH);
        }
        at += WINDOW;
    }
    Some(count)
}

/// Returns how many keys stay.
#[target_feature(enable = "avx512f,popcnt")]
fn close_gaps(padded: &mut [u64]) -> usize {
    let mut kept = 0;
    for at in 0..padded.len() / BLOCK {
        let block = load(&padded.as_chunks().0[at]);
        let stay = _mm512_cmpneq_epu64_mask(block, load(&[GONE; _]));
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
    let mut keys: [_; N] = std::array::from_fn(|at| load(blocks.get(at).unwrap_or(&[GONE; _])));
    // Each line merges sorted runs into runs twice as long.
    macro_rules! merge {
        ($($flip:literal)*) => { $(exchange::<N, $flip>(&mut keys);)* };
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
    for (block, sorted) in blocks.iter_mut().zip(keys) {
        *block = unload(sorted);
    }
}

/// Orders each key with the one whose place differs in the bits of `FLIP`.
#[target_feature(enable = "avx512f")]
#[inline]
fn exchange<const N: usize, const FLIP: usize>(keys: &mut [__m512i; N]) {
    let lanes = _mm512_xor_si512(load(&[0, 1, 2, 3, 4, 5, 6, 7]), load(&[(FLIP % BLOCK) as u64; _]));
    let before = *keys;
    for (at, own) in keys.iter_mut().enumerate() {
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
fn unload(keys: __m512i) -> Block {
    // SAFETY: as above.
    unsafe { transmute(keys) }
}
