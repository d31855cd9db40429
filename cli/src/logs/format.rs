//! What the reader of each format does, and what it gives.

use crate::bytes::{number, split_authority, split_once};

/// Reads the lines of one file, in order, that no reader before it has claimed.
pub(super) trait Format {
    /// `record` is empty.
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line;

    /// Hears that some reader has found a request, after which no line is a title or a header.
    fn note_request(&mut self) {}

    /// A request that was still open at the end of the file.
    fn finish(&mut self, _: &mut Record) -> Option<&'static str> {
        None
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Line {
    /// It is not in this format.
    Foreign,
    /// The record holds its request. This is the format's name.
    Request(&'static str),
    /// It is in this format and holds no request, or only a part of one.
    Other,
    /// It names the columns, so what came before it was a title.
    Header,
    /// It is in this format, but cannot be read.
    Damaged,
    /// It wraps this line.
    Wrapper(Vec<u8>),
}

/// What the cache did with a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Handling {
    Hit,
    Miss,
    /// It was not to be cached.
    Pass,
}

impl Handling {
    /// In the words of Varnish, nginx and the CDNs.
    pub(super) fn named(word: &[u8]) -> Option<Self> {
        let mut room = [0; 16];
        let lower = room.get_mut(..word.len())?;
        lower.copy_from_slice(word);
        lower.make_ascii_lowercase();
        Some(match lower.strip_prefix(b"tcp_").unwrap_or(lower) {
            b"hit" | b"stale" | b"updating" | b"revalidated" | b"refreshhit" | b"remote_hit"
            | b"originshieldhit" => Self::Hit,
            b"miss" | b"expired" => Self::Miss,
            b"pass" | b"pipe" | b"synth" | b"hitpass" | b"hitmiss" | b"bypass" | b"dynamic"
            | b"config_nocache" | b"private_nostore" => Self::Pass,
            _ => return None,
        })
    }
}

/// One request, as a log has it.
#[derive(Clone, Default)]
pub(super) struct Record {
    /// Empty if the log does not say.
    pub(super) method: Vec<u8>,
    pub(super) host: Vec<u8>,
    pub(super) url: Vec<u8>,
    pub(super) status: Option<u16>,
    pub(super) size: Option<u64>,
    pub(super) handling: Option<Handling>,
}

pub(super) fn is_method(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_uppercase)
        && word.iter().all(|&byte| byte.is_ascii_uppercase() || byte == b'-')
}

impl Record {
    pub(super) fn clear(&mut self) {
        [&mut self.method, &mut self.host, &mut self.url].into_iter().for_each(Vec::clear);
        (self.status, self.size, self.handling) = (None, None, None);
    }

    pub(super) fn set_response(&mut self, status: Option<&[u8]>, size: Option<&[u8]>) {
        // An export from a table with gaps in a column spells its whole numbers as `200.0`.
        let [status, size] =
            [status, size].map(|text| text.map(|text| text.strip_suffix(b".0").unwrap_or(text)));
        self.status = status.and_then(number).filter(|status| (100..1000).contains(status));
        self.size = size.and_then(number);
    }

    /// Balancers add their listener's port to the host that the client sent. `url` may be a request line.
    pub(super) fn drop_usual_port(&mut self) {
        let target = split_once(&self.url, b' ')
            .filter(|(word, _)| is_method(word))
            .map_or(&self.url[..], |(_, rest)| rest);
        if let Some((host, rest)) = split_authority(target)
            && let Some(port) = [":80", ":443"].into_iter().find(|port| host.ends_with(port.as_bytes()))
        {
            let end = self.url.len() - rest.len();
            self.url.drain(end - port.len()..end);
        }
    }

    /// Whether it is a GET or HEAD, or `None` if it is no request at all.
    ///
    /// `url` may be a request line or absolute. It is left as Varnish has it, and `host` in lower case.
    pub(super) fn settle(&mut self) -> Option<bool> {
        if self.url.first().is_some_and(u8::is_ascii_uppercase)
            && let Some((method, rest)) = split_once(&self.url, b' ').filter(|(method, _)| is_method(method))
        {
            let protocol = memchr::memrchr(b' ', rest).filter(|&at| rest[at..].starts_with(b" HTTP/"));
            let (start, len) = (method.len() + 1, protocol.unwrap_or(rest.len()));
            method.clone_into(&mut self.method);
            self.url.truncate(start + len);
            self.url.drain(..start);
        }
        if !matches!(&self.method[..], b"" | b"GET" | b"HEAD") {
            return is_method(&self.method).then_some(false);
        }
        if let Some((host, rest)) = split_authority(&self.url) {
            let (start, lacks_path) = (self.url.len() - rest.len(), !rest.starts_with(b"/"));
            host.clone_into(&mut self.host);
            self.url.splice(..start, lacks_path.then_some(b'/'));
        }
        self.host.make_ascii_lowercase();
        (self.url.starts_with(b"/") && memchr::memchr(0, &self.url).is_none()).then_some(true)
    }
}
