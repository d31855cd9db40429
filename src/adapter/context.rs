//! The context of one call from VCL.

use std::ffi::CString;
use std::ptr;
use std::time::Duration;

use super::version::{self, ffi};
use crate::bindings::{self, VCL_MET_FINI, VCL_MET_INIT, VSB_FINISHED};

/// Only Varnish makes one, so its pointers are live.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Context<'a>(pub(super) &'a ffi::vrt_ctx);

impl<'a> Context<'a> {
    /// # Safety
    ///
    /// `ctx` is null, or Varnish passed it for the present call.
    pub(super) unsafe fn from_raw(ctx: *const bindings::vrt_ctx) -> Option<Self> {
        // SAFETY: the caller's contract. Both bindings describe one struct.
        unsafe { ctx.cast::<ffi::vrt_ctx>().as_ref() }.map(Self)
    }

    /// For the functions that varnish-rs leaves out, or whose types it changes between releases.
    #[inline]
    pub(crate) fn raw(self) -> *const bindings::vrt_ctx {
        ptr::from_ref(self.0).cast()
    }

    /// For the fields whose types varnish-rs changes between releases.
    #[inline]
    pub(super) fn fields(self) -> &'a bindings::vrt_ctx {
        // SAFETY: it came from a reference of this lifetime.
        unsafe { &*self.raw() }
    }

    /// Since the epoch.
    #[inline]
    pub(crate) fn now(self) -> Duration {
        Duration::try_from_secs_f64(self.fields().now).unwrap_or_default()
    }

    /// One of `VCL_MET_*`.
    #[inline]
    pub(crate) fn subroutine(self) -> u32 {
        self.0.method
    }

    #[inline]
    pub(crate) fn is_in_init(self) -> bool {
        self.0.method == VCL_MET_INIT && !self.has_answered()
    }

    /// After a load has failed, Varnish 6.0 runs `vcl_fini` as if it were `vcl_init`, with its answer already sent.
    fn has_answered(self) -> bool {
        // SAFETY: it is null, or the live buffer of the present command.
        unsafe { self.fields().msg.as_ref() }
            .is_some_and(|answer| answer.s_flags.cast_unsigned() & VSB_FINISHED != 0)
    }

    #[inline]
    pub(crate) fn is_backend(self) -> bool {
        self.0.req.is_null() && !self.0.bo.is_null()
    }

    /// The run-time parameter that sizes this context's workspace.
    pub(crate) fn workspace_parameter(self) -> &'static str {
        if self.is_backend() { "workspace_backend" } else { "workspace_client" }
    }

    /// Fails the transaction, or the load if in `vcl_init`.
    #[cold]
    pub(crate) fn fail(self, message: &str) {
        // Varnish aborts on a failure that it has nowhere to report, and before 6.6 on any in `vcl_fini`.
        let has_no_log = self.0.vsl.is_null() && (self.0.msg.is_null() || self.has_answered());
        if has_no_log || (!cfg!(can_fail_fini) && self.0.method == VCL_MET_FINI) {
            return self.log_error(message);
        }
        let message = CString::new(message).unwrap_or_default();
        // SAFETY: the format takes one C string. A second failure of one task is ignored.
        unsafe { ffi::VRT_fail(self.0, c"%s".as_ptr(), message.as_ptr()) };
    }

    /// Adds to the answer of the present command, during an event.
    pub(crate) fn answer(self, message: &str) {
        let (answer, message) = (self.fields().msg, CString::new(message).unwrap_or_default());
        if !answer.is_null() && !self.has_answered() {
            // SAFETY: the buffer is live and open.
            unsafe { bindings::VSB_cat(answer, message.as_ptr()) };
        }
    }

    #[cold]
    pub(crate) fn log_error(self, message: &str) {
        version::log_error(self.0, message);
    }
}
