//! Writing parameters out again.

use super::params::{Params, Span};
use super::sink::Writer;
use crate::machine::padded::{WINDOW, Window};
use crate::machine::simd::{Simd, cold_path};

/// Writes `path_len` bytes and a `?`, if that is given, and each parameter with a `&` after it.
/// Returns the length of it all, also if that does not fit.
#[inline(always)]
pub(crate) fn join<S: Simd>(
    simd: S,
    buffer: &mut [u8],
    path_len: Option<usize>,
    params: &Params<'_>,
    indexes: impl Iterator<Item = usize> + Clone,
) -> usize {
    let joined = simd.kernel(
        #[inline(always)]
        || join_by_windows(buffer, path_len, *params, indexes.clone()),
    );
    joined.unwrap_or_else(|| join_exactly(buffer, path_len, params, indexes))
}

/// Copying whole windows is fast but needs room to spare: `None` if there is too little.
#[inline(always)]
fn join_by_windows(
    buffer: &mut [u8],
    path_len: Option<usize>,
    params: Params<'_>,
    mut indexes: impl Iterator<Item = usize>,
) -> Option<usize> {
    let room = buffer.len().checked_sub(WINDOW)?;
    let mut append = |at: usize, span: Span<'_>, separator: u8| {
        let end = at + span.len;
        if end > room {
            return None;
        }
        // SAFETY: no write starts after `end`, and from there a window fits in the buffer.
        unsafe {
            let place = buffer.as_mut_ptr().add(at);
            place.cast::<Window>().write(*span.window);
            let mut copied = WINDOW;
            while copied < span.len {
                cold_path();
                place.add(copied).cast::<Window>().write(*params.text.window(span.start + copied));
                copied += WINDOW;
            }
            place.add(span.len).write(separator);
        }
        Some(end + 1)
    };
    let path = path_len.map(|len| Span { start: 0, len, window: params.text.window(0) });
    let start = path.map_or(Some(0), |path| append(0, path, b'?'))?;
    indexes.try_fold(start, |at, index| append(at, params.span(index), b'&'))
}

#[cold]
fn join_exactly(
    buffer: &mut [u8],
    path_len: Option<usize>,
    params: &Params<'_>,
    indexes: impl Iterator<Item = usize>,
) -> usize {
    let (mut writer, url) = (Writer::resume(buffer, 0), params.text.bytes());
    if let Some(len) = path_len {
        writer.write(&url[..len]);
        writer.write(b"?");
    }
    for span in indexes.map(|index| params.span(index)) {
        writer.write(&url[span.start..][..span.len]);
        writer.write(b"&");
    }
    writer.len()
}
