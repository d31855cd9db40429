//! Where a `Location` leads, as RFC 3986 and browsers read it. Where the two disagree on the host, it is not read.

use std::collections::HashSet;

use crate::query::url::Url;
use crate::query::{escape, path};

/// A `Location` whose host is beyond doubt.
pub struct Location<'a> {
    written: &'a [u8],
    request_host: &'a [u8],
    /// The host that it names, with any port.
    named_host: Option<Vec<u8>>,
    is_relative: bool,
    base: &'a [u8],
    target: Vec<u8>,
}

impl<'a> Location<'a> {
    /// Resolves `written` against a request for `base`. `None` if it may lead to another host.
    pub fn on_host(written: &'a [u8], host: &'a [u8], base: &'a [u8]) -> Option<Self> {
        Self::new(written, host, base)
            .filter(|location| location.named_host.as_ref().is_none_or(|named| is_same_host(named, host)))
    }

    /// The same, wherever it leads.
    pub(crate) fn new(written: &'a [u8], request_host: &'a [u8], base: &'a [u8]) -> Option<Self> {
        let written = written.trim_ascii();
        let mut reference = Url::new(written).split_fragment().0.bytes.to_vec();
        reference.retain(|byte| !b"\t\r\n".contains(byte));
        // Browsers skip these at the start, and RFC 3986 has no place for them.
        if reference.first().is_some_and(|&first| first <= b' ') {
            return None;
        }
        let reference = Url::new(&reference);
        let (start, query) = reference.bytes.split_at(reference.mark);
        let base_url = Url::new(base).split_fragment().0;
        let (base_path, base_query) = base_url.bytes.split_at(base_url.mark);

        let (named_host, path) = split_host(start)?;
        let is_relative = named_host.is_none() && !matches!(path, [b'/' | b'\\', ..]);
        let mut target = match path {
            b"" if is_relative => base_path.to_vec(),
            b"" => b"/".to_vec(),
            _ if is_relative => {
                let folder = &base_path[..=base_path.iter().rposition(|&byte| byte == b'/')?];
                with_plain_segments(&[folder, path].concat())
            }
            _ => with_plain_segments(path),
        };
        if !target.starts_with(b"/") {
            return None;
        }
        target.extend(if reference.bytes.is_empty() { base_query } else { query });
        let target = escape::encoded_if(&target, |byte| byte <= b' ' || byte == 0x7f).collect();
        Some(Self { written, request_host, named_host: named_host.map(Vec::from), is_relative, base, target })
    }

    /// The path and query that it leads to, fit for a request line.
    pub fn target(&self) -> &[u8] {
        &self.target
    }

    pub(crate) fn base(&self) -> &'a [u8] {
        self.base
    }

    /// The host that it leads to.
    pub(super) fn host(&self) -> &[u8] {
        self.named_host.as_deref().unwrap_or(self.request_host)
    }

    pub(crate) fn names_host(&self) -> bool {
        self.named_host.is_some()
    }

    /// Whether its path depends on that of the base.
    pub(crate) fn is_relative(&self) -> bool {
        self.is_relative
    }

    /// Whether it names no host, or `host` with or without `www.`.
    pub(crate) fn is_on_site(&self, host: &[u8]) -> bool {
        self.named_host.as_ref().is_none_or(|named| is_same_host(without_www(named), without_www(host)))
    }

    /// Whether it leads to the path of `url`.
    pub fn has_path_of(&self, url: Url<'_>) -> bool {
        let own = |target: &[u8]| target[..Url::new(target).mark] == url.bytes[..url.mark];
        own(&self.target) || own(&self.as_browsers_send_it())
    }

    /// They encode a few more bytes than other clients do.
    pub(crate) fn as_browsers_send_it(&self) -> Vec<u8> {
        let (path, query) = self.target.split_at(Url::new(&self.target).mark);
        let path = escape::encoded_if(path, |byte| !byte.is_ascii() || b"\"<>^`{}".contains(&byte));
        path.chain(escape::encoded_if(query, |byte| !byte.is_ascii() || b"\"<>'".contains(&byte))).collect()
    }

    /// As written, with those of `params` whose name it lacks before any fragment. `None` if that adds nothing, or
    /// would break a signature.
    pub(super) fn with_params(&self, params: &[Vec<u8>]) -> Option<Vec<u8>> {
        let (body, fragment) = Url::new(self.written).split_fragment();
        // With neither path nor query it stands for the visitor's own URL, whose query a new one would replace.
        (!body.bytes.is_empty()).then_some(())?;
        let name = |param: &[u8]| {
            escape::decoded(param.split(|&byte| byte == b'=').next().unwrap_or(param)).collect()
        };
        let taken: HashSet<Vec<u8>> = body.params().map(|param| name(param.bytes)).collect();
        if taken.iter().any(|name| is_signature(name)) {
            return None;
        }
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

/// The host that `start` names, if any, and its path. `start` is all before the query.
fn split_host(start: &[u8]) -> Option<(Option<&[u8]>, &[u8])> {
    let (scheme, rest) = start.split_at(path::scheme_len(start).map_or(0, |len| len + 1));
    let is_web = [&b"http:"[..], b"https:", b""].iter().any(|web| scheme.eq_ignore_ascii_case(web));
    match rest {
        [b'/', b'/', rest @ ..] if is_web => {
            let (authority, path) = rest.split_at(rest.iter().take_while(|&&byte| byte != b'/').count());
            let host = authority.rsplit(|&byte| byte == b'@').next()?;
            (!split_port(host).0.is_empty() && !authority.contains(&b'\\')).then_some((Some(host), path))
        }
        // Browsers read a backslash as a slash.
        [b'/' | b'\\', b'/' | b'\\', ..] => None,
        _ => scheme.is_empty().then_some((None, rest)),
    }
}

fn is_same_host(a: &[u8], b: &[u8]) -> bool {
    let [a, b] = [a, b].map(split_port);
    let [port_a, port_b] = [a.1, b.1].map(|port| if port == b"80" || port == b"443" { &[] } else { port });
    a.0.eq_ignore_ascii_case(b.0) && port_a == port_b
}

fn without_www(host: &[u8]) -> &[u8] {
    host.split_at_checked(4)
        .filter(|(start, _)| start.eq_ignore_ascii_case(b"www."))
        .map_or(host, |(_, rest)| rest)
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

/// The authority of an `http` or `https` URL, and all that follows it.
pub fn split_authority(url: &[u8]) -> Option<(&[u8], &[u8])> {
    let has = |scheme: &&str| {
        url.get(..scheme.len()).is_some_and(|own| own.eq_ignore_ascii_case(scheme.as_bytes()))
    };
    let rest = &url[["http://", "https://"].into_iter().find(has)?.len()..];
    Some(rest.split_at(memchr::memchr2(b'/', b'?', rest).unwrap_or(rest.len())))
}

/// Whether it starts with `/` or `scheme://`. Respelling could turn anything else into a URL with a host.
#[inline]
pub(crate) fn is_routable(url: &[u8]) -> bool {
    url.starts_with(b"/") || path::scheme_len(url).is_some_and(|len| url[len..].starts_with(b"://"))
}

/// Whether a parameter of this decoded name probably signs the whole query.
fn is_signature(name: &[u8]) -> bool {
    let name = name.to_ascii_lowercase();
    name == b"sig" || name.ends_with(b"signature") || name.ends_with(b"hmac")
}
