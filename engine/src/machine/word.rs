//! Eight bytes at a time in an integer, the first byte lowest.

use super::padded::HEAD;

const ONES: u64 = u64::MAX / 0xff;
const HIGH_BITS: u64 = ONES * 0x80;

/// A mask of the first `count` bytes, or of all eight.
#[inline(always)]
pub(crate) fn first_bytes(count: usize) -> u64 {
    // It is as long as a head, so that the hot loops need not cut the count.
    const MASKS: [u64; HEAD + 1] = {
        let mut masks = [u64::MAX; HEAD + 1];
        let mut count = 0;
        while count < 8 {
            masks[count] = (1 << (8 * count)) - 1;
            count += 1;
        }
        masks
    };
    MASKS[count.min(HEAD)]
}

/// The first eight of `bytes`, padded with zeros.
#[inline]
pub(crate) fn pack(bytes: &[u8]) -> u64 {
    bytes.iter().take(8).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The high bit of each byte that equals `byte`.
#[inline(always)]
pub(crate) fn equal(word: u64, byte: u8) -> u64 {
    let difference = word ^ (ONES * u64::from(byte));
    !(((difference & !HIGH_BITS) + !HIGH_BITS) | difference) & HIGH_BITS
}

/// The high bit of each byte in the ASCII range `low..=high`.
#[inline(always)]
pub(crate) fn within(word: u64, low: u8, high: u8) -> u64 {
    let ascii = word & !HIGH_BITS;
    let from_low = ascii + ONES * u64::from(0x80 - low);
    let past_high = ascii + ONES * u64::from(0x7f - high);
    from_low & !past_high & !word & HIGH_BITS
}

/// Puts `byte` in each place whose high bit is set in `places`.
#[inline(always)]
pub(crate) fn replace(word: u64, places: u64, byte: u8) -> u64 {
    let ones = places >> 7;
    (word & !(ones * 0xff)) | (ones * u64::from(byte))
}

#[inline(always)]
pub(crate) fn lowercase(word: u64) -> u64 {
    word | within(word, b'A', b'Z') >> 2
}

/// Gathers the high bits of the eight bytes into the low eight bits.
#[inline(always)]
pub(crate) fn gather(places: u64) -> u8 {
    (places >> 7).wrapping_mul(0x0102_0408_1020_4080).to_be_bytes()[0]
}
