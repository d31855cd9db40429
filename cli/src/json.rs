//! JSON that holds what strangers wrote.

use std::io::{self, Write};
use std::str::Utf8Chunk;

use serde_json::Value;

/// Writes only ASCII: JSON allows raw DEL and C1 controls, which a terminal would act on.
pub(crate) fn write(data: &Value, out: &mut impl Write) -> io::Result<()> {
    for unit in format!("{data:#}\n").encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => out.write_all(&[byte])?,
            _ => write!(out, "\\u{unit:04x}")?,
        }
    }
    Ok(())
}

/// Bytes that are not UTF-8 read `\xff`.
pub(crate) fn text(bytes: &[u8]) -> String {
    let text = |chunk: Utf8Chunk<'_>| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    bytes.utf8_chunks().map(text).collect()
}
