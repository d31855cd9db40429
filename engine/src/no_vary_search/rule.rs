//! A header, compiled to give equivalent URLs one key.

use super::header::Header;
use crate::error::Warning;
use crate::filter::Filter;
use crate::filter::builder::FilterBuilder;
use crate::filter::functions::remove;
use crate::machine::padded::{Head, Padded, Tail, WINDOW};
use crate::machine::path::Baseline;
use crate::machine::simd::Simd;
use crate::options::{Mode, Options, Order};
use crate::query::escape::{self, decode_first};
use crate::query::sink::{Answer, Sink, Writer};
use crate::query::url::Url;
use crate::steps::criteria::Criterion;

pub(super) struct Rule {
    pub(super) header: Header,
    filter: Filter,
}

/// The end of a sink's buffer, lent to the filter.
struct Lent<'a> {
    buffer: &'a mut [u8],
    failure: Option<Warning<'static>>,
}

impl Sink for Lent<'_> {
    fn buffer(&mut self, _enough: usize) -> &mut [u8] {
        self.buffer
    }

    fn warn(&mut self, warning: Warning<'_>) {
        self.failure = Some(if let Warning::BufferTooSmall { enough } = warning {
            Warning::BufferTooSmall { enough }
        } else {
            Warning::OutOfMemory
        });
    }
}

impl Rule {
    pub(super) fn new(header: Header) -> Option<Self> {
        let order = header.ignores_order.then_some(Order::Bytes);
        let mut builder = FilterBuilder::new(Options { order, decode: true, ..Options::default() });
        // No named parameter has the empty name, and with no criterion at all a filter would keep everything.
        for name in header.names.iter().map(Vec::as_slice).chain([&b""[..]]) {
            builder.add(Criterion::String(name), false).ok()?;
        }
        let mut filter = builder.build().ok()?;
        filter.plan.keep_nameless =
            header.names.first().is_some_and(Vec::is_empty) == (header.mode == Mode::Keep);
        Some(Self { header, filter })
    }

    /// The plain form. Back ends disagree on where a query with a `#` ends, so such a URL stays as it is.
    pub(super) fn plain(&self, url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        match url.query() {
            _ if url.mark == 0 => Answer::UNCHANGED,
            Some(_) if memchr::memchr(b'#', url.bytes).is_some() => Answer::UNCHANGED,
            Some([]) => remove(url, sink),
            _ => match self.filter.apply(url, self.header.mode, sink) {
                Answer::Built(len) if len == url.mark + 1 => Answer::Built(url.mark),
                answer => answer,
            },
        }
    }

    /// Writes `tag`, the path and the pairs that count, and returns their length.
    pub(super) fn write_key(
        &self,
        tag: &[u8],
        url: Url<'_>,
        sink: &mut dyn Sink,
    ) -> Result<usize, Warning<'static>> {
        let buffer = sink.buffer(tag.len() + 4 * url.bytes.len() + 2 * WINDOW);
        let aside = url.query().map_or(0, |query| query.len() + WINDOW + 1);
        let (buffer, aside) = buffer
            .split_at_mut(buffer.len().saturating_sub(aside).min(tag.len() + 3 * url.bytes.len() + WINDOW));
        let mut out = Writer::resume(buffer, 0);
        out.write(tag);
        if memchr::memchr(b'#', url.bytes).is_some() {
            out.write(b"#");
            out.write(url.bytes);
            return out.finish();
        }
        let mut lent = Lent { buffer: aside, failure: None };
        let query = match self.filter.extract(url, self.header.mode, &mut lent) {
            Answer::Unset => &[][..],
            Answer::InputFrom(start) => &url.bytes[start..],
            Answer::Built(len) => &lent.buffer[..len],
        };
        out.write(&url.bytes[..url.mark]);
        out.write(b"?");
        write_pairs(query, &mut out);
        lent.failure.map_or_else(|| out.finish(), Err)
    }
}

/// Writes each pair as `name=value&`, with only those bytes escaped that must be. `query` has no empty parameter.
fn write_pairs(query: &[u8], out: &mut Writer<'_>) {
    let mut tail = Tail::new();
    let (text, mut copied, mut is_in_value) = (Padded::new(query, &mut tail), 0, false);
    let specials =
        |bytes: &Head| Baseline.within_any(bytes, [(1, b' '), (b'%', b'&'), (b'=', b'='), (0x7f, 0x7f)]);
    text.any_place(0..query.len(), specials, |at| {
        let special = query[at];
        // The usual ones alternate, and need no change.
        if special == if is_in_value { b'&' } else { b'=' } {
            is_in_value = !is_in_value;
            return false;
        }
        let (byte, len) = decode_first(&query[at..], |_| false).unwrap_or((special, 1));
        out.write(&query[copied..at]);
        copied = at + len;
        match byte {
            _ if special == b'&' => out.write(b"=&"),
            b' ' => out.write(b"+"),
            b'=' if is_in_value => out.write(b"="),
            b'%' | b'&' | b'+' | b'=' | ..b' ' | 0x7f => out.write(&escape::escape_of(byte)),
            _ => out.write(&[byte]),
        }
        false
    });
    if !query.is_empty() {
        out.write(&query[copied..]);
        out.write(if is_in_value { b"&" } else { b"=&" });
    }
}
