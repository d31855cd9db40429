//! The one place where bytes come in, however they were saved.

mod compression;
mod lines;
mod utf16;

use std::io::{self, Cursor, Read};

use lines::BYTE_ORDER_MARK;
pub(crate) use lines::{Lines, Next};
use utf16::Utf16;

/// The stream with compression undone, UTF-16 turned into UTF-8, and no byte-order mark.
pub(crate) fn decoded<'a>(stream: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (mark, stream) = take_mark(stream, &compression::MARKS)?;
    let stream = compression::undone(mark, mark.chain(stream))?;
    Ok(match take_mark(stream, &[BYTE_ORDER_MARK, b"\xff\xfe", b"\xfe\xff"])? {
        (b"\xff\xfe", stream) => Box::new(Utf16::new(stream, u16::from_le_bytes)),
        (b"\xfe\xff", stream) => Box::new(Utf16::new(stream, u16::from_be_bytes)),
        (_, stream) => Box::new(stream),
    })
}

/// Splits off the one of `marks` that the stream starts with, if any. It waits for no more bytes than it must.
fn take_mark<R: Read>(
    mut stream: R,
    marks: &[&'static [u8]],
) -> io::Result<(&'static [u8], impl Read + use<R>)> {
    let mut start = Vec::new();
    while marks.iter().any(|mark| mark.len() > start.len() && mark.starts_with(&start)) {
        if stream.by_ref().take(1).read_to_end(&mut start)? == 0 {
            break;
        }
    }
    let mark = marks.iter().copied().find(|&mark| mark == start).unwrap_or_default();
    Ok((mark, Cursor::new(start.split_off(mark.len())).chain(stream)))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use fastrand::Rng;
    use flate2::write::GzEncoder;
    use querystring_testkit::generate::{word, words};

    use super::*;

    /// Hands out a few bytes at a time, as a pipe may.
    struct Trickle<'a>(&'a [u8], Rng);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let len = self.1.usize(1..9).min(buffer.len());
            self.0.read(&mut buffer[..len])
        }
    }

    fn read_lines(stream: impl Read) -> io::Result<Vec<(u64, Result<String, String>)>> {
        let (mut lines, mut all) = (Lines::new(decoded(stream)?), Vec::new());
        loop {
            match lines.next() {
                Next::Line(number, line) => {
                    let text = line.map(|line| String::from_utf8_lossy(line).into_owned());
                    all.push((number, text.map_err(|fault| fault.to_string())));
                }
                Next::Starved => drop(lines.fill()?),
                Next::End => return Ok(all),
            }
        }
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn lines_read_the_same_however_they_were_saved_and_arrive() {
        let mut rng = Rng::with_seed(1);
        for _ in 0..2000 {
            let lines: Vec<String> =
                (0..rng.usize(..8)).map(|_| words(&mut rng, "/ a ? é 😀 \u{a0a} \t", 4)).collect();
            let ending = word(&mut rng, "\n \r\n \r");
            let text = lines.join(ending) + if rng.bool() { ending } else { "" };
            let marked = format!("\u{feff}{text}");
            let mut bytes = match rng.u8(..4) {
                0 => text.into_bytes(),
                1 => marked.into_bytes(),
                2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            };
            if rng.u8(..8) == 0 {
                let (first, second) = bytes.split_at(rng.usize(..=bytes.len()));
                bytes = [gzip(first), gzip(second)].concat();
            }
            let numbered = (1..).zip(lines).filter(|(_, line)| !line.trim().is_empty());
            let expected: Vec<_> = numbered.map(|(number, line)| (number, Ok(line))).collect();
            assert_eq!(
                read_lines(Trickle(&bytes, rng.fork())).unwrap(),
                expected,
                "{}",
                bytes.escape_ascii()
            );
        }
    }

    #[test]
    fn a_line_over_the_limit_is_one_fault_and_the_next_is_read() {
        let limit = 1 << 20;
        let text = [limit, limit + 1, 5 * limit, 1].map(|len| "x".repeat(len)).join("\r\n");
        let lines = read_lines(text.as_bytes()).unwrap();
        let lengths: Vec<_> =
            lines.iter().map(|(number, line)| (*number, line.as_ref().ok().map(String::len))).collect();
        assert_eq!(lengths, [(1, Some(limit)), (2, None), (3, None), (4, Some(1))]);
    }

    #[test]
    fn damaged_streams_are_errors() {
        let whole = gzip(b"/a\n/b\n");
        for damaged in
            [&whole[..whole.len() - 5], b"\xff\xfea\0b", b"\xff\xfe\x00\xd8a\0", b"\xfe\xff\xd8\x00"]
        {
            assert!(read_lines(damaged).is_err(), "{}", damaged.escape_ascii());
        }
    }
}
