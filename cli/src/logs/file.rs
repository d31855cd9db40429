//! Reading one log, and refusing one whose figures would mislead.

use std::io::Read;

use anyhow::{Result, bail};

use super::batch::{Batch, Request, Summary, Unreadable};
use super::cut::Longest;
use super::fields::Fields;
use super::format::Record;
use super::list::URL_LIST;
use super::objects::one_a_line;
use super::parser::{Entry, Parser};
use super::words::unquoted;
use crate::bytes::number;
use crate::input::{self, Lines, Next};
use crate::messages::{excerpt, warn};

pub(super) const EXPECTED: &str = "expected the common or combined log format or another with a quoted request, W3C, \
    JSON, CSV or TSV with a header, what varnishlog prints, or one URL a line. \
    --fields names the fields of any other";
const HEADERLESS: &str = "it looks like CSV or TSV without a header. Add one, or number the columns, as in \
    --fields url=1,status=2,size=3";

/// With so much of nothing in a row it is no log, and may be a compression bomb.
const MOST_IDLE_BYTES: usize = 64 << 20;
const MOST_IDLE_LINES: u64 = 1_000_000;

#[derive(Default)]
struct Counts {
    readable: u64,
    unreadable: u64,
    first_unreadable: Option<Unreadable>,
    first_unreadable_has_columns: bool,
    /// How many lines have something else where the method should be, and the first such thing.
    odd_methods: Option<(u64, String)>,
    /// Since the last request.
    idle_bytes: usize,
    idle_lines: u64,
    /// Lines of a URL list that have a number as a column of CSV, and those where it could be a status.
    with_number: u64,
    with_status: u64,
    /// If the first line may be a header with no known name: its separator, how many it has, and the lines with as many.
    heading: Option<(u8, usize, u64)>,
}

const SEPARATORS: &[u8] = b",;|";

fn heading(line: &[u8]) -> Option<(u8, usize, u64)> {
    let counted =
        SEPARATORS.iter().map(|&separator| (separator, memchr::memchr_iter(separator, line).count(), 0));
    counted.max_by_key(|&(_, count, _)| count).filter(|&(_, count, _)| count > 0)
}

struct Log<'a> {
    name: &'a str,
    parser: Parser,
    counts: Counts,
    summary: &'a mut Summary,
    batch: Batch,
    longest: Longest,
}

/// Calls `hand_over` before each wait for more input.
pub(super) fn read(
    stream: impl Read,
    name: &str,
    fields: &Fields,
    summary: &mut Summary,
    mut hand_over: impl FnMut(Batch, &Summary) -> Result<()>,
) -> Result<()> {
    let mut lines = Lines::new(one_a_line(input::decoded(stream)?)?);
    let mut log = Log {
        name,
        parser: Parser::new(fields),
        counts: Counts::default(),
        summary,
        batch: Batch::default(),
        longest: Longest::default(),
    };
    loop {
        match lines.next() {
            Next::Line(number, line) => {
                let entry = line.map_or(Entry::Unreadable, |line| log.parser.parse(line));
                if entry == Entry::Unreadable && log.counts.first_unreadable.is_none() {
                    log.counts.first_unreadable_has_columns = line.is_ok_and(has_url_column);
                    log.counts.heading = line.ok().and_then(heading).filter(|_| log.counts.readable == 0);
                    log.note_first_unreadable(number, line.map_or_else(|fault| fault.to_string(), excerpt));
                }
                log.add(&entry);
            }
            Next::Starved
                if log.counts.idle_bytes > MOST_IDLE_BYTES || log.counts.idle_lines > MOST_IDLE_LINES =>
            {
                return log.counts.refuse("it goes on for 64 MiB or a million lines with no request");
            }
            Next::Starved => {
                hand_over(std::mem::take(&mut log.batch), log.summary)?;
                log.counts.idle_bytes += lines.fill()?;
            }
            Next::End => break,
        }
    }
    while let Some(entry) = log.parser.finish() {
        log.add(&entry);
    }
    let released = log.longest.finish(&mut log.batch);
    (log.summary.requests, log.summary.cut) = (log.summary.requests + released, log.summary.cut - released);
    if let Longest { count: count @ 1.., len, .. } = log.longest {
        warn(format_args!(
            "{name}: no URL is longer than {len} bytes, and {count} have just that length. Varnish seems to have cut \
             those, so they are set aside. Raise its parameter vsl_reclen"
        ));
    }
    log.counts.judge(name)?;
    hand_over(log.batch, log.summary)
}

fn is_odd_method(method: &[u8]) -> bool {
    const KNOWN: &str =
        "GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE PURGE BAN URIBAN REFRESH PROPFIND REPORT";
    !method.is_empty() && !KNOWN.split(' ').any(|known| known.as_bytes() == method)
}

