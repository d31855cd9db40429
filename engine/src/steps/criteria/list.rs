//! Lists of names, as people type and save them.

use std::fs::{self, OpenOptions};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use crate::error::Error;

const LARGEST_FILE: u64 = 4 << 20;

pub(crate) fn entries(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split(|byte| matches!(byte, b'\n' | b'\r')).flat_map(|line| {
        line.split(|byte| matches!(byte, b' ' | b'\t' | b'\x0b' | b'\x0c' | b',' | b';'))
            .map(|entry| match entry {
                [b'"', inner @ .., b'"'] => (inner, false),
                // A spreadsheet puts quotes around a comment that holds a separator.
                _ => (entry, entry.starts_with(b"#") || entry.starts_with(b"\"#")),
            })
            .take_while(|&(_, is_comment)| !is_comment)
            .map(|(entry, _)| entry)
            .filter(|entry| !entry.is_empty())
    })
}

/// The content of a list file, without a byte-order mark and with UTF-16 turned into UTF-8.
pub(super) fn read(path: &Path) -> Result<Vec<u8>, Error> {
    read_regular_file(path)
        .and_then(decode)
        .map_err(|cause| Error::new("list file", path.as_os_str().as_bytes(), cause))
}

fn read_regular_file(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a device can have effects, so look first. The path may change in between, so open
    // without blocking and look again.
    require_regular(&fs::metadata(path)?)?;
    let file = OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open(path)?;
    require_regular(&file.metadata()?)?;
    let mut content = Vec::new();
    if file.take(LARGEST_FILE + 1).read_to_end(&mut content)? as u64 > LARGEST_FILE {
        return Err(io::Error::other("too large: the limit is 4 MiB"));
    }
    Ok(content)
}

fn require_regular(metadata: &fs::Metadata) -> io::Result<()> {
    match metadata.file_type() {
        kind if kind.is_file() => Ok(()),
        kind if kind.is_dir() => Err(io::Error::other("is a directory, not a regular file")),
        _ => Err(io::Error::other("is a device, pipe or socket, not a regular file")),
    }
}

fn decode(content: Vec<u8>) -> io::Result<Vec<u8>> {
    let text = match content.as_slice() {
        [0xef, 0xbb, 0xbf, rest @ ..] => rest.to_vec(),
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes)?,
        _ => content,
    };
    // No URL holds a NUL, so such a list would match nothing and, in keep mode, drop everything.
    if text.contains(&0) {
        return Err(io::Error::other(
            "holds NUL bytes: save it as UTF-8, or as UTF-16 with a byte-order mark",
        ));
    }
    Ok(text)
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> io::Result<Vec<u8>> {
    let (pairs, odd_byte) = bytes.as_chunks();
    match char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>() {
        Ok(text) if odd_byte.is_empty() => Ok(text.into_bytes()),
        _ => Err(io::Error::other("has a UTF-16 byte-order mark but is not valid UTF-16")),
    }
}
