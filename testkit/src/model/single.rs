//! `get`, `set` and `add`.

use querystring_engine::Occurrence;

use super::names;
use super::parts::{name, pieces, split_fragment, split_once};

fn is_named(param: &[u8], wanted: &[u8]) -> bool {
    !wanted.is_empty() && names::decode(name(param), false) == wanted
}

fn encoded_param(name: &[u8], value: &[u8]) -> Vec<u8> {
    let encode = |&byte: &u8| match byte {
        b'A'..=b'Z' | b'a'..=b'z' | b'0'..=b'9' | b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    [name, value].map(|part| part.iter().map(encode).collect::<String>()).join("=").into_bytes()
}

/// The function `get`.
pub fn get(url: &[u8], wanted: &[u8], which: Occurrence) -> Option<Vec<u8>> {
    let query = split_once(split_fragment(url).0, b'?').1?;
    let mut found = pieces(query).filter(|param| is_named(param, wanted));
    let param = if which == Occurrence::First { found.next() } else { found.last() }?;
    Some(split_once(param, b'=').1.unwrap_or_default().to_vec())
}

/// The function `get` with `decode`.
pub fn get_decoded(url: &[u8], wanted: &[u8], which: Occurrence) -> Option<Vec<u8>> {
    let value = get(url, wanted, which)?;
    let is_control =
        |at: usize| matches!(value[at..], [b'%', b'0' | b'1', ..] | [b'%', b'7', b'f' | b'F', ..]);
    let shielded: Vec<u8> = (0..value.len())
        .flat_map(|at| if is_control(at) { b"%25" } else { &value[at..=at] })
        .copied()
        .collect();
    Some(names::decode(&shielded, true))
}

/// The function `add`.
pub fn add(url: &[u8], wanted: &[u8], value: &[u8]) -> Vec<u8> {
    let (body, fragment) = split_fragment(url);
    let separator = match split_once(body, b'?').1 {
        _ if wanted.is_empty() => return url.to_vec(),
        None => "?",
        Some(query) if query.is_empty() || query.ends_with(b"&") => "",
        Some(_) => "&",
    };
    [body, separator.as_bytes(), &encoded_param(wanted, value), fragment].concat()
}

/// The function `set`.
pub fn set(url: &[u8], wanted: &[u8], value: &[u8]) -> Vec<u8> {
    if get(url, wanted, Occurrence::First).is_none() {
        return add(url, wanted, value);
    }
    let (body, fragment) = split_fragment(url);
    let (path, query) = split_once(body, b'?');
    let mut replacement = Some(encoded_param(wanted, value));
    let replaced =
        |param: &[u8]| if is_named(param, wanted) { replacement.take() } else { Some(param.to_vec()) };
    [path, b"?", &pieces(query.unwrap()).filter_map(replaced).collect::<Vec<_>>().join(&b'&'), fragment]
        .concat()
}