fn has_url_column(line: &[u8]) -> bool {
    let mut columns =
        line.split(|byte| b",;|\t".contains(byte)).map(|column| column.strip_prefix(b"\"").unwrap_or(column));
    columns.clone().count() > 1
        && columns.any(|column| column.starts_with(b"/") || column.starts_with(b"http"))
}

impl Log<'_> {
    fn note_first_unreadable(&mut self, line: u64, text: String) {
        let unreadable =
            self.counts.first_unreadable.insert(Unreadable { file: self.name.into(), line, text });
        self.summary.first_unreadable.get_or_insert_with(|| unreadable.clone());
    }

    fn add(&mut self, entry: &Entry) {
        let (counts, summary, record) = (&mut self.counts, &mut *self.summary, &self.parser.record);
        if matches!(entry, Entry::OtherMethod | Entry::Unreadable) && is_odd_method(&record.method) {
            counts.odd_methods.get_or_insert_with(|| (0, excerpt(&record.method))).0 += 1;
        }
        match *entry {
            Entry::NoRequest => return,
            Entry::Header => {
                summary.unreadable -= std::mem::take(counts).unreadable;
                summary.first_unreadable.take_if(|_| summary.unreadable == 0);
                return;
            }
            Entry::Unreadable => {
                counts.unreadable += 1;
                counts.idle_lines += 1;
                summary.unreadable += 1;
                return;
            }
            Entry::OtherMethod => summary.other_methods += 1,
            Entry::Cacheable(format) => {
                summary.has_query = summary.has_query || record.url.contains(&b'?');
                if !summary.formats.contains(&format) {
                    summary.formats.push(format);
                }
                if format == URL_LIST {
                    counts.note_columns(&record.url);
                }
                let is_page = record.status == Some(200) && record.method != b"HEAD";
                let page_size = record.size.filter(|_| is_page);
                summary.without_size += u64::from(is_page && page_size.is_none());
                let Record { ref host, ref url, status, handling, .. } = *record;
                let request = Request { host, url, status, page_size, handling };
                // A list of URLs is not from Varnish's log.
                let (is_held, released) = if format == URL_LIST {
                    self.batch.push(request);
                    (false, 0)
                } else {
                    self.longest.pass(request, &mut self.batch)
                };
                summary.requests += u64::from(!is_held) + released;
                summary.cut = summary.cut + u64::from(is_held) - released;
            }
        }
        (counts.readable, counts.idle_bytes, counts.idle_lines) = (counts.readable + 1, 0, 0);
    }
}

impl Counts {
    fn note_columns(&mut self, url: &[u8]) {
        if let Some((separator, count, lines)) = &mut self.heading {
            *lines += u64::from(memchr::memchr_iter(*separator, url).count() >= *count);
        }
        let Some(first) = memchr::memchr3(b',', b';', b'|', url) else { return };
        let columns = url[first + 1..].split(|byte| SEPARATORS.contains(byte));
        let mut numbers = columns.map(unquoted).filter_map(number::<u64>).peekable();
        self.with_number += u64::from(numbers.peek().is_some());
        self.with_status +=
            u64::from(numbers.any(|status| matches!(status, 200..=206 | 301..=308 | 400..=499 | 500..=504)));
    }

    fn judge(&self, name: &str) -> Result<()> {
        let is_nearly_all = |count: u64| count > 0 && count * 10 >= self.readable * 9;
        let way_out = "If the separators belong to the URLs, give --fields url=1,separator=tab";
        if let Some((count, example)) =
            self.odd_methods.as_ref().filter(|(count, _)| count * 2 > self.readable + self.unreadable)
        {
            bail!(
                "{count} lines have no method where one should be, but something like {example}. Name the right \
                 column, as in --fields method=NAME"
            );
        } else if self.readable == 0 && self.unreadable > 0 {
            return self.refuse("no line can be read");
        } else if self.unreadable > self.readable {
            return self.refuse(&format!(
                "{} of {} lines cannot be read",
                self.unreadable,
                self.unreadable + self.readable
            ));
        } else if self.heading.is_some_and(|(.., lines)| is_nearly_all(lines)) {
            bail!(
                "it looks like CSV whose header has no known name. Name the URL's column, as in --fields url=NAME. {way_out}"
            );
        } else if is_nearly_all(self.with_status) {
            bail!("{HEADERLESS}. {way_out}");
        } else if is_nearly_all(self.with_number) {
            warn(format_args!("{name}: {HEADERLESS}. {way_out}"));
        }
        Ok(())
    }

    fn refuse(&self, cause: &str) -> Result<()> {
        let advice = if self.first_unreadable_has_columns {
            format!("{HEADERLESS},separator=comma; or name the URL's column, as in --fields url=NAME")
        } else {
            EXPECTED.into()
        };
        let example = self
            .first_unreadable
            .as_ref()
            .map(|Unreadable { line, text, .. }| format!(". Line {line}: {text}"));
        bail!("{cause}; {advice}{}", example.unwrap_or_default())
    }
}
