//! The counters that `varnishstat` shows. They live while some VCL imports some build of the module.
//!
//! After an upgrade two builds are loaded, and a segment for each would list each name twice. So the first one
//! owns the segment, and later ones borrow it. That freezes each `.vsc` file: new counters need a file and an
//! exported function of their own.

use std::ffi::{CStr, CString, c_int, c_void};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64, AtomicUsize};
use std::sync::{Mutex, PoisonError};

use crate::bindings::{self, VSC_querystring, VSC_replays, vsc_seg};

pub(crate) static COUNTERS: Segment =
    Segment::new(c"vmod_querystring_counters_1", vmod_querystring_counters_1);
pub(crate) static REPLAYS: Segment =
    Segment::new(c"vmod_querystring_counters_2", vmod_querystring_counters_2);

/// Adds one to a field of `counters.vsc`, or of `replays.vsc`.
macro_rules! count {
    ($field:ident) => {
        $crate::counters::count!(COUNTERS, VSC_querystring, $field)
    };
    (replays, $field:ident) => {
        $crate::counters::count!(REPLAYS, VSC_replays, $field)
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

/// The counters of one `.vsc` file.
pub(crate) struct Segment {
    /// Under which each build exports its [`Lend`].
    symbol: &'static CStr,
    own: Lend,
    counters: AtomicPtr<u64>,
    /// One for each loaded VCL.
    loans: Mutex<Vec<Lender>>,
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
        let own = Lender { lend: self.own, library: None };
        let lender = builds().iter().find_map(|file| Lender::open(file, self.symbol)).unwrap_or(own);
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

struct Lender {
    lend: Lend,
    /// The address of a handle that keeps its code loaded.
    library: Option<usize>,
}

impl Drop for Lender {
    fn drop(&mut self) {
        if let Some(library) = self.library {
            // SAFETY: the handle is ours, and `lend` is not called again.
            unsafe { libc::dlclose(ptr::with_exposed_provenance_mut(library)) };
        }
    }
}

impl Lender {
    /// The build in this file, if it is loaded and has a segment.
    fn open(file: &CStr, symbol: &CStr) -> Option<Self> {
        // SAFETY: it loads nothing new, and every build gives this name the type `Lend`.
        let lender = unsafe {
            let library = libc::dlopen(file.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD).as_mut()?;
            let lend = libc::dlsym(library, symbol.as_ptr());
            let lend = std::mem::transmute::<*mut c_void, Option<Lend>>(lend).unwrap_or(lends_nothing);
            Self { lend, library: Some(ptr::from_mut(library).expose_provenance()) }
        };
        (!(lender.lend)(0).is_null()).then_some(lender)
    }
}

extern "C" fn lends_nothing(_: c_int) -> *mut u64 {
    ptr::null_mut()
}

/// The files of the builds that are loaded. Varnish puts the module's name in that of its copy.
fn builds() -> Vec<CString> {
    unsafe extern "C" fn note(object: *mut libc::dl_phdr_info, _: usize, files: *mut c_void) -> c_int {
        // SAFETY: the C library passes a live object, and the list from below.
        unsafe {
            let name = (*object).dlpi_name.as_ref().map(|name| CStr::from_ptr(name));
            let name = name.filter(|name| name.to_string_lossy().contains("vmod_querystring"));
            (*files.cast::<Vec<CString>>()).extend(name.map(CString::from));
        }
        0
    }
    let mut files = Vec::<CString>::new();
    // SAFETY: the callback takes this very type, and only during the call.
    unsafe { libc::dl_iterate_phdr(Some(note), (&raw mut files).cast()) };
    files
}

pub(crate) fn on_load() {
    COUNTERS.borrow();
    REPLAYS.borrow();
}

pub(crate) fn on_discard() {
    COUNTERS.give_back();
    REPLAYS.give_back();
}
