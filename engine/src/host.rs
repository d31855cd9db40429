//! What a call needs from its caller, and what it gives back.

use std::fmt::{self, Display, Formatter};

use crate::{Quoted, Url};

/// Where the result of a call is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// There is none, which VCL tells apart from the empty string.
    Unset,
    /// The input from this offset to its end.
    InputFrom(usize),
    /// This many bytes at the start of the host's buffer.
    Built(usize),
}

impl Answer {
    pub(crate) const UNCHANGED: Self = Self::InputFrom(0);

    pub(crate) fn empty(url: Url<'_>) -> Self {
        Self::InputFrom(url.bytes.len())
    }
}

/// The caller's side of a call.
pub trait Host {
    /// Lends the memory for a result, at most once in a call.
    ///
    /// `enough` bytes always hold the result. Fewer may, and 64 more make copying faster. The call
    /// may write anywhere in the buffer.
    fn buffer(&mut self, enough: usize) -> &mut [u8];

    /// Hears why the answer is a fallback.
    fn warn(&mut self, warning: Warning<'_>);
}

/// Why a call could not do all that it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning<'a> {
    /// The host's buffer did not hold the result.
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

/// A host on the heap that grows as needed, for use outside Varnish.
#[derive(Debug, Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    /// What calls have warned of. The owner empties it.
    pub warnings: Vec<String>,
}

impl Buffer {
    /// The bytes of the latest call's answer, or `None` if it is unset.
    #[inline]
    pub fn read<'a>(&'a self, url: Url<'a>, answer: Answer) -> Option<&'a [u8]> {
        match answer {
            Answer::Unset => None,
            Answer::InputFrom(start) => Some(&url.bytes[start..]),
            Answer::Built(len) => Some(&self.bytes[..len]),
        }
    }
}

impl Host for Buffer {
    fn buffer(&mut self, enough: usize) -> &mut [u8] {
        let roomy = enough + crate::text::WINDOW;
        if self.bytes.len() < roomy {
            self.bytes.resize(roomy, 0);
        }
        &mut self.bytes
    }

    fn warn(&mut self, warning: Warning<'_>) {
        self.warnings.push(warning.to_string());
    }
}

/// Appends to a host's buffer. Once a write does not fit, the rest only count.
pub(crate) struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    /// Goes on after the first `len` bytes.
    #[inline(always)]
    pub(crate) fn resume(buffer: &'a mut [u8], len: usize) -> Self {
        Self { buffer, len }
    }

    #[inline(always)]
    pub(crate) fn write(&mut self, bytes: &[u8]) {
        if let Some(place) = self.buffer.get_mut(self.len..self.len + bytes.len()) {
            place.copy_from_slice(bytes);
        }
        self.len += bytes.len();
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn finish(self) -> Result<usize, Warning<'static>> {
        if self.len <= self.buffer.len() {
            Ok(self.len)
        } else {
            Err(Warning::BufferTooSmall { enough: self.len })
        }
    }
}

/// Builds an answer of at most `enough` bytes, or warns and gives `fallback`.
#[inline(always)]
pub(crate) fn build(
    host: &mut dyn Host,
    enough: usize,
    fallback: Answer,
    fill: impl FnOnce(&mut Writer<'_>),
) -> Answer {
    let mut writer = Writer::resume(host.buffer(enough), 0);
    fill(&mut writer);
    writer.finish().map_or_else(
        |warning| {
            host.warn(warning);
            fallback
        },
        Answer::Built,
    )
}
