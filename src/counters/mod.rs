//! The counters that `varnishstat` shows. They live while some VCL imports some build of the module.
//!
//! After an upgrade two builds are loaded, and a segment for each would list each name twice. So the first one
//! owns the segment, and later ones borrow it. That freezes each `.vsc` file: new counters need a file and an
//! exported function of their own.

mod filters;
mod lender;

use std::ffi::{CStr, c_int};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};
use std::sync::{Mutex, PoisonError};

pub(crate) use self::filters::{FilterCounters, count_for};
use self::lender::Lender;
use crate::bindings::{self, VSC_lost_hits, VSC_querystring, VSC_replays, vsc_seg};

pub(crate) static COUNTERS: Segment =
    Segment::new(c"vmod_querystring_counters_1", vmod_querystring_counters_1);
pub(crate) static REPLAYS: Segment =
    Segment::new(c"vmod_querystring_counters_2", vmod_querystring_counters_2);
pub(crate) static LOST_HITS: Segment =
    Segment::new(c"vmod_querystring_counters_4", vmod_querystring_counters_4);

/// Adds one to a field of `querystring.vsc`, or of the file that is named.
macro_rules! count {
    ($field:ident) => {
        $crate::counters::count!(COUNTERS, VSC_querystring, $field)
    };
    (replays, $field:ident) => {
        $crate::counters::count!(REPLAYS, VSC_replays, $field)
    };
    (lost_hits, $field:ident) => {
        $crate::counters::count!(LOST_HITS, VSC_lost_hits, $field)
    };
    ($segment:ident, $fields:ident, $field:ident) => {{
        let offset = std::mem::offset_of!($crate::bindings::$fields, $field);
        // SAFETY: that struct is the segment's.
        unsafe { $crate::counters::$segment.count_at(offset) }
    }};
}
pub(crate) use count;

/// Changes the number of borrowers of one build's segment, and returns it, or null while there are none.
/// Varnish sends events from one thread.
type Lend = extern "C" fn(c_int) -> *mut u64;

macro_rules! lend {
    ($name:ident, $fields:ident, $new:ident, $destroy:ident) => {
        #[unsafe(no_mangle)]
        extern "C" fn $name(change: c_int) -> *mut u64 {
            static OWN: AtomicPtr<$fields> = AtomicPtr::new(ptr::null_mut());
            static SEGMENT: AtomicPtr<vsc_seg> = AtomicPtr::new(ptr::null_mut());
            static BORROWERS: AtomicUsize = AtomicUsize::new(0);
            if change > 0 && BORROWERS.fetch_add(1, Relaxed) == 0 {
                // SAFETY: the segment's place outlives it, and the format takes no arguments.
                let own = unsafe { bindings::$new(ptr::null_mut(), SEGMENT.as_ptr(), c"".as_ptr()) };
                OWN.store(own, Relaxed);
            } else if change < 0 && BORROWERS.fetch_sub(1, Relaxed) == 1 {
                OWN.store(ptr::null_mut(), Relaxed);
                // SAFETY: the segment was made above, and no VCL is left to count in it.
                unsafe { bindings::$destroy(SEGMENT.as_ptr()) };
            }
            OWN.load(Relaxed).cast()
        }
    };
}
lend!(vmod_querystring_counters_1, VSC_querystring, VSC_querystring_New, VSC_querystring_Destroy);
lend!(vmod_querystring_counters_2, VSC_replays, VSC_replays_New, VSC_replays_Destroy);
lend!(vmod_querystring_counters_4, VSC_lost_hits, VSC_lost_hits_New, VSC_lost_hits_Destroy);

/// The counters of one `.vsc` file.
pub(crate) struct Segment {
    /// Under which each build exports its [`Lend`].
    symbol: &'static CStr,
    own: Lend,
    counters: AtomicPtr<u64>,
    /// One for each loaded VCL.
    loans: Mutex<Vec<Lender<Lend>>>,
}

impl Segment {
    const fn new(symbol: &'static CStr, own: Lend) -> Self {
        Self { symbol, own, counters: AtomicPtr::new(ptr::null_mut()), loans: Mutex::new(Vec::new()) }
    }

    /// # Safety
    ///
    /// `offset` is that of a field in this segment.
    #[inline]
    pub(crate) unsafe fn count_at(&self, offset: usize) {
        let counters = self.counters.load(Acquire);
        if !counters.is_null() {
            // SAFETY: each field is an aligned `u64`, and a call comes from a VCL that keeps them alive.
            unsafe { AtomicU64::from_ptr(counters.byte_add(offset)) }.fetch_add(1, Relaxed);
        }
    }

    fn borrow(&self) {
        // SAFETY: every build gives this name the type `Lend`.
        let lender = unsafe { Lender::find(self.symbol, self.own, |lend| !lend(0).is_null()) };
        self.counters.store((lender.lend)(1), Release);
        self.loans.lock().unwrap_or_else(PoisonError::into_inner).push(lender);
    }

    fn give_back(&self) {
        let mut loans = self.loans.lock().unwrap_or_else(PoisonError::into_inner);
        let lender = loans.pop();
        if loans.is_empty() {
            self.counters.store(ptr::null_mut(), Release);
            // The module can be unloaded, and a static is never dropped.
            loans.shrink_to_fit();
        }
        lender.map(|lender| (lender.lend)(-1));
    }
}

pub(crate) fn on_load() {
    COUNTERS.borrow();
    REPLAYS.borrow();
    LOST_HITS.borrow();
}

pub(crate) fn on_discard() {
    COUNTERS.give_back();
    REPLAYS.give_back();
    LOST_HITS.give_back();
}
