//! What goes to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use querystring_engine::Quoted;

/// Unlike `eprintln!`, it does not panic if standard error is closed.
pub(crate) fn complain(message: impl Display) {
    writeln!(io::stderr(), "querystring: {message}").ok();
}

static HAS_WARNED: AtomicBool = AtomicBool::new(false);

pub(crate) fn has_warned() -> bool {
    HAS_WARNED.load(Relaxed)
}

pub(crate) fn warn(message: impl Display) {
    HAS_WARNED.store(true, Relaxed);
    complain(format_args!("warning: {message}"));
}

/// The start of some input, fit for a terminal.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const LONGEST: usize = 120;
    let (start, rest) = bytes.split_at(bytes.len().min(LONGEST));
    format!("{}{}", Quoted(start), if rest.is_empty() { "" } else { "..." })
}
