//! Rows of columns: CSV and TSV with a header, and any whose columns `--fields` gives by number.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::fields::{Columns, Fields, SEPARATORS, Vocabulary};
use super::format::{Format, Line, Record};
use super::quoted::holds_request;
use super::words::{unescape, unquoted, words};

type Row = Vec<Vec<u8>>;

/// A quote that stays open for longer was a stray one.
const MOST_LINES_IN_A_ROW: usize = 20;

/// A title, a `sep=` and empty rows may stand above the header.
const MOST_LINES_ABOVE: usize = 20;

struct Splitter {
    separator: u8,
    reader: Reader,
}

impl Splitter {
    fn new(separator: u8) -> Self {
        Self { separator, reader: ReaderBuilder::new().delimiter(separator).build() }
    }

    /// `None` if a quote is still open at the end.
    fn row(&mut self, text: &[u8]) -> Option<Row> {
        if self.separator == b' ' {
            let plain = |word: &[u8]| {
                let mut plain = Vec::new();
                unescape(unquoted(word), &mut plain);
                plain
            };
            return Some(words(text).map(plain).collect());
        }
        let most_fields = memchr::memchr_iter(self.separator, text).count() + 1;
        let (mut bytes, mut ends) = (vec![0; text.len() + 1], vec![0; most_fields]);
        self.reader.reset();
        let (outcome, _, _, count) = self.reader.read_record(&[text, b"\n"].concat(), &mut bytes, &mut ends);
        let starts = [0].into_iter().chain(ends.iter().copied());
        let fields = starts.zip(&ends[..count]).map(|(start, &end)| bytes[start..end].to_vec());
        (outcome == ReadRecordResult::Record).then(|| fields.collect())
    }

    fn name(&self) -> &'static str {
        match self.separator {
            b'\t' => "TSV",
            b' ' => "columns",
            _ => "CSV",
        }
    }
}

struct Layout {
    splitter: Splitter,
    columns: Columns,
    header: Option<Row>,
}

pub(super) struct Table {
    vocabulary: Vocabulary,
    numbered: Option<Columns>,
    separators: Vec<u8>,
    layout: Option<Layout>,
    /// Until the first request, how many more lines may be the header.
    lines_for_header: usize,
    /// The lines of a row that is not yet whole.
    open_lines: Vec<Vec<u8>>,
}

impl Table {
    pub(super) fn new(vocabulary: Vocabulary, fields: &Fields) -> Self {
        let separators =
            fields.separator.map_or_else(|| SEPARATORS.map(|(_, own)| own).into(), |given| vec![given]);
        Self {
            vocabulary,
            numbered: fields.numbered(),
            separators,
            layout: None,
            lines_for_header: MOST_LINES_ABOVE,
            open_lines: Vec::new(),
        }
    }

    fn by_header(&self, line: &[u8]) -> Option<Layout> {
        // A URL has a slash, and hardly any name of a column does.
        let names = |row: &Row| {
            let columns = self
                .vocabulary
                .columns(row.iter().map(|name| if name.contains(&b'/') { &[][..] } else { name }));
            self.vocabulary.suffice(&columns).then_some(columns)
        };
        self.separators.iter().find_map(|&separator| {
            let mut splitter = Splitter::new(separator);
            let header = splitter.row(line).filter(|row| !row.iter().any(|name| name.starts_with(b"/")))?;
            let is_prose = separator == b' ' && self.separators.len() > 1;
            Some(Layout { columns: names(&header).filter(|_| !is_prose)?, splitter, header: Some(header) })
        })
    }

    /// The only separator under which the numbered columns of this line make sense.
    fn by_numbers(&self, columns: &Columns, line: &[u8]) -> Option<Layout> {
        let least = if self.separators.len() == 1 { columns.width() } else { columns.width().max(2) };
        let mut fitting =
            self.separators.iter().map(|&separator| Splitter::new(separator)).filter_map(|mut splitter| {
                let (row, mut record) =
                    (splitter.row(line).filter(|row| row.len() >= least)?, Record::default());
                columns.fill(&row, &mut record);
                (record.settle().is_some() && record.status.is_some() == columns.has_status())
                    .then_some(splitter)
            });
        let splitter = fitting.next().filter(|first| first.separator == b'\t' || fitting.next().is_none())?;
        Some(Layout { splitter, columns: columns.clone(), header: None })
    }
}

impl Format for Table {
    fn read(&mut self, line: &[u8], record: &mut Record) -> Line {
        let is_empty_row = line.iter().all(|byte| b",;|\t\"".contains(byte));
        if self.open_lines.is_empty()
            && (is_empty_row || line.strip_prefix(b"\"").unwrap_or(line).starts_with(b"sep="))
        {
            return Line::Other;
        }
        if let (None, Some(columns)) = (&self.layout, &self.numbered) {
            self.layout = self.by_numbers(columns, line);
        } else if self.numbered.is_none() && self.lines_for_header > 0 && self.open_lines.is_empty() {
            self.lines_for_header -= 1;
            let may_be_header = !line.starts_with(b"{")
                && !holds_request(line)
                && memchr::memmem::find(line, b"://").is_none();
            if let Some(layout) = may_be_header.then(|| self.by_header(line)).flatten() {
                self.layout = Some(layout);
                return Line::Header;
            }
        }
        let Some(Layout { splitter, columns, header }) = &mut self.layout else {
            return if self.numbered.is_some() { Line::Damaged } else { Line::Foreign };
        };
        self.open_lines.push(line.into());
        let row = splitter.row(&self.open_lines.join(&b'\n'));
        if row.is_none() && self.open_lines.len() < MOST_LINES_IN_A_ROW {
            return Line::Other;
        }
        self.open_lines.clear();
        // A separator in a value that lacks its quotes would shift the columns.
        let is_whole = |row: &Row| {
            header.as_ref().map_or(row.len() >= columns.width(), |header| row.len() == header.len())
        };
        match row.filter(is_whole) {
            None if line.starts_with(b"#") => Line::Other,
            None => Line::Damaged,
            Some(row) if Some(&row) != header.as_ref() && columns.fill(&row, record) => {
                Line::Request(splitter.name())
            }
            Some(_) => Line::Other,
        }
    }

    fn note_request(&mut self) {
        self.lines_for_header = 0;
    }

    fn finish(&mut self, _: &mut Record) -> Option<&'static str> {
        // The empty record counts as unreadable.
        (!std::mem::take(&mut self.open_lines).is_empty()).then_some("CSV")
    }
}
