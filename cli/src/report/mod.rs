//! `querystring report`: what splits the cache in a log, and what a filter would gain.

mod advice;
mod counts;
mod evidence;
mod findings;
mod output;
mod tally;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use querystring_engine::Quoted;

use crate::arguments::Reporting;
use crate::interrupt;
use crate::messages::complain;
use crate::vcl::Need;
use output::{json, text};
use tally::Tally;

/// The exit status under `--fail-above`.
const SPLITS_KEYS: u8 = 3;

pub(crate) fn run(arguments: &Reporting, status: &mut ExitCode, out: &mut impl Write) -> Result<()> {
    let mut tally = Tally::new(arguments.filter.given(Need::Nothing)?, arguments.host.as_deref())?;
    let lines = tally.read(&arguments.logs)?;
    // For a pipe, Ctrl-C is the usual end.
    if lines.is_interrupted && !arguments.logs.has_standard_input() {
        *status = interrupt::STATUS.into();
    }
    let report = tally.finish(lines, arguments.top, &for_a_shell(&arguments.logs.paths))?;
    for (name, share) in &report.splitters {
        if arguments.fail_above.is_some_and(|most| 100.0 * share > most) {
            complain(format_args!(
                "the filter keeps {}, which makes {:.1}% of its keys",
                Quoted(name),
                100.0 * share
            ));
            *status = SPLITS_KEYS.into();
        }
    }
    Ok(if arguments.json { json::write(&report, out) } else { text::write(&report, out) }?)
}

/// The name of the only log, if a shell can be given it on one line.
fn for_a_shell(paths: &[PathBuf]) -> String {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "/._-".contains(letter);
    let is_usable = |name: &&str| !name.starts_with('-') && !name.contains(char::is_control);
    match if let [only] = paths { only.to_str().filter(is_usable) } else { None } {
        None => "access.log".into(),
        Some(name) if name.chars().all(is_plain) => name.into(),
        Some(name) => format!("'{}'", name.replace('\'', r"'\''")),
    }
}
