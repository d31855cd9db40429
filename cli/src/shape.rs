//! The shape of a path, such as `/price/*`: a route that would take it and the pages like it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use crate::bytes::before;

const MOST_SEGMENTS: usize = 4;
const LONGEST_WORD: usize = 24;
/// Below one folder, so many names can be sections of a site. The rest are its pages.
const MOST_SECTIONS: usize = 20;

fn is_word(segment: &[u8]) -> bool {
    segment.len() <= LONGEST_WORD
        && segment.iter().all(|byte| byte.is_ascii_alphabetic() || b"-_.".contains(byte))
}

/// Writes the shape as far as one URL tells it: the last segment of several varies, and so does all that is no word.
pub(crate) fn write(url: &[u8], shape: &mut Vec<u8>) {
    shape.clear();
    let path = before(before(url, b'?'), b'#');
    let mut segments = path.split(|&byte| byte == b'/').skip(1).enumerate().peekable();
    while let Some((depth, segment)) = segments.next() {
        let is_last = segments.peek().is_none_or(|(_, next)| next.is_empty()) && depth > 0;
        if is_last || depth + 1 == MOST_SEGMENTS {
            return shape.extend(b"/*");
        }
        shape.push(b'/');
        shape.extend(if is_word(segment) { segment } else { b"*" });
    }
}

/// For each of some shapes with their requests, the one that it has among the others.
pub(crate) fn merged<'a>(shapes: impl Iterator<Item = (&'a [u8], u64)>) -> HashMap<&'a [u8], Vec<u8>> {
    let mut all: Vec<(_, _, Vec<&[u8]>)> = shapes
        .map(|(shape, requests)| (shape, requests, shape.split(|&byte| byte == b'/').collect()))
        .collect();
    for depth in 1..MOST_SEGMENTS {
        let mut folders = BTreeMap::<Vec<&[u8]>, BTreeMap<&[u8], u64>>::new();
        for (_, requests, segments) in all.iter().filter(|(.., segments)| depth < segments.len()) {
            *folders.entry(segments[..depth].into()).or_default().entry(segments[depth]).or_default() +=
                requests;
        }
        for names in folders.values_mut().filter(|names| names.len() > MOST_SECTIONS) {
            // A page among many has a small share. A section has at least a hundredth.
            let (total, mut busiest): (u64, Vec<_>) =
                (names.values().sum(), std::mem::take(names).into_iter().collect());
            busiest.sort_by_key(|&(_, requests)| Reverse(requests));
            names.extend(
                busiest.into_iter().take(MOST_SECTIONS).filter(|&(_, requests)| requests * 100 >= total),
            );
        }
        for (.., segments) in all.iter_mut().filter(|(.., segments)| depth < segments.len()) {
            if !folders[&segments[..depth]].contains_key(segments[depth]) {
                segments[depth] = b"*";
            }
        }
    }
    all.into_iter().map(|(shape, _, segments)| (shape, segments.join(&b'/'))).collect()
}

/// Whether a route for it would take little else. Its `*` also stands for slashes.
pub(crate) fn is_narrow(shape: &[u8]) -> bool {
    shape.split(|&byte| byte == b'/').any(|segment| !segment.is_empty() && segment != b"*") || shape == b"/"
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(url: &str) -> Vec<u8> {
        let mut shape = Vec::new();
        write(url.as_bytes(), &mut shape);
        shape
    }

    #[test]
    fn what_varies_becomes_a_star() {
        let urls =
            ["/", "/about?a/b", "/price/232", "/en/p/hat/", "/2026/news/x", "/a/b/c/d/e", "/\";/x", "/p7"];
        let shapes = ["/", "/about", "/price/*", "/en/p/*", "/*/news/*", "/a/b/c/*", "/*/*", "/*"];
        assert_eq!(urls.map(of), shapes.map(str::as_bytes));
    }

    #[test]
    fn many_pages_beside_a_section_are_one_shape() {
        let pages =
            (b'a'..=b'z').flat_map(|first| (b'a'..=b'z').map(move |second| (vec![b'/', first, second], 1)));
        let shapes: Vec<(Vec<u8>, u64)> = pages.chain([(of("/price/1"), 30)]).collect();
        let merged = merged(shapes.iter().map(|(shape, requests)| (&shape[..], *requests)));
        assert_eq!([&merged[&b"/ab"[..]], &merged[&b"/price/*"[..]]], [&b"/*"[..], b"/price/*"]);
    }
}
