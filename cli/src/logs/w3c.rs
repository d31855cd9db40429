//! The W3C format of `CloudFront` and IIS, whose `#Fields` line names the columns.

use super::fields::{Columns, Vocabulary};
use super::format::{Format, Line, Record};
use super::words::{unquoted, words};

pub(super) struct W3c {
    vocabulary: Vocabulary,
    /// From the latest `#Fields`, with their number.
    columns: Option<(Columns, usize)>,
}

impl W3c {
    pub(super) fn new(vocabulary: Vocabulary) -> Self {
        Self { vocabulary, columns: None }
    }
}

impl Format for W3c {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        if let Some(names) = line.strip_prefix(b"#Fields:") {
            let columns = self.vocabulary.columns(words(names));
            self.columns = self.vocabulary.suffice(&columns).then(|| (columns, words(names).count()));
            return if self.columns.is_some() { Line::Other } else { Line::Damaged };
        } else if line.starts_with(b"#") && self.columns.is_some() {
            return Line::Other;
        }
        let Some((columns, count)) = &self.columns else { return Line::Foreign };
        let row: Vec<&[u8]> = if line.contains(&b'\t') {
            line.split(|&byte| byte == b'\t').collect()
        } else {
            words(line).map(unquoted).collect()
        };
        if row.len() != *count {
            return Line::Damaged;
        }
        columns.fill(&row, record);
        Line::Request(if columns.is_cloudfront { "CloudFront" } else { "W3C" })
    }
}
