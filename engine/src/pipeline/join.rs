//! Writing the result.

use super::split::Piece;
use super::{Call, Params, Part};
use crate::Warning;
use crate::host::Writer;
use crate::text::{WINDOW, Window};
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
    let (pieces, room) = (*params.pieces, buffer.len().checked_sub(WINDOW)?);
    let mut append = |at: usize, piece: Piece<'_>, separator: u8| {
        let end = at + piece.len;
        if end > room {
            return None;
        }
        // SAFETY: no write starts after `end`, and from there a window fits in the buffer.
        unsafe {
            let place = buffer.as_mut_ptr().add(at);
            place.cast::<Window>().write(*piece.window);
            let mut copied = WINDOW;
            while copied < piece.len {
                std::hint::cold_path();
                place.add(copied).cast::<Window>().write(*params.pieces.text.window(piece.start + copied));
                copied += WINDOW;
            }
            place.add(piece.len).write(separator);
        }
        Some(end + 1)
    };
    let path = path_len.map(|len| Piece { start: 0, len, window: pieces.text.window(0) });
    let start = path.map_or(Some(0), |path| append(0, path, b'?'))?;
    params.keys.iter().try_fold(start, |at, &key| append(at, pieces.get(key), b'&'))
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
