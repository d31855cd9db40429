//! Memory for when the system has none.
//!
//! Rust aborts the process when an allocation fails, and the crates that we use, such as the lazy DFA, have no other
//! way to allocate. So the module and the library fall back on a reserve. What grows with a URL never keeps any of
//! it: that goes through [`try_reserve`], and the call gives its fallback.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::UnsafeCell;
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use crate::error::OutOfMemory;

/// The system gives it pages only as they are written to.
const SIZE: usize = 32 << 20;
const ONE_BLOCK: u64 = 1 << 32;

struct Reserve(UnsafeCell<[u8; SIZE]>);

// SAFETY: `LENT` gives each byte to one thread at a time.
unsafe impl Sync for Reserve {}

static RESERVE: Reserve = Reserve(UnsafeCell::new([0; SIZE]));
/// How many blocks are out, times [`ONE_BLOCK`], plus where the last of them ends.
static LENT: AtomicU64 = AtomicU64::new(0);

fn start() -> *mut u8 {
    RESERVE.0.get().cast()
}

fn end_of(lent: u64) -> usize {
    (lent % ONE_BLOCK) as usize
}

#[inline]
fn is_lent(block: *const u8) -> bool {
    block.addr().wrapping_sub(start().addr()) < SIZE
}

#[cold]
fn lend(layout: Layout) -> *mut u8 {
    let mut offset = 0;
    let taken = LENT.fetch_update(AcqRel, Acquire, |lent| {
        offset = (start().addr() + end_of(lent)).checked_next_multiple_of(layout.align())? - start().addr();
        let end = offset.checked_add(layout.size()).filter(|&end| end <= SIZE)?;
        Some((lent / ONE_BLOCK + 1) * ONE_BLOCK + end as u64)
    });
    taken.map_or(ptr::null_mut(), |_| start().wrapping_add(offset))
}

/// The room of the newest block is free at once, and that of the others when the last has come back.
#[cold]
fn take_back(block: *mut u8, size: usize) {
    let end = block.addr() - start().addr() + size;
    let without = |lent: u64| match lent - ONE_BLOCK {
        ..ONE_BLOCK => Some(0),
        rest if end_of(rest) == end => Some(rest - size as u64),
        rest => Some(rest),
    };
    LENT.fetch_update(AcqRel, Acquire, without).ok();
}

/// Whether memory has run out, and some of the reserve has not come back.
pub(crate) fn is_in_use() -> bool {
    LENT.load(Acquire) != 0
}

/// Room for `count` items, from the system alone.
pub(crate) fn try_reserve<T>(count: usize) -> Result<Vec<T>, OutOfMemory> {
    let mut items = Vec::<T>::new();
    items.try_reserve_exact(count).map_err(|_| OutOfMemory)?;
    if is_lent(items.as_ptr().cast()) { Err(OutOfMemory) } else { Ok(items) }
}

/// An allocator that turns to the reserve when the one inside it fails.
pub struct WithReserve<A>(pub A);

// SAFETY: each block comes from `A` and goes back to it, or is a part of the reserve that no other block overlaps.
unsafe impl<A: GlobalAlloc> GlobalAlloc for WithReserve<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        let block = unsafe { self.0.alloc(layout) };
        if block.is_null() { lend(layout) } else { block }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if is_lent(block) {
            take_back(block, layout.size());
        } else {
            // SAFETY: the caller's contract.
            unsafe { self.0.dealloc(block, layout) };
        }
    }
}
