//! Why a criterion was refused, or a call fell back.

use std::fmt::{self, Display, Formatter};

/// A criterion that cannot be used. The message names it and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    pub(crate) fn new(what: &str, source: &[u8], cause: impl Display) -> Self {
        // Varnish cuts a long message, and the cause must survive.
        const LONGEST: usize = 200;
        let (shown, rest) = source.split_at(source.len().min(LONGEST));
        Self(format!("{what} {}{}: {cause}", Quoted(shown), if rest.is_empty() { "" } else { "..." }))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Shows bytes between double quotes on one line, with all that a terminal could act on escaped.
#[derive(Clone, Copy, Debug)]
pub struct Quoted<'a>(pub &'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("\"")?;
        for chunk in self.0.utf8_chunks() {
            for letter in chunk.valid().chars() {
                // Backslashes stay single, so that a regex reads as it was written.
                if letter.is_ascii_graphic() || letter == ' ' || letter.is_alphanumeric() {
                    write!(f, "{letter}")?;
                } else {
                    write!(f, "{}", letter.encode_utf8(&mut [0; 4]).as_bytes().escape_ascii())?;
                }
            }
            write!(f, "{}", chunk.invalid().escape_ascii())?;
        }
        f.write_str("\"")
    }
}

/// Why a call could not do all that it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning<'a> {
    /// The sink's buffer did not hold the result.
    BufferTooSmall {
        /// A size that would.
        enough: usize,
    },
    /// The heap had no room for the list of parameters, or the URL is over 4 GiB.
    OutOfMemory,
    /// PCRE2 stopped before it had an answer, so parameters were kept.
    RegexGaveUp {
        /// The first pattern that stopped.
        pattern: &'a [u8],
        /// Why it did.
        cause: &'static str,
    },
}

impl Display for Warning<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::BufferTooSmall { enough } => write!(f, "no room for a result of up to {enough} bytes"),
            Self::OutOfMemory => f.write_str("out of memory, URL left as it is"),
            // The pattern comes last, since a log may cut a long record short.
            Self::RegexGaveUp { pattern, cause } => {
                write!(f, "parameter kept: PCRE2 gave up ({cause}) on regex {}", Quoted(pattern))
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct OutOfMemory;

impl From<OutOfMemory> for Warning<'_> {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}
