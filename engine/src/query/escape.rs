//! Form encoding: `+` and `%XX`.

/// The byte of the escape that `raw` starts with, if it does.
#[inline]
pub(crate) fn escaped_byte(raw: &[u8]) -> Option<u8> {
    match *raw {
        [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
            Some(hex_value(high) << 4 | hex_value(low))
        }
        _ => None,
    }
}

/// The first byte that `raw` spells, and how many bytes spell it. Malformed escapes stay as written,
/// and so do those of the bytes that `stays` picks.
#[inline]
pub(crate) fn decode_first(raw: &[u8], stays: impl Fn(u8) -> bool) -> Option<(u8, usize)> {
    Some(match (*raw.first()?, escaped_byte(raw)) {
        (_, Some(byte)) if !stays(byte) => (byte, 3),
        (b'+', _) => (b' ', 1),
        (byte, _) => (byte, 1),
    })
}

/// All of `raw` through [`decode_first`].
pub(crate) fn decoded_but(mut raw: &[u8], stays: impl Fn(u8) -> bool) -> impl Iterator<Item = u8> {
    std::iter::from_fn(move || {
        let (byte, len) = decode_first(raw, &stays)?;
        raw = &raw[len..];
        Some(byte)
    })
}

/// The bytes that `raw` spells, with `%00` as written.
pub(crate) fn decoded(raw: &[u8]) -> impl Iterator<Item = u8> {
    decoded_but(raw, |byte| byte == 0)
}

/// Whether it has a `%` that two hex digits do not follow.
pub(crate) fn is_malformed(raw: &[u8]) -> bool {
    (0..raw.len()).any(|at| raw[at] == b'%' && escaped_byte(&raw[at..]).is_none())
}

/// Folds the ASCII letters that are not part of an escape. A malformed part stays as it is.
pub(crate) fn lower(mut part: &mut [u8]) {
    if !part.contains(&b'%') {
        return part.make_ascii_lowercase();
    } else if is_malformed(part) {
        return;
    }
    while let [first, rest @ ..] = part {
        first.make_ascii_lowercase();
        part = if *first == b'%' { rest.get_mut(2..).unwrap_or_default() } else { rest };
    }
}

pub(crate) const fn is_unreserved(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~')
}

#[inline]
pub(crate) fn escape_of(byte: u8) -> [u8; 3] {
    const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
    [b'%', DIGITS[usize::from(byte >> 4)], DIGITS[usize::from(byte & 15)]]
}

/// `plain` with every byte escaped but the unreserved ones.
pub(crate) fn encoded(plain: &[u8]) -> impl Iterator<Item = u8> + Clone {
    encoded_if(plain, |byte| !is_unreserved(byte))
}

pub(crate) fn encoded_if(plain: &[u8], is_escaped: fn(u8) -> bool) -> impl Iterator<Item = u8> + Clone {
    plain.iter().flat_map(move |&byte| {
        if is_escaped(byte) { escape_of(byte).into_iter().take(3) } else { [byte, 0, 0].into_iter().take(1) }
    })
}

#[inline]
pub(crate) fn hex_value(digit: u8) -> u8 {
    (digit & 15) + 9 * (digit >> 6)
}
