//! One URL a line.

use super::format::{Format, Line, Record};
use super::words::unquoted;

pub(super) const URL_LIST: &str = "URL list";

pub(super) struct List;

impl Format for List {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        let line = line.trim_ascii();
        if line.starts_with(b"#") {
            return Line::Other;
        } else if memchr::memchr2(b' ', b'\t', line).is_some() {
            return Line::Foreign;
        }
        record.url.extend_from_slice(unquoted(line));
        Line::Request(URL_LIST)
    }
}
