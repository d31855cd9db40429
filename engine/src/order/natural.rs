//! Natural order as a string of bytes.
//!
//! A parameter reads as its folded name, a separator and its folded value, then an end mark and
//! its raw bytes as the last resort. A number reads as its length, then its digits without leading
//! zeros. Folding frees the capital letters, so the bytes below them move up to make room for the
//! two marks, and lengths take the place of the digits.

use super::collation::Cursor;
use crate::pipeline::Param;
use crate::scratch::narrow;
use crate::text::Text;
use crate::word;

const END: u8 = 1;
const SEPARATOR: u8 = 2;
const SHIFT: u8 = 2;

/// Numbers of this many digits or more spell their length in [`LENGTH_BYTES`] further bytes.
const LONG_NUMBER: u8 = 9;
const LENGTH_BYTES: u8 = 5;

#[derive(Clone, Copy, Default)]
pub(super) enum State {
    #[default]
    Folded,
    /// This many bytes of a long number's length are still to come.
    Length(u8),
    Raw,
}

#[inline(never)]
pub(super) fn read(text: &Text<'_>, param: Param, cursor: &mut Cursor, count: usize) -> u64 {
    let at = cursor.at as usize;
    let available = count.min(param.end() - at);
    let ahead = text.word(at) & word::first_bytes(available);
    match cursor.natural {
        State::Raw => {
            cursor.at += narrow(available);
            return ahead;
        }
        State::Folded if word::within(ahead, b'0', b'9') == 0 => {
            let folded = fold(ahead, param.name_end().wrapping_sub(at)) & word::first_bytes(available);
            if available == count {
                cursor.at += narrow(count);
                return folded;
            }
            // The folded text ends within this word, so the end mark and the first raw bytes follow.
            let raw_len = (count - available - 1).min(param.end() - param.start());
            let raw = text.word(param.start()) & word::first_bytes(raw_len);
            (cursor.at, cursor.natural) = (narrow(param.start() + raw_len), State::Raw);
            return folded | (u64::from(END) | raw << 8) << (8 * available);
        }
        _ => {}
    }
    let mut local = *cursor;
    let bytes = (0..count)
        .fold(0, |bytes, place| bytes | u64::from(next_byte(text.bytes(), param, &mut local)) << (8 * place));
    *cursor = local;
    bytes
}

/// [`next_byte`] for eight bytes with no digit among them.
fn fold(bytes: u64, separator_place: usize) -> u64 {
    let shifted = word::lowercase(bytes) + (word::within(bytes, 1, b'@') >> 7) * u64::from(SHIFT);
    let separator = if separator_place < 8 { 0x80 << (8 * separator_place) } else { 0 };
    word::replace(shifted, separator, SEPARATOR)
}

#[inline(always)]
fn next_byte(url: &[u8], param: Param, cursor: &mut Cursor) -> u8 {
    let at = cursor.at as usize;
    let rest = &url[at..param.end()];
    match (cursor.natural, rest.first()) {
        (State::Length(left), _) => {
            cursor.natural = if left == 1 { State::Folded } else { State::Length(left - 1) };
            ((cursor.stop - cursor.at) >> (7 * (left - 1))).to_le_bytes()[0] | 0x80
        }
        (State::Raw, None) => 0,
        (State::Raw, Some(&byte)) => {
            cursor.at += 1;
            byte
        }
        (State::Folded, None) => {
            cursor.natural = State::Raw;
            cursor.at = narrow(param.start());
            END
        }
        (State::Folded, Some(b'0'..=b'9')) if cursor.at >= cursor.stop => begin_number(rest, cursor),
        (State::Folded, Some(&byte)) => {
            cursor.at += 1;
            match byte {
                _ if at == param.name_end() => SEPARATOR,
                ..=b'@' => byte + SHIFT,
                _ => byte.to_ascii_lowercase(),
            }
        }
    }
}

fn begin_number(rest: &[u8], cursor: &mut Cursor) -> u8 {
    let zeros = rest.iter().take_while(|&&byte| byte == b'0').count();
    let digits = rest[zeros..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    cursor.at += narrow(zeros);
    cursor.stop = cursor.at + narrow(digits);
    let length = u8::try_from(digits).map_or(LONG_NUMBER, |digits| digits.min(LONG_NUMBER));
    if length == LONG_NUMBER {
        cursor.natural = State::Length(LENGTH_BYTES);
    }
    b'0' + SHIFT + length
}
