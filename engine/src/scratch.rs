//! Working memory for one call: on the stack for ordinary URLs, on the heap for floods.

use std::mem::MaybeUninit;

use smallvec::SmallVec;

use crate::Warning;

/// Parameters that a call handles without the heap, with room for a stray `&` or two.
pub(crate) const INLINE_PARAMS: usize = 132;

pub(crate) type Scratch<T, const N: usize = INLINE_PARAMS> = SmallVec<[T; N]>;

#[derive(Debug)]
pub(crate) struct OutOfMemory;

impl From<OutOfMemory> for Warning<'_> {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// The `count` unused slots after the last item. Unlike `reserve`, it never aborts the process.
#[inline(always)]
pub(crate) fn spare<T, const N: usize>(
    scratch: &mut Scratch<T, N>,
    count: usize,
) -> Result<&mut [MaybeUninit<T>], OutOfMemory> {
    let len = scratch.len();
    if scratch.capacity() - len < count {
        grow(scratch, count)?;
    }
    // SAFETY: the capacity covers `len + count` items, and `MaybeUninit` asks nothing of them.
    Ok(unsafe { std::slice::from_raw_parts_mut(scratch.as_mut_ptr().add(len).cast(), count) })
}

#[cold]
fn grow<T, const N: usize>(scratch: &mut Scratch<T, N>, count: usize) -> Result<(), OutOfMemory> {
    scratch.try_reserve(count).map_err(|_| OutOfMemory)
}

/// Appends `count` copies of `item`.
#[inline]
pub(crate) fn fill<T: Copy, const N: usize>(
    scratch: &mut Scratch<T, N>,
    count: usize,
    item: T,
) -> Result<(), OutOfMemory> {
    spare(scratch, count)?.fill(MaybeUninit::new(item));
    // SAFETY: the slots were written just above.
    unsafe { scratch.set_len(scratch.len() + count) };
    Ok(())
}

/// Narrows an offset to the width that scratch lists store. The pipeline refuses longer URLs.
#[inline(always)]
#[expect(clippy::cast_possible_truncation)]
pub(crate) const fn narrow(offset: usize) -> u32 {
    offset as u32
}
