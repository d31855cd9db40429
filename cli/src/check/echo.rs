//! Taking out of a page the places where it only repeats its own URL, in whatever escapes.

use crate::bytes::{before, form_decoded, parts, split_authority};
use crate::names::tracker;

/// The parameters, fragments and paths that may stand in a link.
pub(super) struct Echoes {
    /// The longest first, since one may be the start of another.
    params: Vec<Vec<u8>>,
    /// Two spellings of the path, the longer first.
    paths: [Vec<u8>; 2],
    /// The dropped parameters that are no trackers. In a link to another path, they may be needed there.
    own_only: Vec<Vec<u8>>,
}

impl Echoes {
    /// The first two of `urls` are the ones that are compared.
    pub(super) fn new(urls: &[&[u8]]) -> Self {
        let of_url = |url: &&[u8]| {
            let (whole, fragment) = url.split_at(before(url, b'#').len());
            let params = parts(whole).skip(1).map(|param| unwrapped(&[b"&", param].concat()).split_off(1));
            params.chain([unwrapped(fragment)]).collect::<Vec<_>>()
        };
        let mut params: Vec<Vec<u8>> =
            urls.iter().flat_map(of_url).filter(|param| !param.is_empty()).collect();
        params.sort_by(|a, b| (b.len(), b).cmp(&(a.len(), a)));
        params.dedup();
        let mut paths = [urls[0], urls[1]].map(|url| unwrapped(before(before(url, b'?'), b'#')));
        paths.sort_by_key(|path| usize::MAX - path.len());
        let name = |param: &[u8]| before(param.strip_prefix(b"amp;").unwrap_or(param), b'=').to_vec();
        let kept: Vec<Vec<u8>> = of_url(&urls[1]).iter().map(|param| name(param)).collect();
        let mut own_only = of_url(&urls[0]);
        own_only.retain(|param| {
            let name = name(param);
            !param.starts_with(b"#")
                && tracker(&name).is_none()
                && !kept.iter().any(|own| own.eq_ignore_ascii_case(&name))
        });
        Self { params, paths, own_only }
    }

    /// Whether `text` ends in the query of a link to another path.
    fn leads_elsewhere(&self, text: &[u8]) -> bool {
        let link = text.rsplit(|&byte| ends_url(byte)).next().unwrap_or_default();
        let Some(mark) = memchr::memrchr(b'?', link) else { return false };
        let target = link[..mark].rsplit(|byte| b"=(".contains(byte)).next().unwrap_or_default();
        let path = split_authority(target).map_or(target, |(_, path)| path);
        let is_relative_to_own = !path.starts_with(b"/") && self.paths[1].ends_with(path);
        !(path == self.paths[1] || is_relative_to_own)
    }

    /// A value that stands alone is no echo, and stays.
    pub(super) fn taken_from(&self, text: &[u8], keeps_separators: bool) -> Vec<u8> {
        let is_apart = |byte: Option<&u8>| byte.is_none_or(|byte| !byte.is_ascii_alphanumeric());
        let mut text = replaced(&unwrapped(text), &self.paths[0], &self.paths[1], |_, _| true);
        for param in &self.params {
            text = replaced(&text, param, b"", |before, after| {
                let starts = match param[0] {
                    b'#' => true,
                    _ if param.contains(&b'=') => is_apart(before.last()),
                    _ => before.last().is_some_and(|byte| b"?&=".contains(byte)),
                };
                starts
                    && is_apart(after.first())
                    && !(self.own_only.contains(param) && self.leads_elsewhere(before))
            });
        }
        // A parameter that held only the echo goes with it, as do the separators.
        let mut pieces = text.split(|byte| b"?&".contains(byte));
        let (mut result, mut separator) = (pieces.next().unwrap_or_default().to_vec(), None);
        for (own, piece) in
            text.iter().filter(|byte| b"?&".contains(byte)).zip(pieces.map(without_empty_param))
        {
            separator.get_or_insert(own);
            if let Some(first) = piece.first() {
                result.extend(separator.take().filter(|_| keeps_separators && !ends_url(*first)));
            }
            result.extend(piece);
        }
        result
    }
}

fn ends_url(byte: u8) -> bool {
    b"\"'<>#\\".contains(&byte) || byte.is_ascii_whitespace()
}

fn without_empty_param(piece: &[u8]) -> &[u8] {
    let name =
        piece.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"_-.[]".contains(byte)).count();
    let is_empty = |rest: &&[u8]| rest.first().is_none_or(|&byte| ends_url(byte));
    piece[name..].strip_prefix(b"=").filter(is_empty).unwrap_or(piece)
}

/// Without the escapes of HTML, JSON and URLs, also those of a URL inside another.
fn unwrapped(text: &[u8]) -> Vec<u8> {
    const ESCAPES: [(&str, &str); 5] =
        [("\\u0026", "&"), ("\\u003d", "="), ("\\/", "/"), ("&amp;", "&"), ("?amp;", "?")];
    // An escaped space becomes `+` and not the reverse, which would cut a nonce in base64 into words.
    let decode = |text: &[u8]| {
        let with_plus = replaced(text, b"%20", b"+", |_, _| true);
        form_decoded(&replaced(&with_plus, b"+", b"%2B", |_, _| true))
    };
    let decoded = decode(&decode(text));
    let chunks = decoded.utf8_chunks();
    let plain = chunks.flat_map(|chunk| {
        [html_escape::decode_html_entities(chunk.valid()).as_bytes(), chunk.invalid()].concat()
    });
    ESCAPES.iter().fold(plain.collect(), |text: Vec<u8>, (escape, plain)| {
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
