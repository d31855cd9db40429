//! The counters of `filters.vsc`: a segment for each name of a filter, shared by the VCLs that have that name.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use super::lender::Lender;
use crate::adapter::Context;
use crate::bindings::{self, VSC_filters, vsc_seg, vsmw_cluster};

/// A segment alone takes a file and a mapping, and Varnish aborts if it lacks room for one.
const SEGMENTS_IN_A_CLUSTER: usize = 256;

/// Adds one to a field of `filters.vsc`, for the filter at a place.
macro_rules! count_for {
    ($counters:expr, $filter:expr, $field:ident) => {{
        let (counters, filter) = ($counters, $filter);
        // SAFETY: that struct is the segment's.
        unsafe { counters.count_at(filter, std::mem::offset_of!($crate::bindings::VSC_filters, $field)) }
    }};
}
pub(crate) use count_for;

/// Adds or takes away a borrower of the segment with a name, and returns that. With a change of 0 it reads no
/// argument, and returns null only if this build has no segment.
type Lend = unsafe extern "C" fn(Option<Context<'_>>, *const c_char, c_int) -> *mut u64;

struct Segment {
    counters: *mut VSC_filters,
    handle: *mut vsc_seg,
    cluster: *mut vsmw_cluster,
    borrowers: usize,
}

struct Cluster {
    handle: *mut vsmw_cluster,
    taken: usize,
    live: usize,
}

struct Owned {
    segments: BTreeMap<CString, Segment>,
    clusters: Vec<Cluster>,
}

// SAFETY: the pointers are to Varnish's shared memory, which belongs to no thread.
unsafe impl Send for Owned {}

static OWNED: Mutex<Owned> = Mutex::new(Owned { segments: BTreeMap::new(), clusters: Vec::new() });

impl Owned {
    fn lend(&mut self, ctx: Context<'_>, name: &CStr) -> *mut VSC_filters {
        let segment = self.segments.entry(name.into()).or_insert_with(|| {
            let place = self.clusters.iter().position(|cluster| cluster.taken < SEGMENTS_IN_A_CLUSTER);
            let place = place.unwrap_or_else(|| {
                // SAFETY: the context is live.
                let handle = unsafe {
                    let size = SEGMENTS_IN_A_CLUSTER * bindings::VRT_VSC_Overhead(size_of::<VSC_filters>());
                    bindings::VRT_VSM_Cluster_New(ctx.raw(), size)
                };
                self.clusters.push(Cluster { handle, taken: 0, live: 0 });
                self.clusters.len() - 1
            });
            let (cluster, mut handle) = (&mut self.clusters[place], ptr::null_mut());
            (cluster.taken, cluster.live) = (cluster.taken + 1, cluster.live + 1);
            // SAFETY: the cluster has room, and the format takes one C string.
            let counters = unsafe {
                bindings::VSC_filters_New(cluster.handle, &raw mut handle, c"%s".as_ptr(), name.as_ptr())
            };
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
        unsafe { bindings::VSC_filters_Destroy(&raw mut segment.handle) };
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
            *self = Self { segments: BTreeMap::new(), clusters: Vec::new() };
        }
    }
}

/// # Safety
///
/// Unless `change` is 0, `name` is a C string.
#[unsafe(no_mangle)]
unsafe extern "C" fn vmod_querystring_counters_3(
    ctx: Option<Context<'_>>,
    name: *const c_char,
    change: c_int,
) -> *mut u64 {
    let mut owned = OWNED.lock().unwrap_or_else(PoisonError::into_inner);
    let Some(ctx) = ctx.filter(|_| change != 0) else {
        return owned.segments.values().next().map_or(ptr::null_mut(), |segment| segment.counters.cast());
    };
    // SAFETY: the caller's contract.
    let name = unsafe { CStr::from_ptr(name) };
    if change > 0 {
        return owned.lend(ctx, name).cast();
    }
    owned.take_back(ctx, name);
    ptr::null_mut()
}

/// The segments that one VCL has borrowed.
#[derive(Default)]
pub(crate) struct FilterCounters {
    lender: Option<Lender<Lend>>,
    /// By the filter's place.
    loans: Vec<Option<(CString, *mut u64)>>,
}

impl FilterCounters {
    pub(crate) fn borrow(&mut self, ctx: Context<'_>, filter: usize, name: &str) {
        let lender = self.lender.get_or_insert_with(|| {
            // SAFETY: that is its type, and a change of 0 reads no argument.
            unsafe {
                let is_lending = |lend: Lend| !lend(None, ptr::null(), 0).is_null();
                Lender::<Lend>::find(c"vmod_querystring_counters_3", vmod_querystring_counters_3, is_lending)
            }
        });
        self.loans.resize(self.loans.len().max(filter + 1), None);
        self.loans[filter].get_or_insert_with(|| {
            let name = CString::new(name).unwrap_or_default();
            // SAFETY: it is a C string.
            let counters = unsafe { (lender.lend)(Some(ctx), name.as_ptr(), 1) };
            (name, counters)
        });
    }

    pub(crate) fn give_back(self, ctx: Context<'_>) {
        let Some(lender) = &self.lender else { return };
        for (name, _) in self.loans.iter().flatten() {
            // SAFETY: it is a C string.
            unsafe { (lender.lend)(Some(ctx), name.as_ptr(), -1) };
        }
    }

    /// # Safety
    ///
    /// `offset` is that of a field of `filters.vsc`.
    #[inline]
    pub(crate) unsafe fn count_at(&self, filter: usize, offset: usize) {
        if let Some(Some((_, counters))) = self.loans.get(filter) {
            // SAFETY: each field is an aligned `u64`, which the loan keeps alive.
            unsafe { AtomicU64::from_ptr(counters.byte_add(offset)) }.fetch_add(1, Relaxed);
        }
    }
}
