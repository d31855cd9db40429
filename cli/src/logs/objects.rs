//! JSON that is not one object a line, turned into that: an array, indented objects, or Azure's `records`.

use std::io::{self, BufRead, BufReader, Cursor, Read};

const RECORDS: &[u8] = br#"{"records":["#;
/// How much is looked at to tell.
const LONGEST_START: usize = 256;

/// The stream as it is, unless it starts as such JSON.
pub(super) fn one_a_line<'a>(stream: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (mut stream, mut start, mut marks) = (BufReader::new(stream), Vec::new(), Vec::new());
    // It waits for no more bytes than it must, since the stream may be a live one.
    while start.len() < LONGEST_START && (marks == b"[" || RECORDS.starts_with(&marks) && marks != RECORDS) {
        let Some(&byte) = stream.fill_buf()?.first() else { break };
        stream.consume(1);
        start.push(byte);
        marks.extend((!byte.is_ascii_whitespace()).then_some(byte));
    }
    let is_indented = marks.starts_with(b"{") && start.trim_ascii().iter().any(|byte| b"\r\n".contains(byte));
    let whole = Cursor::new(start).chain(stream);
    Ok(if marks == b"[{" || marks == RECORDS || is_indented {
        Box::new(Objects {
            stream: whole,
            done: Cursor::default(),
            start: Vec::new(),
            depth: 0,
            string: None,
        })
    } else {
        Box::new(whole)
    })
}

struct Objects<R> {
    stream: R,
    done: Cursor<Vec<u8>>,
    /// The start of the present object, held back while it may be the wrapper.
    start: Vec<u8>,
    depth: usize,
    /// Inside a string, whether a backslash came last.
    string: Option<bool>,
}

impl<R> Objects<R> {
    fn take(&mut self, byte: u8, out: &mut Vec<u8>) {
        let was_outside = self.depth == 0;
        match (self.string, byte) {
            (Some(false), b'"') => self.string = None,
            (Some(is_escaped), _) => self.string = Some(!is_escaped && byte == b'\\'),
            // Between objects, all else is left for the line's reader to complain of.
            (None, b'[' | b']' | b'}' | b',' | b' ' | b'\t') if was_outside => return,
            (None, b'\r' | b'\n') if !was_outside => return,
            (None, b' ' | b'\t') => return,
            (None, b'"') if !was_outside => self.string = Some(false),
            (None, b'{' | b'[') => self.depth += 1,
            (None, b'}' | b']') => self.depth -= 1,
            _ => {}
        }
        if self.start.is_empty() && !(was_outside && byte == b'{') {
            out.push(byte);
        } else {
            self.start.push(byte);
            if self.start == RECORDS {
                (self.start, self.depth) = (Vec::new(), 0);
            } else if !RECORDS.starts_with(&self.start) {
                out.append(&mut self.start);
            }
        }
        out.extend((!was_outside && self.depth == 0).then_some(b'\n'));
    }
}

impl<R: Read> Read for Objects<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.done.fill_buf()?.is_empty() {
            let (len, mut out) = (self.stream.read(buffer)?, Vec::new());
            if len == 0 {
                return Ok(0);
            }
            buffer[..len].iter().for_each(|&byte| self.take(byte, &mut out));
            self.done = Cursor::new(out);
        }
        self.done.read(buffer)
    }
}
