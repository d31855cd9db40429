//! Compressed streams, known by their first bytes.

use std::io::{self, Read};

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;
use liblzma::read::XzDecoder;
use liblzma::stream::{CONCATENATED, Stream};

const GZIP: &[u8] = b"\x1f\x8b";
const XZ: &[u8] = b"\xfd7zXZ\0";
const BZIP2: &[u8] = b"BZh";
const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
/// The frame of no content that `pzstd` writes first.
const ZSTD_SKIPPED: &[u8] = b"\x50\x2a\x4d\x18";

pub(super) const MARKS: [&[u8]; 5] = [GZIP, XZ, BZIP2, ZSTD, ZSTD_SKIPPED];

/// Enough for `xz -9`, and what zstd allows by itself.
const MOST_MEMORY: u64 = 128 << 20;

/// `stream` starts with `mark`, which is one of [`MARKS`] or empty.
pub(super) fn undone<'a>(mark: &[u8], stream: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match mark {
        GZIP => Box::new(MultiGzDecoder::new(stream)),
        XZ => Box::new(XzDecoder::new_stream(stream, Stream::new_stream_decoder(MOST_MEMORY, CONCATENATED)?)),
        BZIP2 => Box::new(MultiBzDecoder::new(stream)),
        ZSTD | ZSTD_SKIPPED => Box::new(zstd::Decoder::new(stream)?),
        _ => Box::new(stream),
    })
}
