//! Small jobs on bytes: splitting, and undoing escapes such as `%41`.

use std::borrow::Cow;
use std::str::FromStr;

pub(crate) use querystring_engine::policy::split_authority;

/// The byte that `digits` start with, in hex.
pub(crate) fn hex_byte(digits: &[u8]) -> Option<u8> {
    let digit = |at: usize| char::from(*digits.get(at)?).to_digit(16);
    u8::try_from(digit(0)? * 16 + digit(1)?).ok()
}

/// Replaces `mark` and two hex digits by their byte, where `is_wanted` accepts it.
pub(crate) fn unescaped(text: &[u8], mark: u8, is_wanted: impl Fn(u8) -> bool) -> Cow<'_, [u8]> {
    if !text.contains(&mark) {
        return text.into();
    }
    let (mut plain, mut rest) = (Vec::with_capacity(text.len()), text);
    while let [first, after @ ..] = rest {
        let byte = hex_byte(after).filter(|&byte| *first == mark && is_wanted(byte));
        plain.push(byte.unwrap_or(*first));
        rest = &after[if byte.is_some() { 2 } else { 0 }..];
    }
    plain.into()
}

/// With `+` and `%XX` decoded.
pub(crate) fn form_decoded(text: &[u8]) -> Vec<u8> {
    let spaced: Vec<u8> = text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    unescaped(&spaced, b'%', |_| true).into()
}

/// All that precedes the first `separator`, and all that follows it.
pub(crate) fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(separator, bytes).map(|at| (&bytes[..at], &bytes[at + 1..]))
}

/// All that precedes the first `separator`, or all.
pub(crate) fn before(bytes: &[u8], separator: u8) -> &[u8] {
    split_once(bytes, separator).map_or(bytes, |(start, _)| start)
}

pub(crate) fn number<T: FromStr>(digits: &[u8]) -> Option<T> {
    str::from_utf8(digits).ok()?.parse().ok()
}

/// The path of a URL, and then each parameter.
pub(crate) fn parts(url: &[u8]) -> impl Iterator<Item = &[u8]> {
    let params = split_once(url, b'?').into_iter().flat_map(|(_, query)| query.split(|&byte| byte == b'&'));
    [before(url, b'?')].into_iter().chain(params)
}
