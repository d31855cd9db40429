//! One JSON object a line, or Docker's wrapper around a line of any format.

use std::fmt::Write;

use serde_json::{Map, Value};

use super::fields::Vocabulary;
use super::format::{Format, Line, Record};
use crate::bytes::hex_byte;

/// Docker cuts a longer line into parts of this size.
const DOCKER_PART: usize = 16 << 10;
const LONGEST_JOINED: usize = 1 << 20;

/// While a line is parsed, the characters from here on stand for bytes that JSON cannot hold.
const STAND_INS: u32 = 0x10_ff00;

pub(super) struct Json {
    vocabulary: Vocabulary,
    /// The parts so far of a line that Docker has cut.
    parts: Vec<u8>,
}

impl Json {
    pub(super) fn new(vocabulary: Vocabulary) -> Self {
        Self { vocabulary, parts: Vec::new() }
    }

    fn unwrap(&mut self, inner: &[u8]) -> Line {
        if self.parts.len() > LONGEST_JOINED {
            self.parts.clear();
            return Line::Damaged;
        }
        self.parts.extend(inner);
        if inner.len() >= DOCKER_PART && !inner.ends_with(b"\n") {
            return Line::Other;
        }
        Line::Wrapper(std::mem::take(&mut self.parts))
    }
}

impl Format for Json {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        // Tools may have put something before it.
        let Some(start) = line.ends_with(b"}").then(|| memchr::memchr(b'{', line)).flatten() else {
            return Line::Foreign;
        };
        let (prefix, object) = line.split_at(start);
        let is_url = !prefix.contains(&b' ') && prefix.contains(&b'?');
        let parsed = serde_json::from_slice(object).or_else(|_| serde_json::from_str(&mended(object)));
        let Some(object) = parsed.ok().filter(|_| !is_url && !prefix.contains(&b'"')) else {
            return Line::Foreign;
        };
        let (mut names, mut row) = (Vec::new(), Vec::new());
        flatten("", &object, &mut names, &mut row);
        let columns = self.vocabulary.columns(names.iter().map(String::as_bytes));
        // A server's own notes stand among its requests, and may name a file's path.
        let is_note =
            !columns.has_status_or_method() && names.iter().any(|name| name == "msg" || name == "level");
        if self.vocabulary.suffice(&columns) && !is_note {
            return if columns.fill(&row, record) { Line::Request("JSON") } else { Line::Other };
        }
        match names.iter().position(|name| ["log", "message", "MESSAGE"].contains(&&**name)) {
            Some(place) => self.unwrap(&row[place]),
            None if prefix.starts_with(b"/") || prefix.starts_with(b"http") => Line::Foreign,
            None if is_note => Line::Other,
            None => Line::Damaged,
        }
    }
}

/// Takes Docker's wrapper off before a format with a header could take it for a row.
pub(super) struct Docker(pub(super) Json);

impl Format for Docker {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        if line.starts_with(br#"{"log":"#) { self.0.read(line, record) } else { Line::Foreign }
    }
}

/// Lists each string and number under its dotted name.
fn flatten(parent: &str, object: &Map<String, Value>, names: &mut Vec<String>, row: &mut Vec<Vec<u8>>) {
    // No field that matters lies so deep, and a long name is not copied for each of its children.
    const LONGEST_PARENT: usize = 200;
    for (key, value) in object {
        let name = if parent.is_empty() { key.clone() } else { format!("{parent}.{key}") };
        match value.as_array().and_then(|values| values.first()).unwrap_or(value) {
            Value::Object(inner) if name.len() <= LONGEST_PARENT => {
                flatten(&name, inner, names, row);
                continue;
            }
            Value::String(text) => row.push(restored(text)),
            Value::Number(number) => row.push(number.to_string().into()),
            Value::Bool(flag) => row.push(flag.to_string().into()),
            _ => continue,
        }
        names.push(name);
    }
}

/// nginx writes bytes that are not UTF-8, and without `escape=json` also `\x22`.
fn mended(line: &[u8]) -> String {
    let stand_in = |byte: u8| char::from_u32(STAND_INS + u32::from(byte)).unwrap_or_default();
    let mut mended = String::new();
    for chunk in line.utf8_chunks() {
        let mut rest = chunk.valid();
        while let Some((run, escape)) = rest.split_once('\\') {
            let len =
                if let Some(byte) = escape.strip_prefix('x').and_then(|digits| hex_byte(digits.as_bytes())) {
                    write!(mended, "{run}{}", stand_in(byte)).ok();
                    3
                } else {
                    let len = usize::from(escape.starts_with('\\'));
                    write!(mended, "{run}\\{}", &escape[..len]).ok();
                    len
                };
            rest = &escape[len..];
        }
        mended.push_str(rest);
        mended.extend(chunk.invalid().iter().copied().map(stand_in));
    }
    mended
}

fn restored(text: &str) -> Vec<u8> {
    if text.is_ascii() {
        return text.into();
    }
    let mut bytes = Vec::new();
    for letter in text.chars() {
        match u32::from(letter).checked_sub(STAND_INS).and_then(|byte| u8::try_from(byte).ok()) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}
