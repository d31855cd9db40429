//! Lines of bytes in constant memory. They end in LF, CRLF or CR, and blank ones are passed over.

use std::fmt::{self, Display, Formatter};
use std::io::{self, Read};

pub(super) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const LONGEST_LINE: usize = 1 << 20;
const CHUNK: usize = 1 << 16;

pub(crate) struct Lines<R> {
    stream: R,
    buffer: Box<[u8]>,
    /// The unread bytes are `start..end`, and those before `searched` hold no line end.
    start: usize,
    searched: usize,
    end: usize,
    number: u64,
    follows_cr: bool,
    /// What is known to be wrong with the present line.
    fault: Option<Fault>,
    is_finished: bool,
}

pub(crate) enum Next<'a> {
    /// A line and its number.
    Line(u64, Result<&'a [u8], Fault>),
    /// Call [`Lines::fill`], which may block.
    Starved,
    End,
}

#[derive(Clone, Copy)]
pub(crate) enum Fault {
    TooLong,
    HoldsNul,
}

impl Display for Fault {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooLong => "it is longer than the limit of 1 MiB",
            Self::HoldsNul => "it holds a NUL byte: save it as UTF-8, or as UTF-16 with a byte-order mark",
        })
    }
}

impl<R: Read> Lines<R> {
    pub(crate) fn new(stream: R) -> Self {
        let buffer = vec![0; LONGEST_LINE + CHUNK].into();
        Self {
            stream,
            buffer,
            start: 0,
            searched: 0,
            end: 0,
            number: 0,
            follows_cr: false,
            fault: None,
            is_finished: false,
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Next<'_> {
        loop {
            let Some(offset) = memchr::memchr3(b'\n', b'\r', 0, &self.buffer[self.searched..self.end]) else {
                self.searched = self.end;
                return if self.is_finished { Next::End } else { Next::Starved };
            };
            let (start, stop) = (self.start, self.searched + offset);
            self.searched = stop + 1;
            if self.buffer[stop] == 0 {
                self.fault = Some(Fault::HoldsNul);
                continue;
            }
            self.start = stop + 1;
            let is_cr = self.buffer[stop] == b'\r';
            let fault = self.fault.take().or((stop - start > LONGEST_LINE).then_some(Fault::TooLong));
            if std::mem::replace(&mut self.follows_cr, is_cr) && !is_cr && start == stop && fault.is_none() {
                continue;
            }
            self.number += 1;
            // Files that were joined have a mark at the start of each.
            let has_mark = self.buffer[start..stop].starts_with(BYTE_ORDER_MARK);
            let start = start + if has_mark { BYTE_ORDER_MARK.len() } else { 0 };
            if let Some(fault) = fault {
                return Next::Line(self.number, Err(fault));
            } else if !self.buffer[start..stop].trim_ascii_start().is_empty() {
                return Next::Line(self.number, Ok(&self.buffer[start..stop]));
            }
        }
    }

    /// Returns how many bytes it read.
    pub(crate) fn fill(&mut self) -> io::Result<usize> {
        if self.end - self.start > LONGEST_LINE {
            (self.start, self.fault) = (self.end, Some(Fault::TooLong));
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.searched, self.end) = (0, self.searched - self.start, self.end - self.start);
        let room = &mut self.buffer[self.end..][..CHUNK];
        let before = self.end;
        match self.stream.read(room) {
            // The last line may lack its end.
            Ok(0) => (room[0], self.end, self.is_finished) = (b'\n', self.end + 1, true),
            Ok(len) => self.end += len,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        Ok(self.end - before)
    }
}
