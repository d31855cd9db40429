//! The fields of a line that has spaces between them.

use std::net::{IpAddr, SocketAddr};

use crate::bytes::{hex_byte, number};

/// Where the quote is that closes a field, which has begun.
pub(super) fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr::memchr2(b'"', b'\\', text.get(at..)?)?;
        match text[at..] {
            [b'"'] | [b'"', b' ' | b'\t', ..] => return Some(at),
            [b'\\', b'"' | b'\\', ..] => at += 2,
            _ => at += 1,
        }
    }
}

/// Undoes the escapes of Apache, nginx and `varnishncsa`.
pub(super) fn unescape(mut quoted: &[u8], plain: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(b'\\', quoted) {
        let (byte, len) = match &quoted[at + 1..] {
            [b'x', digits @ ..] => hex_byte(digits).map_or((b'\\', 1), |byte| (byte, 4)),
            [b't', ..] => (b'\t', 2),
            [byte @ (b'"' | b'\\'), ..] => (*byte, 2),
            _ => (b'\\', 1),
        };
        plain.extend_from_slice(&quoted[..at]);
        plain.push(byte);
        quoted = &quoted[at + len..];
    }
    plain.extend_from_slice(quoted);
}

/// Each field, with its quotes or its square brackets, between which it may hold spaces.
pub(super) fn words(mut text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    std::iter::from_fn(move || {
        text = text.trim_ascii_start();
        let enclosed = match text.first()? {
            b'"' => closing_quote(&text[1..]).map_or(text.len(), |at| at + 1),
            b'[' => memchr::memchr(b']', text).unwrap_or(text.len()),
            _ => 0,
        };
        let word;
        (word, text) = text
            .split_at(enclosed + text[enclosed..].iter().take_while(|byte| !b" \t".contains(byte)).count());
        Some(word)
    })
}

pub(super) fn unquoted(word: &[u8]) -> &[u8] {
    if let [b'"', inner @ .., b'"'] = word { inner } else { word }
}

/// Such as `www.example.com`.
pub(super) fn is_domain(name: &[u8]) -> bool {
    let last_label = memchr::memrchr(b'.', name).map(|at| &name[at + 1..]);
    last_label.is_some_and(|label| label.len() > 1 && label[0].is_ascii_alphabetic())
        && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(byte))
}

/// Such as `intranet` or `web1`, and unlike what tools put before a line.
fn is_short_name(name: &[u8]) -> bool {
    const OTHERS: &str = "hit miss pass pipe synth hitpass hitmiss stale expired bypass updating revalidated \
                          error info warn notice stdout stderr http https";
    let (letters, digits) =
        name.split_at(name.iter().take_while(|byte| byte.is_ascii_alphabetic() || **byte == b'-').count());
    letters.len() > 1
        && digits.len() < 3
        && digits.iter().all(u8::is_ascii_digit)
        && !OTHERS.split(' ').any(|other| name.eq_ignore_ascii_case(other.as_bytes()))
}

/// The host that a field names, without the server's port or the file's name that `grep` puts first.
pub(super) fn virtual_host(field: &[u8]) -> Option<&[u8]> {
    if field.starts_with(b"[") && number::<SocketAddr>(field).is_some() {
        return Some(&field[..memchr::memrchr(b':', field)?]);
    }
    let mut pieces = field.rsplit(|&byte| byte == b':');
    let last = pieces.next()?;
    let has_port = number::<u16>(last).is_some();
    let host = if has_port { pieces.next()? } else { last };
    let is_address = has_port && number::<IpAddr>(host).is_some();
    (is_domain(host) || is_short_name(host) || is_address).then_some(host)
}
