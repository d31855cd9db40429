//! Ending a subroutine as `return` would, and starting a request again.
//!
//! Compiled VCL looks after each statement whether the subroutine has been ended, as it must for a failure.

use std::ptr;

use querystring_engine::include::Reply;

use crate::adapter::context::Context;
use crate::adapter::message::{Request, Text};
use crate::bindings::{
    self, VCL_MET_BACKEND_FETCH, VCL_MET_BACKEND_RESPONSE, VCL_MET_DELIVER as DELIVER, VCL_MET_HASH as HASH,
    VCL_MET_HIT as HIT, VCL_MET_MISS as MISS, VCL_MET_PASS as PASS, VCL_MET_PIPE as PIPE,
    VCL_MET_PURGE as PURGE, VCL_MET_RECV as RECV, VCL_MET_SYNTH as SYNTH,
};

/// What a subroutine can return.
#[derive(Clone, Copy)]
pub(crate) enum Return<'a> {
    Restart,
    Hash,
    Pass,
    Purge,
    Synth(Reply<Text<'a>>),
    Fetch,
    Retry,
}

/// What a retry of our own would change for the site.
#[derive(Clone, Copy)]
pub(crate) struct FetchSettings {
    retries: u32,
    timeouts: [Option<f64>; 3],
}

impl<'a> Context<'a> {
    pub(crate) fn end_with(self, action: Return<'a>) {
        let (code, subroutines) = match action {
            Return::Restart => {
                (bindings::VCL_RET_RESTART, RECV | HIT | MISS | PASS | PURGE | DELIVER | SYNTH)
            }
            Return::Hash => (bindings::VCL_RET_HASH, RECV),
            Return::Pass => (bindings::VCL_RET_PASS, HIT | MISS),
            Return::Purge => (bindings::VCL_RET_PURGE, RECV),
            Return::Synth(_) => (bindings::VCL_RET_SYNTH, HIT | MISS | PASS | PIPE | PURGE | DELIVER),
            Return::Fetch => (bindings::VCL_RET_FETCH, VCL_MET_BACKEND_FETCH),
            Return::Retry => (bindings::VCL_RET_RETRY, VCL_MET_BACKEND_RESPONSE),
        };
        // Varnish would abort.
        if self.subroutine() & subroutines == 0 {
            return self.fail("vmod-querystring: internal error: this subroutine cannot return that");
        }
        if let Return::Synth(Reply { status, reason }) = action {
            // SAFETY: there is a request, and the reason lasts as long.
            unsafe {
                bindings::VRT_synth(self.raw(), status.into(), reason.map_or(ptr::null(), Text::as_ptr));
            }
        }
        // SAFETY: the subroutine may return it.
        unsafe { self.set_handling(code) }
    }

    /// # Safety
    ///
    /// The present subroutine may return `code`.
    unsafe fn set_handling(self, code: u32) {
        if !self.has_ended() {
            // SAFETY: the caller's contract. Varnish would abort if it had ended already.
            unsafe { bindings::VRT_handling(self.raw(), code) }
        }
    }

    /// As after a failure.
    fn has_ended(self) -> bool {
        // SAFETY: the context is that of a subroutine.
        unsafe {
            #[cfg(has_handled)]
            let handling = bindings::VRT_handled(self.raw());
            #[cfg(not(has_handled))]
            let handling = *self.fields().handling;
            handling != 0
        }
    }
}

impl Request<'_> {
    /// Rolls the visitor's request back, calls `resume`, and restarts with a count that comes to 0. Varnish then
    /// prepares it as a new one.
    ///
    /// # Safety
    ///
    /// Nothing from the workspace or from a task's slot is used again.
    pub(crate) unsafe fn replay(self, resume: impl FnOnce()) {
        let (ctx, subroutine) = (self.ctx, self.ctx.subroutine());
        // `vcl_hash` runs between the restart that `vcl_recv` returns and its taking effect.
        let is_under_way = subroutine == HASH && self.repeats() == u32::MAX;
        if subroutine & (RECV | HIT | MISS | PASS | PURGE) == 0 && !is_under_way {
            return ctx.fail("vmod-querystring: internal error: this subroutine cannot replay");
        }
        // SAFETY: the caller's contract, in a subroutine that allows it.
        unsafe {
            #[cfg(has_rollback_of_message)]
            bindings::VRT_Rollback(ctx.raw(), self.message());
            #[cfg(not(has_rollback_of_message))]
            bindings::VRT_Rollback(ctx.raw());
        }
        resume();
        if ctx.has_ended() {
            return;
        }
        // SAFETY: a restart is next, which brings the count back within the limit.
        unsafe {
            if self.write_repeats(u32::MAX) {
                ctx.set_handling(if is_under_way {
                    bindings::VCL_RET_LOOKUP
                } else {
                    bindings::VCL_RET_RESTART
                });
            } else {
                ctx.fail("vmod-querystring: this Varnish is not the one that the module was built for");
            }
        }
    }

    /// Makes room for one retry, however many the site has made. `None` if there can be none.
    pub(crate) fn prepare_retry(self) -> Option<FetchSettings> {
        if !self.is_backend || self.most_repeats() == 0 {
            return None;
        }
        let settings = FetchSettings { retries: self.repeats(), timeouts: self.own_timeouts() };
        self.set_repeats(0).then_some(settings)
    }

    /// From 7.5, a retry forgets the timeouts.
    pub(crate) fn restore(self, settings: FetchSettings) {
        self.set_repeats(settings.retries);
        let setters = [
            bindings::VRT_l_bereq_connect_timeout,
            bindings::VRT_l_bereq_first_byte_timeout,
            bindings::VRT_l_bereq_between_bytes_timeout,
        ];
        for (set, timeout) in setters.into_iter().zip(settings.timeouts).filter(|_| self.is_backend) {
            if let Some(timeout) = timeout {
                // SAFETY: it is a fetch.
                unsafe { set(self.ctx.raw(), timeout) }
            }
        }
    }
}
