//! Finding the separators.

use crate::scratch::{self, INLINE_PARAMS, OutOfMemory, Scratch, narrow};
use crate::text::{Text, WINDOW, Window};
use crate::vector::Vector;

/// The offset at which each piece of a query ends.
pub(super) type Ends = Scratch<u32, { INLINE_PARAMS + WINDOW }>;

/// Offsets are written this many at a time, needed or not, to spare a branch for each.
const BATCH: usize = 8;

#[inline(always)]
pub(super) fn find_ends<V: Vector>(
    vector: V,
    text: &Text<'_>,
    query_start: usize,
    ends: &mut Ends,
) -> Result<(), OutOfMemory> {
    let len = text.bytes().len();
    if u32::try_from(len + 2 * WINDOW).is_err() {
        return Err(OutOfMemory);
    }
    let mut at = query_start;
    loop {
        let remaining = len - at;
        let is_last = remaining < WINDOW;
        let mut found = vector.find64(text.window(at), b'&') | u64::from(is_last) << (remaining % WINDOW);
        let count = found.count_ones() as usize;
        for batch in scratch::spare(ends, WINDOW)?.as_chunks_mut::<BATCH>().0 {
            for slot in batch {
                slot.write(narrow(at) + found.trailing_zeros());
                found &= found.wrapping_sub(1);
            }
            if found == 0 {
                break;
            }
        }
        // SAFETY: the loop wrote one slot for each bit that was set.
        unsafe { ends.set_len(ends.len() + count) };
        if is_last {
            return Ok(());
        }
        at += WINDOW;
    }
}

/// The length of the name of the parameter of `len` bytes at `start`, whose window is given.
#[inline(always)]
pub(super) fn name_len<V: Vector>(
    vector: V,
    text: &Text<'_>,
    window: &Window,
    start: usize,
    len: usize,
) -> usize {
    const HEAD: usize = 32;
    let in_head = len.min((vector.find_in_head(window, b'=') | 1 << HEAD).trailing_zeros() as usize);
    if in_head < HEAD { in_head } else { long_name_len(&text.bytes()[start..start + len]) }
}

#[cold]
fn long_name_len(param: &[u8]) -> usize {
    memchr::memchr(b'=', param).unwrap_or(param.len())
}
