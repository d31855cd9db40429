//! What a call needs from its caller, and what it gives back.

use super::url::Url;
use crate::error::{OutOfMemory, Warning};
use crate::machine::padded::WINDOW;
use crate::machine::reserve::try_reserve;

/// Where the result of a call is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// There is none, which VCL tells apart from the empty string.
    Unset,
    /// The input from this offset to its end.
    InputFrom(usize),
    /// This many bytes at the start of the sink's buffer.
    Built(usize),
}

impl Answer {
    pub(crate) const UNCHANGED: Self = Self::InputFrom(0);

    pub(crate) fn empty(url: Url<'_>) -> Self {
        Self::InputFrom(url.bytes.len())
    }
}

/// The caller's side of a call.
pub trait Sink {
    /// Lends the memory for a result, at most once in a call.
    ///
    /// `enough` bytes always hold the result. Fewer may, and 64 more make copying faster. The call
    /// may write anywhere in the buffer.
    fn buffer(&mut self, enough: usize) -> &mut [u8];

    /// Hears why the answer is a fallback.
    fn warn(&mut self, warning: Warning<'_>);
}

/// A sink on the heap that grows as needed, for use outside Varnish.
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

impl Sink for Buffer {
    fn buffer(&mut self, enough: usize) -> &mut [u8] {
        let roomy = enough + WINDOW;
        if self.bytes.len() < roomy {
            self.bytes.resize(roomy, 0);
        }
        &mut self.bytes
    }

    fn warn(&mut self, warning: Warning<'_>) {
        self.warnings.push(warning.to_string());
    }
}

/// What `call` builds, on the heap, if it builds anything. `sink` hears its warnings, and keeps its buffer.
pub(crate) fn build_aside(
    sink: &mut dyn Sink,
    call: impl FnOnce(&mut dyn Sink) -> Answer,
) -> Option<Vec<u8>> {
    struct Aside<'a>(Vec<u8>, &'a mut dyn Sink);

    impl Sink for Aside<'_> {
        fn buffer(&mut self, enough: usize) -> &mut [u8] {
            // Given too little, the call warns.
            if let Ok(room) = try_reserve(enough + WINDOW) {
                self.0 = room;
                self.0.resize(enough + WINDOW, 0);
            }
            &mut self.0
        }

        fn warn(&mut self, warning: Warning<'_>) {
            let has_no_room = matches!(warning, Warning::BufferTooSmall { .. });
            self.1.warn(if has_no_room { OutOfMemory.into() } else { warning });
        }
    }

    let mut aside = Aside(Vec::new(), sink);
    let Answer::Built(len) = call(&mut aside) else { return None };
    aside.0.truncate(len);
    Some(aside.0)
}

/// Appends to a sink's buffer. Once a write does not fit, the rest only count.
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

    /// What has been written from `start` on, to be edited in place.
    #[inline(always)]
    pub(crate) fn since(&mut self, start: usize) -> Result<&mut [u8], Warning<'static>> {
        self.buffer.get_mut(start..self.len).ok_or(Warning::BufferTooSmall { enough: self.len })
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = len;
    }

    pub(crate) fn extend(&mut self, bytes: impl Iterator<Item = u8>) {
        bytes.for_each(|byte| self.write(&[byte]));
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
    sink: &mut dyn Sink,
    enough: usize,
    fallback: Answer,
    fill: impl FnOnce(&mut Writer<'_>),
) -> Answer {
    let mut writer = Writer::resume(sink.buffer(enough), 0);
    fill(&mut writer);
    writer.finish().map_or_else(
        |warning| {
            sink.warn(warning);
            fallback
        },
        Answer::Built,
    )
}

/// A sink's buffer, which is asked for only once there is something to write.
pub(crate) struct Output<'a> {
    /// Gone once it has lent its buffer.
    sink: Option<&'a mut dyn Sink>,
    buffer: &'a mut [u8],
}

impl<'a> Output<'a> {
    #[inline(always)]
    pub(crate) fn new(sink: &'a mut dyn Sink) -> Self {
        Self { sink: Some(sink), buffer: &mut [] }
    }

    #[inline(always)]
    pub(crate) fn buffer(&mut self, enough: usize) -> &mut [u8] {
        if let Some(sink) = self.sink.take() {
            self.buffer = sink.buffer(enough);
        }
        self.buffer
    }

    /// Moves the first `len` bytes of the buffer behind `room` others, or as many as there are, and gives them up.
    pub(crate) fn set_aside(&mut self, len: usize, room: usize) -> &'a [u8] {
        let start = room.min(self.buffer.len() - len);
        self.buffer.copy_within(..len, start);
        let aside;
        (self.buffer, aside) = std::mem::take(&mut self.buffer).split_at_mut(start);
        &aside[..len]
    }
}
