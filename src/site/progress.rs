//! How far a task has come through the include, and whether the site's VCL has kept it from a step.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::adapter::{Context, log_error_alone};
use crate::bindings::{
    VCL_MET_BACKEND_ERROR as BACKEND_ERROR, VCL_MET_BACKEND_FETCH as BACKEND_FETCH,
    VCL_MET_BACKEND_RESPONSE as BACKEND_RESPONSE, VCL_MET_DELIVER as DELIVER, VCL_MET_HASH as HASH,
    VCL_MET_HIT as HIT, VCL_MET_MISS as MISS, VCL_MET_PASS as PASS, VCL_MET_PIPE as PIPE,
    VCL_MET_PURGE as PURGE, VCL_MET_RECV as RECV,
};

const MOVE_IT_UP: &str = "vmod-querystring: error in querystring.vcl: the site's VCL returned before the \
                          include's subroutine had run. Move the include up, above the site's subroutines";

/// What a subroutine of the include is to return.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Hash,
    Pass,
    Purge,
    Restart,
    Fetch,
    Retry,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// The latest subroutine in which the include has run.
    latest: u32,
    pub(super) wanted: Option<Action>,
}

impl Progress {
    /// Notes the present subroutine, and returns the one before it.
    #[inline]
    pub(super) fn enter(&mut self, ctx: Context<'_>, has_finished: &AtomicBool) -> u32 {
        let (earlier, present) = (self.latest, ctx.subroutine());
        *self = Self { latest: present, wanted: None };
        let expected = match present {
            HASH => RECV,
            HIT | PIPE | PURGE => HASH,
            MISS | PASS => HASH | HIT | MISS,
            DELIVER => HIT | MISS | PASS,
            BACKEND_RESPONSE | BACKEND_ERROR => BACKEND_FETCH | BACKEND_RESPONSE,
            _ => return earlier,
        };
        if earlier & expected == 0 {
            ctx.log_error(MOVE_IT_UP);
        }
        if present & (DELIVER | BACKEND_RESPONSE) != 0 && !has_finished.load(Relaxed) {
            has_finished.store(true, Relaxed);
        }
        earlier
    }

    /// A task that fails ends early too, so this is asked only until one has finished.
    pub(super) fn check_at_end(self, ctx: Option<Context<'_>>) {
        if self.latest & (HIT | MISS | PASS | BACKEND_FETCH) != 0 {
            ctx.map_or_else(|| log_error_alone(MOVE_IT_UP), |ctx| ctx.log_error(MOVE_IT_UP));
        }
    }
}
