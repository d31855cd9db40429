//! The requests in access logs, whatever their format. A thread reads them while the caller works.

mod batch;
mod cut;
mod fields;
mod file;
mod format;
mod json;
mod list;
mod objects;
mod parser;
mod quoted;
mod table;
#[cfg(test)]
mod tests;
mod varnishlog;
mod w3c;
mod words;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

pub(crate) use batch::{Batch, Request, Summary, Unreadable};
use fields::Fields;

pub(crate) use format::Handling;

use crate::interrupt;
use crate::messages::warn;

#[derive(Args, Clone)]
pub(crate) struct LogArguments {
    /// Access logs or lists of URLs, plain or compressed; - for standard input
    #[arg(value_name = "LOG", default_value = "-")]
    pub(crate) paths: Vec<PathBuf>,
    /// Where url, query, host, method, status, size and cache are, by name or by column: url=req.path or url=7,status=9
    #[arg(long, value_name = "ROLE=FIELD,...")]
    fields: Option<Fields>,
}

impl LogArguments {
    pub(crate) fn has_standard_input(&self) -> bool {
        self.paths.iter().any(|path| is_standard_input(path))
    }
}

/// Whether `varnishncsa` could have written these lines in its default format.
pub(crate) fn may_be_varnishncsa(summary: &Summary) -> bool {
    summary.formats == [quoted::COMBINED]
}

/// Whether a line that should be one URL is from a log.
pub(crate) fn is_log_line(line: &[u8]) -> bool {
    let is_url = line.starts_with(b"/") && !line.contains(&b' ');
    !is_url
        && (line.starts_with(b"{\"")
            || line.starts_with(b"#Version:")
            || line.starts_with(b"#Software:")
            || line.starts_with(b"*   << ")
            || quoted::holds_request(line))
}

/// Gives all requests to `each`, or those up to a Ctrl-C.
pub(crate) fn read(arguments: &LogArguments, mut each: impl FnMut(Batch)) -> Result<Summary> {
    const PAUSE: Duration = Duration::from_millis(200);
    interrupt::begin();
    let (progress, (sender, receiver)) = (progress_bar(&arguments.paths)?, mpsc::sync_channel(8));
    let (arguments, bar) = (arguments.clone(), progress.clone());
    let reader = thread::spawn(move || read_files(&arguments, &bar, &sender));
    let (mut summary, mut deadline) = (Summary::default(), None);
    let outcome = loop {
        match receiver.recv_timeout(PAUSE) {
            Ok((batch, so_far)) => {
                each(batch);
                summary = so_far;
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                break reader.join().unwrap_or_else(|_| Err(anyhow!("the reader failed")));
            }
        }
        // What is already in the pipe still counts.
        if interrupt::has_come() && *deadline.get_or_insert_with(|| Instant::now() + PAUSE) <= Instant::now()
        {
            break Ok(());
        }
    };
    progress.finish_and_clear();
    summary.is_interrupted = interrupt::end();
    outcome?;
    ensure!(summary.requests + summary.other_methods > 0, "it holds no request; {}", file::EXPECTED);
    if summary.requests > 0 && !summary.has_query {
        warn(
            "no URL in the log has a query. If it is in a field of its own, name that, as in --fields query=NAME",
        );
    }
    Ok(summary)
}

fn read_files(
    arguments: &LogArguments,
    progress: &ProgressBar,
    sender: &SyncSender<(Batch, Summary)>,
) -> Result<()> {
    let (fields, mut summary) = (arguments.fields.clone().unwrap_or_default(), Summary::default());
    let hand_over =
        |batch, summary: &Summary| sender.send((batch, summary.clone())).map_err(|_| anyhow!("interrupted"));
    for path in &arguments.paths {
        let name = if is_standard_input(path) { "standard input".into() } else { path.display().to_string() };
        open(path)
            .and_then(|log| file::read(progress.wrap_read(log), &name, &fields, &mut summary, hand_over))
            .context(name)?;
    }
    Ok(())
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn open(path: &Path) -> Result<Box<dyn Read>> {
    Ok(if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

/// It draws on standard error, and only if that is a terminal.
fn progress_bar(paths: &[PathBuf]) -> Result<ProgressBar> {
    let size = |path| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| metadata.len());
    let (bar, template) = match paths.iter().map(size).sum() {
        Some(total) => (ProgressBar::new(total), "{wide_bar} {bytes}/{total_bytes}, {eta} left"),
        None => (ProgressBar::new_spinner(), "{spinner} {bytes} read; Ctrl-C stops"),
    };
    Ok(bar.with_style(ProgressStyle::with_template(template)?))
}
