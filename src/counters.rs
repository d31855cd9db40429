//! The counters that `varnishstat` shows. They live while some VCL imports the module.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};

use crate::bindings::{VSC_querystring, VSC_querystring_Destroy, VSC_querystring_New, vsc_seg};

static COUNTERS: AtomicPtr<VSC_querystring> = AtomicPtr::new(ptr::null_mut());
static SEGMENT: AtomicPtr<vsc_seg> = AtomicPtr::new(ptr::null_mut());
static IMPORTS: AtomicUsize = AtomicUsize::new(0);

/// Adds one to a field of `counters.vsc`.
macro_rules! count {
    ($field:ident) => {
        $crate::counters::count_at(std::mem::offset_of!($crate::bindings::VSC_querystring, $field))
    };
}
pub(crate) use count;

#[cold]
pub(crate) fn count_at(offset: usize) {
    let counters = COUNTERS.load(Acquire);
    if !counters.is_null() && offset < size_of::<VSC_querystring>() {
        // SAFETY: each field is an aligned `u64`, and a call comes from a VCL that keeps them alive.
        unsafe { AtomicU64::from_ptr(counters.cast::<u64>().add(offset / 8)) }.fetch_add(1, Relaxed);
    }
}

/// Varnish sends events from one thread.
pub(crate) fn on_load() {
    if IMPORTS.fetch_add(1, Relaxed) == 0 {
        // SAFETY: the segment's place outlives it, and the format takes no arguments.
        COUNTERS
            .store(unsafe { VSC_querystring_New(ptr::null_mut(), SEGMENT.as_ptr(), c"".as_ptr()) }, Release);
    }
}

pub(crate) fn on_discard() {
    if IMPORTS.fetch_sub(1, Relaxed) == 1 {
        COUNTERS.store(ptr::null_mut(), Release);
        // SAFETY: `on_load` made the segment, and no VCL is left to count in it.
        unsafe { VSC_querystring_Destroy(SEGMENT.as_ptr()) };
    }
}
