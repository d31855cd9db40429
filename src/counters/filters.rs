//! The counters of `filters.vsc` and `limits.vsc`: a segment of each for each name of a filter, shared by the VCLs that have that name.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use super::lender::Lender;
use crate::adapter::Context;
use crate::bindings::{self, VSC_filters, VSC_limits, vsc_seg, vsmw_cluster};

/// A segment alone takes a file and a mapping, and Varnish aborts if it lacks room for one.
const SEGMENTS_IN_A_CLUSTER: usize = 256;

/// Adds one to a field of `filters.vsc`, or of `limits.vsc`, for the filter at a place.
macro_rules! count_for {
    ($counters:expr, $filter:expr, $field:ident) => {
        $crate::counters::count_for!($counters, $filter, 0, VSC_filters, $field)
    };
    ($counters:expr, $filter:expr, limits, $field:ident) => {
        $crate::counters::count_for!($counters, $filter, 1, VSC_limits, $field)
    };
    ($counters:expr, $filter:expr, $file:literal, $fields:ident, $field:ident) => {{
        let (loans, filter) = (&$counters.0[$file], $filter);
        // SAFETY: that struct is the segment's.
        unsafe { loans.count_at(filter, std::mem::offset_of!($crate::bindings::$fields, $field)) }
    }};
}
pub(crate) use count_for;

