//! What `varnishlog` prints, in any grouping.

use std::collections::BTreeMap;

use super::format::{Format, Handling, Line, Record};
use super::words::words;
use crate::bytes::{number, split_once};

const NAME: &str = "varnishlog";
/// With more open transactions, their `End` records must have been filtered out.
const MOST_OPEN: usize = 10_000;

#[derive(Default)]
struct Transaction {
    record: Record,
    /// A restart or an ESI include, which no client sent.
    is_internal: bool,
}

#[derive(Default)]
pub(super) struct Varnishlog {
    /// By id. In grouped output there is one at a time, under zero.
    open: BTreeMap<u64, Transaction>,
    is_grouped: bool,
}

fn next_word(text: &[u8]) -> (&[u8], &[u8]) {
    let (word, rest) = split_once(text, b' ').unwrap_or((text, &[]));
    (word, rest.trim_ascii_start())
}

/// The id, the tag and the content of `32770 ReqURL c /p`.
fn verbose(text: &[u8]) -> Option<(u64, &[u8], &[u8])> {
    text.first().filter(|byte| byte.is_ascii_digit())?;
    let (id, rest) = next_word(text);
    let (tag, rest) = next_word(rest);
    let (side, content) = next_word(rest);
    let is_tag = tag.first()?.is_ascii_uppercase()
        && tag.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'_');
    (is_tag && matches!(side, b"c" | b"b" | b"-")).then_some((number(id)?, tag, content))
}

impl Varnishlog {
    fn close(&mut self, id: u64, record: &mut Record) -> Line {
        match self.open.remove(&id) {
            Some(done) if !done.is_internal && !done.record.url.is_empty() => {
                *record = done.record;
                Line::Request(NAME)
            }
            _ => Line::Other,
        }
    }

    fn note(&mut self, id: u64, tag: &[u8], content: &[u8], done: &mut Record) -> Line {
        if tag == b"End" {
            return self.close(id, done);
        } else if tag != b"Begin" && tag != b"VCL_call" && !tag.starts_with(b"Re") {
            return Line::Other;
        }
        let Transaction { record, is_internal } = self.open.entry(id).or_default();
        // Later records show what the VCL made of it.
        let first = |field: &mut Vec<u8>, value: &[u8]| {
            if field.is_empty() {
                field.extend(value);
            }
        };
        match (tag, split_once(content, b':')) {
            (b"Begin", _) => *is_internal = matches!(words(content).nth(2), Some(b"esi" | b"restart")),
            (b"ReqMethod", _) => first(&mut record.method, content),
            (b"ReqURL", _) => first(&mut record.url, content),
            (b"ReqHeader", Some((name, value))) if name.eq_ignore_ascii_case(b"host") => {
                first(&mut record.host, value.trim_ascii());
            }
            // `vcl_synth` may follow a lookup.
            (b"VCL_call", _) if content != b"SYNTH" || record.handling.is_none() => {
                record.handling = Handling::named(content).or(record.handling);
            }
            (b"RespStatus", _) => record.status = number(content),
            (b"ReqAcct", _) => record.size = words(content).nth(4).and_then(number),
            _ => {}
        }
        match self.open.first_key_value() {
            Some((&oldest, _)) if self.open.len() > MOST_OPEN => self.close(oldest, done),
            _ => Line::Other,
        }
    }
}

impl Format for Varnishlog {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        if line.starts_with(b"*") && next_word(line).1.starts_with(b"<< ") {
            self.is_grouped = true;
            return self.close(0, record);
        } else if self.is_grouped && line.starts_with(b"-") {
            let rest = next_word(line).1;
            let (tag, content) =
                verbose(rest).map_or_else(|| next_word(rest), |(_, tag, content)| (tag, content));
            return self.note(0, tag, content, record);
        }
        verbose(line).map_or(Line::Foreign, |(id, tag, content)| self.note(id, tag, content, record))
    }

    fn finish(&mut self, record: &mut Record) -> Option<&'static str> {
        while let Some((&id, _)) = self.open.first_key_value() {
            if self.close(id, record) != Line::Other {
                return Some(NAME);
            }
        }
        None
    }
}
