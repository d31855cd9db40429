//! Natural order as a string of bytes.
//!
//! A parameter reads as its folded name, a separator and its folded value, then an end mark and
//! its raw bytes as the last resort. A number reads as its length, then its digits without leading
//! zeros. Folding frees the capital letters, so the bytes below them move up to make room for the
//! two marks, and lengths take the place of the digits.

use std::hint::select_unpredictable;

use super::cursor::{Cursor, Stage};
use crate::machine::padded::{Padded, Window, first_word};
use crate::machine::scratch::narrow;
use crate::machine::word;
use crate::query::params::Span;
use crate::query::url::Param;

const END: u8 = 1;
const SEPARATOR: u8 = 2;
const SHIFT: u8 = 2;
/// The least of the lengths that start a number.
const NUMBER: u8 = b'0' + SHIFT;

/// Numbers of this many digits or more spell their length in [`LENGTH_BYTES`] further bytes.
const LONG_NUMBER: u8 = 9;
const LENGTH_BYTES: u8 = 5;

/// The first eight bytes, with no branch. From a number or the end on, all parameters tie.
#[inline(always)]
pub(super) fn rough_start(window: &Window, param: Param<'_>) -> u64 {
    let (bytes, len) = (first_word(window), param.bytes.len().min(8));
    let number = (word::within(bytes, b'0', b'9').trailing_zeros() / 8) as usize;
    let (cut, mark) = select_unpredictable(number < len, (number, NUMBER), (len, END));
    let separator = 0x80_u64.unbounded_shl(8 * narrow(param.name_len.min(8)));
    fold(bytes, separator) & word::first_bytes(cut)
        | (u64::MAX << 8 | u64::from(mark)).unbounded_shl(8 * narrow(cut))
}

/// How `byte` reads at `place`, where zero is the end. Every digit reads as the start of a number.
#[inline(always)]
pub(super) fn rank(byte: u8, place: usize, name_len: usize) -> u8 {
    let folded = select_unpredictable(byte <= b'@', byte.wrapping_add(SHIFT), byte.to_ascii_lowercase());
    let marked = select_unpredictable(place == name_len, SEPARATOR, folded);
    select_unpredictable(byte.is_ascii_digit(), NUMBER, select_unpredictable(byte == 0, END, marked))
}

#[inline(never)]
pub(super) fn read(text: &Padded<'_>, param: Span<'_>, cursor: &mut Cursor, count: usize) -> u64 {
    let available = count.min(param.start + param.len - cursor.at as usize);
    let ahead = text.word(cursor.at as usize) & word::first_bytes(available);
    if cursor.stage == Stage::Raw {
        cursor.at += narrow(available);
        return ahead;
    }
    if cursor.length_bytes > 0 || word::within(ahead, b'0', b'9') != 0 {
        let mut local = *cursor;
        let next =
            |bytes, place| bytes | u64::from(next_byte(text.bytes(), param, &mut local)) << (8 * place);
        let bytes = (0..count).fold(0, next);
        *cursor = local;
        return bytes;
    }
    let equals = if cursor.stage == Stage::Name { word::equal(ahead, b'=') } else { 0 };
    let folded = fold(ahead, equals & equals.wrapping_neg()) & word::first_bytes(available);
    if available == count {
        cursor.at += narrow(count);
        cursor.stage = if equals == 0 { cursor.stage } else { Stage::Value };
        return folded;
    }
    // The folded text ends within this word, so the end mark and the first raw bytes follow.
    let raw_len = (count - available - 1).min(param.len);
    let raw = first_word(param.window) & word::first_bytes(raw_len);
    (cursor.at, cursor.stage) = (narrow(param.start + raw_len), Stage::Raw);
    folded | (u64::from(END) | raw << 8) << (8 * available)
}

/// [`next_byte`] for eight bytes with no digit among them. `separator` has the high bit of the name's `=`.
#[inline(always)]
fn fold(bytes: u64, separator: u64) -> u64 {
    let shifted = word::lowercase(bytes) + (word::within(bytes, 1, b'@') >> 7) * u64::from(SHIFT);
    word::replace(shifted, separator, SEPARATOR)
}

#[inline(always)]
fn next_byte(url: &[u8], param: Span<'_>, cursor: &mut Cursor) -> u8 {
    if cursor.length_bytes > 0 {
        cursor.length_bytes -= 1;
        return ((cursor.stop - cursor.at) >> (7 * cursor.length_bytes)).to_le_bytes()[0] | 0x80;
    }
    let rest = &url[cursor.at as usize..param.start + param.len];
    let byte = match (cursor.stage, rest.first()) {
        (Stage::Raw, None) => return 0,
        (Stage::Raw, Some(&byte)) => byte,
        (_, None) => {
            (cursor.at, cursor.stage) = (narrow(param.start), Stage::Raw);
            return END;
        }
        (_, Some(b'0'..=b'9')) if cursor.at >= cursor.stop => return begin_number(rest, cursor),
        (Stage::Name, Some(b'=')) => {
            cursor.stage = Stage::Value;
            SEPARATOR
        }
        (_, Some(&byte @ ..=b'@')) => byte + SHIFT,
        (_, Some(byte)) => byte.to_ascii_lowercase(),
    };
    cursor.at += 1;
    byte
}

fn begin_number(rest: &[u8], cursor: &mut Cursor) -> u8 {
    let zeros = rest.iter().take_while(|&&byte| byte == b'0').count();
    let digits = rest[zeros..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    cursor.at += narrow(zeros);
    cursor.stop = cursor.at + narrow(digits);
    let length = u8::try_from(digits).map_or(LONG_NUMBER, |digits| digits.min(LONG_NUMBER));
    cursor.length_bytes = if length == LONG_NUMBER { LENGTH_BYTES } else { 0 };
    NUMBER + length
}
