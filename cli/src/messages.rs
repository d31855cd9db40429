//! What goes to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use querystring_engine::Quoted;

/// Unlike `eprintln!`, it does not panic if standard error is closed.
pub(crate) fn complain(message: impl Display) {
    writeln!(io::stderr(), "querystring: {message}").ok();
}

pub(crate) fn warn(message: impl Display) {
    complain(format_args!("warning: {message}"));
}

/// The start of some input, fit for a terminal.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const LONGEST: usize = 120;
    let (start, rest) = bytes.split_at(bytes.len().min(LONGEST));
    format!("{}{}", Quoted(start), if rest.is_empty() { "" } else { "..." })
}