/// Adds or takes away a borrower of the segment with a name, and returns that. With a change of 0 it reads no
/// argument, and returns null only if this build has no segment.
type Lend = unsafe extern "C" fn(Option<Context<'_>>, *const c_char, c_int) -> *mut u64;

struct Segment {
    counters: *mut u64,
    handle: *mut vsc_seg,
    cluster: *mut vsmw_cluster,
    borrowers: usize,
}

struct Cluster {
    handle: *mut vsmw_cluster,
    taken: usize,
    live: usize,
}

/// What `vsctool.py` has made of one file.
#[derive(Clone, Copy)]
struct File {
    size: usize,
    new: unsafe fn(*mut vsmw_cluster, &mut *mut vsc_seg, &CStr) -> *mut u64,
    destroy: unsafe extern "C" fn(*mut *mut vsc_seg),
}

struct Owned {
    file: File,
    segments: BTreeMap<CString, Segment>,
    clusters: Vec<Cluster>,
}

// SAFETY: the pointers are to Varnish's shared memory, which belongs to no thread.
unsafe impl Send for Owned {}

impl Owned {
    fn lend(&mut self, ctx: Context<'_>, name: &CStr) -> *mut u64 {
        let segment = self.segments.entry(name.into()).or_insert_with(|| {
            let place = self.clusters.iter().position(|cluster| cluster.taken < SEGMENTS_IN_A_CLUSTER);
            let place = place.unwrap_or_else(|| {
                // SAFETY: the context is live.
                let handle = unsafe {
                    let size = SEGMENTS_IN_A_CLUSTER * bindings::VRT_VSC_Overhead(self.file.size);
                    bindings::VRT_VSM_Cluster_New(ctx.raw(), size)
                };
                self.clusters.push(Cluster { handle, taken: 0, live: 0 });
                self.clusters.len() - 1
            });
            let (cluster, mut handle) = (&mut self.clusters[place], ptr::null_mut());
            (cluster.taken, cluster.live) = (cluster.taken + 1, cluster.live + 1);
            // SAFETY: the cluster has room.
            let counters = unsafe { (self.file.new)(cluster.handle, &mut handle, name) };
            Segment { counters, handle, cluster: cluster.handle, borrowers: 0 }
        });
        segment.borrowers += 1;
        segment.counters
    }

    fn take_back(&mut self, ctx: Context<'_>, name: &CStr) {
        let Some(segment) = self.segments.get_mut(name) else { return };
        segment.borrowers -= 1;
        if segment.borrowers > 0 {
            return;
        }
        // SAFETY: no VCL is left to count in it.
        unsafe { (self.file.destroy)(&raw mut segment.handle) };
        self.clusters.retain_mut(|cluster| {
            cluster.live -= usize::from(cluster.handle == segment.cluster);
            if cluster.live == 0 {
                // SAFETY: the context is live, and the cluster is empty.
                unsafe { bindings::VRT_VSM_Cluster_Destroy(ctx.raw(), &raw mut cluster.handle) };
            }
            cluster.live > 0
        });
        self.segments.remove(name);
        if self.segments.is_empty() {
            // The module can be unloaded, and a static is never dropped.
            *self = Self::new(self.file);
        }
    }

    const fn new(file: File) -> Self {
        Self { file, segments: BTreeMap::new(), clusters: Vec::new() }
    }

    /// # Safety
    ///
    /// Unless `change` is 0, `name` is a C string.
    unsafe fn change(&mut self, ctx: Option<Context<'_>>, name: *const c_char, change: c_int) -> *mut u64 {
        let Some(ctx) = ctx.filter(|_| change != 0) else {
            return self.segments.values().next().map_or(ptr::null_mut(), |segment| segment.counters);
        };
        // SAFETY: the caller's contract.
        let name = unsafe { CStr::from_ptr(name) };
        if change > 0 {
            return self.lend(ctx, name);
        }
        self.take_back(ctx, name);
        ptr::null_mut()
    }
}

macro_rules! lend {
    ($name:ident, $fields:ident, $new:ident, $destroy:ident) => {
        /// # Safety
        ///
        /// Unless `change` is 0, `name` is a C string.
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(ctx: Option<Context<'_>>, name: *const c_char, change: c_int) -> *mut u64 {
            static OWNED: Mutex<Owned> = Mutex::new(Owned::new(File {
                size: size_of::<$fields>(),
                // SAFETY: the format takes one C string.
                new: |cluster, handle, name| unsafe {
                    bindings::$new(cluster, handle, c"%s".as_ptr(), name.as_ptr()).cast()
                },
                destroy: bindings::$destroy,
            }));
            // SAFETY: the caller's contract.
            unsafe { OWNED.lock().unwrap_or_else(PoisonError::into_inner).change(ctx, name, change) }
        }
    };
}
lend!(vmod_querystring_counters_3, VSC_filters, VSC_filters_New, VSC_filters_Destroy);
lend!(vmod_querystring_counters_5, VSC_limits, VSC_limits_New, VSC_limits_Destroy);

/// The segments that one VCL has borrowed, for each file.
#[derive(Default)]
pub(crate) struct FilterCounters(pub(crate) [Loans; 2]);

impl FilterCounters {
    pub(crate) fn borrow(&mut self, ctx: Context<'_>, filter: usize, name: &str) {
        self.0[0].borrow(ctx, filter, name, (c"vmod_querystring_counters_3", vmod_querystring_counters_3));
        self.0[1].borrow(ctx, filter, name, (c"vmod_querystring_counters_5", vmod_querystring_counters_5));
    }

    pub(crate) fn give_back(self, ctx: Context<'_>) {
        self.0.into_iter().for_each(|loans| loans.give_back(ctx));
    }
}

#[derive(Default)]
pub(crate) struct Loans {
    lender: Option<Lender<Lend>>,
    /// By the filter's place.
    loans: Vec<Option<(CString, *mut u64)>>,
}

impl Loans {
    fn borrow(&mut self, ctx: Context<'_>, filter: usize, name: &str, (symbol, own): (&CStr, Lend)) {
        // SAFETY: that is its type, and a change of 0 reads no argument.
        let find = || unsafe { Lender::find(symbol, own, |lend| !lend(None, ptr::null(), 0).is_null()) };
        let lender = self.lender.get_or_insert_with(find);
        self.loans.resize(self.loans.len().max(filter + 1), None);
        self.loans[filter].get_or_insert_with(|| {
            let name = CString::new(name).unwrap_or_default();
            // SAFETY: it is a C string.
            let counters = unsafe { (lender.lend)(Some(ctx), name.as_ptr(), 1) };
            (name, counters)
        });
    }

    fn give_back(self, ctx: Context<'_>) {
        let Some(lender) = &self.lender else { return };
        for (name, _) in self.loans.iter().flatten() {
            // SAFETY: it is a C string.
            unsafe { (lender.lend)(Some(ctx), name.as_ptr(), -1) };
        }
    }

    /// # Safety
    ///
    /// `offset` is that of a field of this file.
    #[inline]
    pub(crate) unsafe fn count_at(&self, filter: usize, offset: usize) {
        if let Some(Some((_, counters))) = self.loans.get(filter) {
            // SAFETY: each field is an aligned `u64`, which the loan keeps alive.
            unsafe { AtomicU64::from_ptr(counters.byte_add(offset)) }.fetch_add(1, Relaxed);
        }
    }
}
