//! Whether the responses for two URLs are one page.

use std::collections::BTreeSet;

use querystring_engine::Quoted;

use super::response::Response;
use crate::bytes::{before, form_decoded, parts, split_once};

#[derive(PartialEq)]
pub(super) enum Likeness {
    Same,
    /// But for the words that also change when one request is repeated.
    SameButNonces,
    /// But for where each repeats its own URL.
    Echo,
    /// This is how.
    Different(String),
    /// Too much changes when one request is repeated.
    Varies,
}

/// A URL, and the responses to it and to its repeat.
pub(super) type Side<'a> = (&'a [u8], [&'a Response; 2]);

fn head(response: &Response) -> (u16, &BTreeSet<Vec<u8>>) {
    (response.status, &response.cookies)
}

pub(super) fn are_identical(a: &Response, b: &Response) -> bool {
    head(a) == head(b) && a.location == b.location && a.body == b.body
}

pub(super) fn likeness(sides: [Side<'_>; 2]) -> Likeness {
    let [(_, [old, old_again]), (_, [new, new_again])] = sides;
    if head(old) != head(old_again) || head(new) != head(new_again) {
        return Likeness::Varies;
    } else if old.status != new.status {
        return Likeness::Different(format!("the status is {} and then {}", old.status, new.status));
    } else if let Some(cookie) = old.cookies.symmetric_difference(&new.cookies).next() {
        return Likeness::Different(format!("only one sets the cookie {}", Quoted(cookie)));
    }
    let location = compare(sides, |response| response.location.as_deref().unwrap_or_default());
    match (location, compare(sides, |response| &response.body)) {
        (Likeness::Different(how), _) => Likeness::Different(format!("Location {how}")),
        (_, Likeness::Different(how)) => Likeness::Different(format!("the body {how}")),
        (Likeness::Varies, _) | (_, Likeness::Varies) => Likeness::Varies,
        (Likeness::Echo, _) | (_, Likeness::Echo) => Likeness::Echo,
        (Likeness::Same, Likeness::Same) => Likeness::Same,
        _ => Likeness::SameButNonces,
    }
}

fn compare(sides: [Side<'_>; 2], text: fn(&Response) -> &[u8]) -> Likeness {
    let plain = apart_from_nonces(sides.map(|(_, responses)| responses.map(text)));
    if matches!(plain, Likeness::Same | Likeness::SameButNonces) {
        return plain;
    }
    let urls = sides.map(|(url, _)| url);
    let quiet = sides.map(|(_, responses)| responses.map(|response| without_echo(text(response), urls)));
    match apart_from_nonces(quiet.each_ref().map(|texts| texts.each_ref().map(Vec::as_slice))) {
        Likeness::Same | Likeness::SameButNonces => Likeness::Echo,
        Likeness::Varies => Likeness::Varies,
        still_different => {
            if plain == Likeness::Varies {
                still_different
            } else {
                plain
            }
        }
    }
}

/// Compares word by word, or else line by line, where repeats have as many of them.
fn apart_from_nonces([[old, old_again], [new, new_again]]: [[&[u8]; 2]; 2]) -> Likeness {
    if old == old_again && new == new_again {
        return if old == new { Likeness::Same } else { Likeness::Different(first_difference(old, new)) };
    }
    for separators in [&b" \t\r\n\"'<>,;(){}&?"[..], b"\n"] {
        let split = |text| -> Vec<&[u8]> { <[u8]>::split(text, |byte| separators.contains(byte)).collect() };
        let [a, a_again, b, b_again] = [old, old_again, new, new_again].map(split);
        if a.len() != a_again.len() || b.len() != b_again.len() {
            continue;
        }
        let is_steady = |&at: &usize| a[at] == a_again[at] && b[at] == b_again[at];
        let steady = (0..a.len().min(b.len())).filter(is_steady);
        return if let Some(at) = steady.clone().find(|&at| a[at] != b[at]) {
            Likeness::Different(first_difference(a[at], b[at]))
        } else if a.len() != b.len() {
            Likeness::Different(format!("has {} bytes and then {}", old.len(), new.len()))
        } else if 2 * steady.map(|at| a[at].len() + 1).sum::<usize>() > old.len() {
            Likeness::SameButNonces
        } else {
            Likeness::Varies
        };
    }
    Likeness::Varies
}

fn first_difference(old: &[u8], new: &[u8]) -> String {
    let start = old.iter().zip(new).take_while(|(a, b)| a == b).count().saturating_sub(20);
    let [old, new] = [old, new].map(|text| Quoted(&text[start..text.len().min(start + 60)]));
    format!("has {old} and then {new}")
}

/// Without the escapes of HTML, JSON and URLs, also those of a URL inside another.
fn unwrapped(text: &[u8]) -> Vec<u8> {
    const ESCAPES: [(&str, &str); 12] = [
        ("&amp;", "&"),
        ("&#038;", "&"),
        ("&#38;", "&"),
        ("\\u0026", "&"),
        ("\\/", "/"),
        ("&quot;", "\""),
        ("&#039;", "'"),
        ("&#39;", "'"),
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&amp;", "&"),
        ("?amp;", "?"),
    ];
    // An escaped space becomes `+` and not the reverse, which would cut a nonce in base64 into words.
    let decode = |text: &[u8]| {
        let with_plus = replaced(text, b"%20", b"+", |_, _| true);
        form_decoded(&replaced(&with_plus, b"+", b"%2B", |_, _| true))
    };
    let decoded = decode(&decode(text));
    ESCAPES.iter().fold(decoded, |text, (escape, plain)| {
        replaced(&text, escape.as_bytes(), plain.as_bytes(), |_, _| true)
    })
}

/// `is_wanted` gets what precedes and what follows each place.
fn replaced(text: &[u8], old: &[u8], new: &[u8], is_wanted: impl Fn(&[u8], &[u8]) -> bool) -> Vec<u8> {
    let (mut result, mut done) = (Vec::with_capacity(text.len()), 0);
    for at in memchr::memmem::find_iter(text, old)
        .filter(|&at| !old.is_empty() && is_wanted(&text[..at], &text[at + old.len()..]))
    {
        result.extend([&text[done..at], new].concat());
        done = at + old.len();
    }
    result.extend(&text[done..]);
    result
}

/// Takes out each query of `urls`, and each of their parameters that stands in a link. A value alone stays.
fn without_echo(text: &[u8], urls: [&[u8]; 2]) -> Vec<u8> {
    let ends = |after: &[u8]| after.first().is_none_or(|byte| !byte.is_ascii_alphanumeric());
    let queries =
        urls.iter().filter_map(|url| Some(split_once(url, b'?')?.1)).filter(|query| query.contains(&b'='));
    let mut queries: Vec<Vec<u8>> = queries.map(unwrapped).collect();
    let fragments = urls.iter().map(|url| &url[before(url, b'#').len()..]).map(unwrapped);
    let params = urls
        .iter()
        .flat_map(|url| parts(before(url, b'#')).skip(1))
        .map(|param| unwrapped(&[b"&", param].concat()));
    let mut in_links: Vec<Vec<u8>> = params.chain(fragments).collect();
    // One may be the start of another.
    for texts in [&mut queries, &mut in_links] {
        texts.sort_by_key(|text| usize::MAX - text.len());
    }
    let stands_alone =
        |before: &[u8], after: &[u8]| ends(&before[before.len().saturating_sub(1)..]) && ends(after);
    let text = queries.iter().fold(unwrapped(text), |text, query| replaced(&text, query, b"", stands_alone));
    let text = replaced(&text, b"?", b"&", |_, _| true);
    let mut text =
        in_links.iter().fold(text, |text, param| replaced(&text, param, b"", |_, after| ends(after)));
    text.retain(|&byte| byte != b'&');
    text
}
