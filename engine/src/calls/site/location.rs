//! Where a `Location` leads, as RFC 3986 and browsers read it. Where the two disagree on the host, it is not ours.

use std::collections::HashSet;

use crate::query::url::Url;
use crate::query::{escape, path};

/// A `Location` that stays on the request's own host.
pub struct Location<'a> {
    written: &'a [u8],
    pub(super) host: &'a [u8],
    pub(super) base: &'a [u8],
    target: Vec<u8>,
}

impl<'a> Location<'a> {
    /// Resolves `written` against a request for `base`. `None` if it may lead to another host.
    pub fn on_host(written: &'a [u8], host: &'a [u8], base: &'a [u8]) -> Option<Self> {
        let written = written.trim_ascii();
        let mut reference = Url::new(written).split_fragment().0.bytes.to_vec();
        reference.retain(|byte| !b"\t\r\n".contains(byte));
        // Browsers skip these at the start, and RFC 3986 has no place for them.
        reference.first().is_none_or(|&first| first > b' ').then_some(())?;
        let reference = Url::new(&reference);
        let (path, query) = reference.bytes.split_at(reference.mark);
        let base_url = Url::new(base).split_fragment().0;
        let (base_path, base_query) = base_url.bytes.split_at(base_url.mark);

        let mut target = match on_own_host(path, host)? {
            Reference::Absolute(b"") => b"/".to_vec(),
            Reference::Absolute(path) => with_plain_segments(path),
            Reference::Relative if path.is_empty() => base_path.to_vec(),
            Reference::Relative => {
                let folder = &base_path[..=base_path.iter().rposition(|&byte| byte == b'/')?];
                with_plain_segments(&[folder, path].concat())
            }
        };
        target.starts_with(b"/").then_some(())?;
        target.extend(if reference.bytes.is_empty() { base_query } else { query });
        let target = escape::encoded_if(&target, |byte| byte <= b' ' || byte == 0x7f).collect();
        Some(Self { written, host, base, target })
    }

    /// The path and query that it leads to, fit for a request line.
    pub fn target(&self) -> &[u8] {
        &self.target
    }

    /// Whether it leads to the path of `url`.
    pub fn has_path_of(&self, url: Url<'_>) -> bool {
        let own = |target: &[u8]| target[..Url::new(target).mark] == url.bytes[..url.mark];
        own(&self.target) || own(&self.as_browsers_send_it())
    }

    /// They encode a few more bytes than other clients do.
    pub(super) fn as_browsers_send_it(&self) -> Vec<u8> {
        let (path, query) = self.target.split_at(Url::new(&self.target).mark);
        let path = escape::encoded_if(path, |byte| !byte.is_ascii() || b"\"<>^`{}".contains(&byte));
        path.chain(escape::encoded_if(query, |byte| !byte.is_ascii() || b"\"<>'".contains(&byte))).collect()
    }

    /// As written, with those of `params` whose name it lacks before any fragment. `None` if that adds nothing.
    pub(super) fn with_params(&self, params: &[Vec<u8>]) -> Option<Vec<u8>> {
        let (body, fragment) = Url::new(self.written).split_fragment();
        // With neither path nor query it stands for the visitor's own URL, whose query a new one would replace.
        (!body.bytes.is_empty()).then_some(())?;
        let name = |param: &[u8]| {
            escape::decoded(param.split(|&byte| byte == b'=').next().unwrap_or(param)).collect()
        };
        let taken: HashSet<Vec<u8>> = body.params().map(|param| name(param.bytes)).collect();
        let new: Vec<&[u8]> =
            params.iter().map(Vec::as_slice).filter(|param| !taken.contains(&name(param))).collect();
        let separator: &[u8] = match body.query() {
            None => b"?",
            Some([] | [.., b'&']) => b"",
            Some(_) => b"&",
        };
        (!new.is_empty()).then(|| [body.bytes, separator, &new.join(&b'&'), fragment].concat())
    }
}

enum Reference<'a> {
    /// With the path, which is empty or starts with a slash.
    Absolute(&'a [u8]),
    Relative,
}

/// `start` is all before the query.
fn on_own_host<'a>(start: &'a [u8], host: &[u8]) -> Option<Reference<'a>> {
    let (scheme, rest) = start.split_at(path::scheme_len(start).map_or(0, |len| len + 1));
    let is_web = [&b"http:"[..], b"https:", b""].iter().any(|web| scheme.eq_ignore_ascii_case(web));
    match rest {
        [b'/', b'/', rest @ ..] if is_web => {
            let (authority, path) = rest.split_at(rest.iter().take_while(|&&byte| byte != b'/').count());
            let [own, other] = [host, authority.rsplit(|&byte| byte == b'@').next()?].map(split_port);
            let [own_port, other_port] =
                [own.1, other.1].map(|port| if port == b"80" || port == b"443" { &[] } else { port });
            let is_own = !own.0.is_empty() && own.0.eq_ignore_ascii_case(other.0) && own_port == other_port;
            (is_own && !authority.contains(&b'\\')).then_some(Reference::Absolute(path))
        }
        // Browsers read a backslash as a slash.
        [b'/' | b'\\', b'/' | b'\\', ..] => None,
        _ if !scheme.is_empty() => None,
        [b'/' | b'\\', ..] => Some(Reference::Absolute(rest)),
        _ => Some(Reference::Relative),
    }
}

/// With slashes for backslashes, and no dot segment in any spelling.
fn with_plain_segments(path: &[u8]) -> Vec<u8> {
    let plain = |segment| match &*<[u8]>::to_ascii_lowercase(segment) {
        b"%2e" => &b"."[..],
        b"%2e%2e" | b".%2e" | b"%2e." => b"..",
        _ => segment,
    };
    let mut path = path.split(|byte| b"/\\".contains(byte)).map(plain).collect::<Vec<_>>().join(&b'/');
    if path.starts_with(b"/") {
        let len = path::remove_dots(&mut path);
        path.truncate(len);
    }
    path
}

/// A host's name, and its port or nothing.
pub(super) fn split_port(host: &[u8]) -> (&[u8], &[u8]) {
    let digits = host.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let (name, port) = host.split_at(host.len() - digits);
    name.strip_suffix(b":").map_or((host, &[]), |name| (name, port))
}
