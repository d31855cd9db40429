//! Working memory for one call: on the stack where it is small, else on the heap.

use std::mem::MaybeUninit;

use super::reserve::try_reserve;
use crate::error::OutOfMemory;

/// Room for `N` items on the stack, or for more on the heap.
pub(crate) struct Scratch<T, const N: usize> {
    inline: [MaybeUninit<T>; N],
    heap: Vec<T>,
}

impl<T: Copy, const N: usize> Scratch<T, N> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { inline: [const { MaybeUninit::uninit() }; N], heap: Vec::new() }
    }

    /// `count` slots. Unlike a plain allocation, it never aborts the process.
    #[inline(always)]
    pub(crate) fn slots(&mut self, count: usize) -> Result<&mut [MaybeUninit<T>], OutOfMemory> {
        if count <= N { Ok(&mut self.inline[..count]) } else { on_heap(&mut self.heap, count) }
    }
}

/// Runs `body` on `count` copies of `item`, which are on the stack if they are at most `N`.
///
/// The allocator has deep frames of its own, so it is never called from under the stack's copies.
#[inline(always)]
pub(crate) fn with_filled<T: Copy, const N: usize, R>(
    count: usize,
    item: T,
    body: impl FnOnce(&mut [T]) -> R,
) -> Result<R, OutOfMemory> {
    #[inline(never)]
    fn on_stack<T: Copy, const N: usize, R>(count: usize, item: T, body: impl FnOnce(&mut [T]) -> R) -> R {
        body(filled(&mut [const { MaybeUninit::uninit() }; N][..count], item))
    }
    fn filled<T: Copy>(slots: &mut [MaybeUninit<T>], item: T) -> &mut [T] {
        slots.fill(MaybeUninit::new(item));
        // SAFETY: they were written just above.
        unsafe { written(slots) }
    }
    Ok(if count <= N {
        on_stack::<T, N, R>(count, item, body)
    } else {
        body(filled(on_heap(&mut Vec::new(), count)?, item))
    })
}

#[cold]
fn on_heap<T>(heap: &mut Vec<T>, count: usize) -> Result<&mut [MaybeUninit<T>], OutOfMemory> {
    if heap.capacity() < count {
        *heap = try_reserve(count)?;
    }
    Ok(&mut heap.spare_capacity_mut()[..count])
}

/// # Safety
///
/// Every slot has been written.
#[inline(always)]
pub(crate) unsafe fn written<T>(slots: &mut [MaybeUninit<T>]) -> &mut [T] {
    // SAFETY: the caller's contract, and `MaybeUninit<T>` is laid out as `T`.
    unsafe { std::slice::from_raw_parts_mut(slots.as_mut_ptr().cast(), slots.len()) }
}

/// Narrows an offset to the width that scratch lists store. Longer input is refused.
#[inline(always)]
#[expect(clippy::cast_possible_truncation)]
pub(crate) const fn narrow(offset: usize) -> u32 {
    offset as u32
}
