//! `querystring report`: what splits the cache in a log, and what a filter would gain.

mod distinct;
mod json;
mod log;
mod parameters;
mod snippet;
mod tally;
mod text;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::arguments::Reporting;
use crate::input::{self, Lines, Next};
use distinct::Count;
use log::Entry;
use parameters::Parameter;
use tally::Tally;

const EXPECTED: &str = "expected the common or combined log format of varnishncsa, Apache or nginx, \
                        or one URL a line that starts with / or http";

struct Report {
    lines: LineCounts,
    /// Distinct keys as they are, with sorting alone and with the filter.
    keys: [Count; 3],
    is_filter_given: bool,
    /// The costliest first.
    parameters: Vec<Parameter>,
    /// Whether rare names had to be forgotten.
    has_forgotten_names: bool,
}

#[derive(Default)]
struct LineCounts {
    /// GET and HEAD.
    requests: u64,
    other_methods: u64,
    unreadable: u64,
    first_unreadable: Option<Unreadable>,
}

#[derive(Clone)]
struct Unreadable {
    file: String,
    line: u64,
    /// The line in quotes, or why it is not shown.
    text: String,
}

impl Report {
    /// The share of requests that would hit if each key missed only once.
    #[expect(clippy::cast_precision_loss, reason = "it is shown to a few digits")]
    fn best_hit_ratio(&self, keys: Count) -> f64 {
        self.lines.requests.saturating_sub(keys.value) as f64 / self.lines.requests.max(1) as f64
    }

    fn has_estimates(&self) -> bool {
        let of_parameters =
            self.parameters.iter().flat_map(|parameter| [parameter.values, parameter.keys_saved]);
        self.has_forgotten_names || of_parameters.chain(self.keys).any(|count| count.is_estimate)
    }
}

pub(crate) fn run(arguments: &Reporting, out: &mut impl Write) -> Result<()> {
    let filter = arguments.filter.is_given().then(|| arguments.filter.builder()).transpose()?;
    let mut tally = Tally::new(filter.as_ref(), arguments.filter.mode)?;
    let mut lines = LineCounts::default();
    let progress = progress_bar(arguments)?;
    for path in &arguments.logs {
        let name = if is_standard_input(path) { "standard input".into() } else { path.display().to_string() };
        open(path)
            .and_then(|log| read(progress.wrap_read(log), &name, &mut tally, &mut lines))
            .context(name)?;
    }
    drop(progress);
    let report = tally.finish(lines, arguments.top);
    Ok(if arguments.json { json::write(&report, out) } else { text::write(&report, out) }?)
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    Ok(if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

/// It draws on standard error, and only if that is a terminal.
fn progress_bar(arguments: &Reporting) -> Result<ProgressBar> {
    let size = |path| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| metadata.len());
    let (bar, template) = match arguments.logs.iter().map(size).sum() {
        Some(total) => (ProgressBar::new(total), "{wide_bar} {bytes}/{total_bytes}, {eta} left"),
        None => (ProgressBar::new_spinner(), "{spinner} {bytes} read"),
    };
    Ok(bar.with_style(ProgressStyle::with_template(template)?).with_finish(ProgressFinish::AndClear))
}

fn read(log: impl Read, name: &str, tally: &mut Tally, counts: &mut LineCounts) -> Result<()> {
    let mut lines = Lines::new(input::decoded(log)?);
    let mut parser = log::Parser::default();
    let (readable_before, mut first_unreadable) = (counts.requests + counts.other_methods, None);
    loop {
        match lines.next() {
            Next::Line(number, line) => match line.ok().and_then(|line| parser.parse(line)) {
                Some(Entry::Cacheable { host, url }) => {
                    counts.requests += 1;
                    tally.add(host, url);
                }
                Some(Entry::OtherMethod) => counts.other_methods += 1,
                None => {
                    counts.unreadable += 1;
                    first_unreadable.get_or_insert_with(|| {
                        let text = line.map_or_else(|fault| fault.to_string(), input::excerpt);
                        Unreadable { file: name.into(), line: number, text }
                    });
                }
            },
            Next::Starved => lines.fill()?,
            Next::End => break,
        }
    }
    if counts.requests + counts.other_methods == readable_before {
        let Some(Unreadable { line, text, .. }) = first_unreadable else { bail!("it is empty; {EXPECTED}") };
        bail!("no line can be read; {EXPECTED}. Line {line}: {text}");
    }
    counts.first_unreadable = counts.first_unreadable.take().or(first_unreadable);
    Ok(())
}
