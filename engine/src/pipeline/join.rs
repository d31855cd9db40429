//! Writing the result.

use super::{Call, Params, Part};
use crate::Warning;
use crate::host::Writer;
use crate::text::{Text, WINDOW, Window};
use crate::vector::Vector;

impl Call<'_> {
    /// Returns the length of what it wrote to the host's buffer.
    #[inline(always)]
    pub(super) fn join<V: Vector>(
        &mut self,
        vector: V,
        params: &Params<'_>,
    ) -> Result<usize, Warning<'static>> {
        let buffer = self.host.buffer(self.url.bytes.len() + self.fragment.len());
        let path_len = (self.part == Part::Url).then_some(self.url.mark);
        let joined = vector.kernel(
            #[inline(always)]
            || join_by_windows(buffer, path_len, params),
        );
        let len = joined.unwrap_or_else(|| join_exactly(buffer, path_len, params));
        // The last separator goes, unless it is a `?` that is to stay.
        let mut writer =
            Writer::resume(buffer, len - usize::from(!(params.keys.is_empty() & self.plan.keep_nameless)));
        if self.part == Part::Url && !self.fragment.is_empty() {
            writer.write(self.fragment);
        }
        writer.finish()
    }
}

/// Writes the path and each parameter with a separator after it. Whole windows are copied, which is
/// fast but needs room to spare: `None` if there is too little.
#[inline(always)]
fn join_by_windows(buffer: &mut [u8], path_len: Option<usize>, params: &Params<'_>) -> Option<usize> {
    let pieces = *params.pieces;
    let mut end = 0;
    if let Some(len) = path_len {
        end = append(buffer, end, pieces.text, (0, len, pieces.text.window(0)), b'?')?;
    }
    for &key in params.keys.iter() {
        let piece = pieces.get(key);
        end = append(buffer, end, pieces.text, (piece.start, piece.len, piece.window), b'&')?;
    }
    Some(end)
}

#[inline(always)]
fn append(
    buffer: &mut [u8],
    at: usize,
    text: Text<'_>,
    (start, len, first): (usize, usize, &Window),
    separator: u8,
) -> Option<usize> {
    let place = buffer.get_mut(at..at + len + WINDOW)?;
    *place.first_chunk_mut()? = *first;
    let mut copied = WINDOW;
    while copied < len {
        *place.get_mut(copied..)?.first_chunk_mut()? = *text.window(start + copied);
        copied += WINDOW;
    }
    place[len] = separator;
    Some(at + len + 1)
}

/// Like [`join_by_windows`], but it needs no room to spare, and counts what does not fit.
#[cold]
fn join_exactly(buffer: &mut [u8], path_len: Option<usize>, params: &Params<'_>) -> usize {
    let (mut writer, url) = (Writer::resume(buffer, 0), params.pieces.text.bytes());
    if let Some(len) = path_len {
        writer.write(&url[..len]);
        writer.write(b"?");
    }
    for piece in params.keys.iter().map(|&key| params.pieces.get(key)) {
        writer.write(&url[piece.start..][..piece.len]);
        writer.write(b"&");
    }
    writer.len()
}
