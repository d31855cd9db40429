//! NEON, which every 64-bit ARM processor has.

#[allow(clippy::wildcard_imports, reason = "the intrinsics have a prefix of their own")]
use std::arch::aarch64::*;
use std::mem::transmute;

use super::padded::Head;
use super::simd::Simd;

#[derive(Clone, Copy)]
pub(crate) struct Neon;

impl Simd for Neon {
    #[inline(always)]
    fn equal(self, a: &Head, b: &Head) -> u32 {
        let (a, b) = (load(a), load(b));
        // SAFETY: NEON is part of aarch64.
        places(unsafe { [vceqq_u8(a[0], b[0]), vceqq_u8(a[1], b[1])] })
    }

    #[inline(always)]
    fn within_any<const N: usize>(self, bytes: &Head, ranges: [(u8, u8); N]) -> u32 {
        places(load(bytes).map(|half| {
            // SAFETY: as above.
            ranges.iter().fold(load(&[0; _])[0], |found, &(low, high)| unsafe {
                vorrq_u8(found, vcleq_u8(vsubq_u8(half, vdupq_n_u8(low)), vdupq_n_u8(high - low)))
            })
        }))
    }
}

#[inline(always)]
fn load(bytes: &Head) -> [uint8x16_t; 2] {
    // SAFETY: both types are 32 plain bytes.
    unsafe { transmute(*bytes) }
}

/// NEON cannot gather a bit from each lane, so each lane keeps its own bit and neighbours are added.
#[inline(always)]
fn places(lanes: [uint8x16_t; 2]) -> u32 {
    let [bits, _] = load(&std::array::from_fn(|at| 1 << (at % 8)));
    // SAFETY: NEON is part of aarch64.
    unsafe {
        let pairs = vpaddq_u8(vandq_u8(lanes[0], bits), vandq_u8(lanes[1], bits));
        let fours = vpaddq_u8(pairs, pairs);
        vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
    }
}
