//! Finding the format of each line.

use super::fields::{Fields, Vocabulary};
use super::format::{Format, Line, Record};
use super::json::{Docker, Json};
use super::list::List;
use super::quoted::Quoted;
use super::table::Table;
use super::varnishlog::Varnishlog;
use super::w3c::W3c;

#[derive(Debug, PartialEq)]
pub(super) enum Entry {
    /// A GET or HEAD in the named format, which [`Parser::record`] holds.
    Cacheable(&'static str),
    OtherMethod,
    NoRequest,
    Header,
    Unreadable,
}

/// For one file, whose header it remembers.
pub(super) struct Parser {
    /// The first that claims a line has it.
    formats: Vec<Box<dyn Format>>,
    pub(super) record: Record,
    has_request: bool,
}

impl Parser {
    pub(super) fn new(fields: &Fields) -> Self {
        let vocabulary = Vocabulary::new(fields);
        let formats: Vec<Box<dyn Format>> = vec![
            Box::new(Docker(Json::new(vocabulary.clone()))),
            Box::new(W3c::new(vocabulary.clone())),
            Box::new(Varnishlog::default()),
            Box::new(Table::new(vocabulary.clone(), fields)),
            Box::new(Json::new(vocabulary.clone())),
            Box::new(Quoted(vocabulary)),
            Box::new(List),
        ];
        Self { formats, record: Record::default(), has_request: false }
    }

    pub(super) fn parse(&mut self, line: &[u8]) -> Entry {
        let mut claimed = self.claim(line);
        if let Line::Wrapper(inner) = claimed {
            claimed = if inner.trim_ascii().is_empty() { Line::Other } else { self.claim(&inner) };
        }
        match claimed {
            Line::Request(format) => self.entry(format),
            Line::Other => Entry::NoRequest,
            Line::Header => Entry::Header,
            Line::Foreign | Line::Damaged | Line::Wrapper(_) => Entry::Unreadable,
        }
    }

    /// What was still open at the end of the file, one at a time.
    pub(super) fn finish(&mut self) -> Option<Entry> {
        self.record.clear();
        let format = self.formats.iter_mut().find_map(|format| format.finish(&mut self.record))?;
        Some(self.entry(format))
    }

    fn claim(&mut self, line: &[u8]) -> Line {
        self.record.clear();
        // A tab at either end of a row stands for an empty column.
        let is_kept = |byte: &u8| !b" \r\n".contains(byte);
        let row = &line[line.iter().position(is_kept).unwrap_or(0)
            ..line.iter().rposition(is_kept).map_or(0, |last| last + 1)];
        let mut claims = self.formats.iter_mut().map(|format| format.read(row, &mut self.record));
        claims.find(|claim| *claim != Line::Foreign).unwrap_or(Line::Foreign)
    }

    fn entry(&mut self, format: &'static str) -> Entry {
        let is_cacheable = self.record.settle();
        if is_cacheable.is_some() && !std::mem::replace(&mut self.has_request, true) {
            self.formats.iter_mut().for_each(|format| format.note_request());
        }
        match is_cacheable {
            Some(true) => Entry::Cacheable(format),
            Some(false) => Entry::OtherMethod,
            None => Entry::Unreadable,
        }
    }
}
