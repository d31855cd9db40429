//! UTF-16 read as UTF-8. The usual decoders would replace damage silently, and so change a key.

use std::collections::VecDeque;
use std::io::{self, Read};

pub(super) struct Utf16<R> {
    stream: R,
    unit: fn([u8; 2]) -> u16,
    /// Bytes that are not yet a whole character.
    undecoded: Vec<u8>,
    decoded: VecDeque<u8>,
}

impl<R> Utf16<R> {
    pub(super) fn new(stream: R, unit: fn([u8; 2]) -> u16) -> Self {
        Self { stream, unit, undecoded: Vec::new(), decoded: VecDeque::new() }
    }
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = || io::Error::other("it has a UTF-16 byte-order mark but is not valid UTF-16");
        while self.decoded.is_empty() {
            let mut chunk = [0; 8192];
            match self.stream.read(&mut chunk)? {
                0 if self.undecoded.is_empty() => return Ok(0),
                0 => return Err(damaged()),
                len => self.undecoded.extend(&chunk[..len]),
            }
            let mut units: Vec<u16> = self.undecoded.as_chunks().0.iter().copied().map(self.unit).collect();
            // The first half of a pair waits for the second.
            units.pop_if(|unit| (0xd800..0xdc00).contains(unit));
            self.undecoded.drain(..2 * units.len());
            self.decoded = String::from_utf16(&units).map_err(|_| damaged())?.into_bytes().into();
        }
        self.decoded.read(buffer)
    }
}
