//! Form encoding: `+` and `%XX`.

/// The first byte that `raw` spells, and how many bytes spell it. A malformed escape is its own
/// bytes, and `%00` is a NUL.
#[inline]
pub(crate) fn decode_first(raw: &[u8]) -> Option<(u8, usize)> {
    Some(match *raw {
        [] => return None,
        [b'+', ..] => (b' ', 1),
        [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
            (hex_value(high) << 4 | hex_value(low), 3)
        }
        [byte, ..] => (byte, 1),
    })
}

/// Like [`decode_first`], but `%00` stays as written.
#[inline]
pub(crate) fn decode_first_but_nul(raw: &[u8]) -> Option<(u8, usize)> {
    decode_first(raw).map(|decoded| if decoded == (0, 3) { (b'%', 1) } else { decoded })
}

/// The bytes that `raw` spells, with `%00` as written.
pub(crate) fn decoded(mut raw: &[u8]) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let (byte, len) = decode_first_but_nul(raw)?;
        raw = &raw[len..];
        Some(byte)
    })
}

/// `plain` with every byte escaped but the unreserved ones of RFC 3986.
pub(crate) fn encoded(plain: &[u8]) -> impl Iterator<Item = u8> + Clone {
    const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
    plain.iter().flat_map(|&byte| {
        if byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~') {
            [byte, 0, 0].into_iter().take(1)
        } else {
            [b'%', DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]].into_iter().take(3)
        }
    })
}

#[inline]
pub(crate) fn hex_value(digit: u8) -> u8 {
    (digit & 15) + 9 * (digit >> 6)
}
