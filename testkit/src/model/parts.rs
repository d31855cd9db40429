//! Cutting a URL up.

pub(super) fn split_once(bytes: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    let mut halves = bytes.splitn(2, |&byte| byte == separator);
    (halves.next().unwrap(), halves.next())
}

pub(super) fn split_fragment(url: &[u8]) -> (&[u8], &[u8]) {
    url.split_at(split_once(url, b'#').0.len())
}

pub(super) fn pieces(query: &[u8]) -> impl Iterator<Item = &[u8]> {
    query.split(|&byte| byte == b'&')
}

pub(super) fn named(query: &[u8]) -> impl Iterator<Item = &[u8]> {
    pieces(query).filter(|param| !name(param).is_empty())
}

pub(super) fn name(param: &[u8]) -> &[u8] {
    split_once(param, b'=').0
}

/// A byte, and how it was written.
pub(super) type Unit<'a> = (u8, &'a [u8]);

/// `None` if the part is malformed.
pub(super) fn units(mut part: &[u8]) -> Option<Vec<Unit<'_>>> {
    let mut units = Vec::new();
    while let Some(&first) = part.first() {
        let written;
        (written, part) = part.split_at_checked(if first == b'%' { 3 } else { 1 })?;
        let digit = |at: usize| char::from(written[at]).to_digit(16);
        units.push((
            if first == b'%' { u8::try_from(digit(1)? * 16 + digit(2)?).unwrap() } else { first },
            written,
        ));
    }
    Some(units)
}
