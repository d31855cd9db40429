//! Why a criterion was refused.

use std::fmt::{self, Display, Formatter};

/// A criterion that cannot be used. The message names it and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    pub(crate) fn new(what: &str, source: &[u8], cause: impl Display) -> Self {
        Self(format!("{what} {}: {cause}", Quoted(source)))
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
