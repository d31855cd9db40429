//! Telling the operator when the site's VCL keeps a task from a step of the include.
//!
//! A task's state ends early where the site returns before us, hands the request to a label, or rolls it back. Only
//! what comes next tells these apart: after a rollback, the same thread is back at once with no state.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::UNIX_EPOCH;

use crate::adapter::{Context, Request, log_error_alone};
use crate::bindings::{
    VCL_MET_BACKEND_FETCH as BACKEND_FETCH, VCL_MET_BACKEND_RESPONSE as BACKEND_RESPONSE,
    VCL_MET_DELIVER as DELIVER, VCL_MET_HASH as HASH, VCL_MET_HIT as HIT, VCL_MET_MISS as MISS,
    VCL_MET_PASS as PASS, VCL_MET_PIPE as PIPE, VCL_MET_PURGE as PURGE, VCL_MET_RECV as RECV,
};

const MOVE_IT_UP: &str = "vmod-querystring: error in querystring.vcl: the site's VCL returned before the \
                          include's subroutine had run. Move the include up, above the site's subroutines";
const LABEL: &str = "vmod-querystring: error in querystring.vcl: this VCL hands requests to a label, where its \
                     routes do not apply. Put the include and the routes in the labelled VCL";

/// Stands for the latest subroutine while a replay is under way.
const REPLAY: u32 = u32::MAX;

thread_local! {
    /// The VCL and the latest subroutine of the last state that ended early on this thread, until it is explained.
    static LOST: Cell<(*const Watch, u32)> = const { Cell::new((ptr::null(), 0)) };
}

/// What is known of all the tasks of one VCL.
#[derive(Default)]
pub(super) struct Watch {
    pub(super) has_routes: AtomicBool,
    /// A task that fails ends early too, so that is suspect only until one has finished.
    has_delivered: AtomicBool,
    has_fetched: AtomicBool,
    labels: OnceAMinute,
    pub(super) missed_invalidations: OnceAMinute,
}

/// Keeps a record that strangers can provoke from filling the log.
#[derive(Default)]
pub(super) struct OnceAMinute(AtomicU64);

impl OnceAMinute {
    pub(super) fn is_due(&self) -> bool {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        self.0.fetch_update(Relaxed, Relaxed, |last| (now.abs_diff(last) >= 60).then_some(now)).is_ok()
    }
}

pub(super) struct Progress<'a> {
    watch: &'a Watch,
    /// The latest subroutine in which the include has run.
    latest: Cell<u32>,
}

impl<'a> Progress<'a> {
    pub(super) fn new(watch: &'a Watch) -> Self {
        Self { watch, latest: Cell::new(0) }
    }

    /// The task has rightly had no state until this subroutine.
    pub(super) fn begin_in(&self, ctx: Context<'_>) {
        self.latest.set(ctx.subroutine());
    }

    #[inline]
    pub(super) fn enter(&self, ctx: Context<'_>) {
        let present = ctx.subroutine();
        let earlier = self.latest.replace(present);
        let expected = match present {
            HASH => RECV,
            HIT | PIPE | PURGE => HASH,
            MISS | PASS => HASH | HIT | MISS,
            DELIVER => HIT | MISS | PASS,
            BACKEND_RESPONSE => BACKEND_FETCH,
            RECV | BACKEND_FETCH if earlier == 0 && ctx.request().map(Request::repeats) == Some(0) => return,
            _ => 0,
        };
        // The include may stand twice in one VCL.
        if earlier & (expected | present) == 0 {
            Self::explain(ctx, earlier, expected);
        }
        // Either the labelled VCL has the include itself, or a visitor went away.
        if present == HASH && LOST.get().1 == RECV {
            LOST.set((ptr::null(), 0));
        }
        self.watch.note_delivery(present);
    }

    #[cold]
    fn explain(ctx: Context<'_>, earlier: u32, expected: u32) {
        let is_rolled_back = earlier == 0 && !LOST.replace((ptr::null(), 0)).0.is_null();
        if expected != 0 && !is_rolled_back {
            ctx.log_error(MOVE_IT_UP);
        }
    }

    /// The state is about to end by our own rollback, or has been made by one.
    pub(super) fn finish(&self) {
        self.latest.set(REPLAY);
    }

    #[inline]
    pub(super) fn end(&self, ctx: Option<Context<'_>>) {
        if matches!(self.latest.get(), RECV | HASH | HIT | MISS | PASS | BACKEND_FETCH) {
            self.end_early(ctx);
        }
    }

    #[cold]
    fn end_early(&self, ctx: Option<Context<'_>>) {
        let watch = self.watch;
        let (lost_in, lost_after) = LOST.replace((watch, self.latest.get()));
        let message = match lost_after {
            _ if !ptr::eq(lost_in, watch) => return,
            RECV if watch.has_routes.load(Relaxed) && watch.labels.is_due() => LABEL,
            HIT | MISS | PASS if !watch.has_delivered.load(Relaxed) => MOVE_IT_UP,
            BACKEND_FETCH if !watch.has_fetched.load(Relaxed) => MOVE_IT_UP,
            _ => return,
        };
        ctx.map_or_else(|| log_error_alone(message), |ctx| ctx.log_error(message));
    }
}

impl Watch {
    /// The include has run in this subroutine, which may be the last of its task.
    #[inline]
    pub(super) fn note_delivery(&self, subroutine: u32) {
        let has_finished = match subroutine {
            DELIVER => &self.has_delivered,
            BACKEND_RESPONSE => &self.has_fetched,
            _ => return,
        };
        if !has_finished.load(Relaxed) {
            has_finished.store(true, Relaxed);
        }
    }
}
