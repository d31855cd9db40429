//! All that the module asks of Varnish. What differs between versions is in one file for each.

#[cfg_attr(feature = "varnish-7-1", path = "varnish_7_1.rs")]
#[cfg_attr(not(feature = "varnish-7-1"), path = "current.rs")]
mod version;
mod workspace;

use std::ffi::{CString, c_char, c_void};

#[cfg(not(clippy))]
pub(crate) use version::ABI_VERSION;
pub(crate) use version::ffi;
pub(crate) use workspace::Reservation;

use crate::interface::VCL_MET_INIT;

/// The context of one call from VCL. Only Varnish makes one, so its pointers are live.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Context<'a>(&'a ffi::vrt_ctx);

// varnish-sys 0.0.11 leaves out `vrt_obj.h`.
#[allow(improper_ctypes)]
unsafe extern "C" {
    fn VRT_r_req_url(ctx: Context<'_>) -> *const c_char;
    fn VRT_r_bereq_url(ctx: Context<'_>) -> *const c_char;
}

/// What Varnish calls when a task ends. The table must outlive the task.
#[repr(transparent)]
pub(crate) struct TaskEnd(ffi::vmod_priv_methods);

// SAFETY: the table and the string that it points to are never written.
unsafe impl Sync for TaskEnd {}

impl TaskEnd {
    pub(crate) const fn new(callback: unsafe extern "C" fn(Context<'_>, *mut c_void)) -> Self {
        type Fini = unsafe extern "C" fn(*const ffi::vrt_ctx, *mut c_void);
        // SAFETY: a `Context` is passed as the pointer that it wraps.
        let fini = Some(unsafe {
            std::mem::transmute::<unsafe extern "C" fn(Context<'_>, *mut c_void), Fini>(callback)
        });
        Self(ffi::vmod_priv_methods {
            magic: ffi::VMOD_PRIV_METHODS_MAGIC,
            type_: c"querystring".as_ptr(),
            fini,
        })
    }
}

impl Context<'_> {
    #[inline]
    pub(crate) fn is_in_init(self) -> bool {
        self.0.method == VCL_MET_INIT
    }

    /// `req.url` where there is a client request, else `bereq.url`.
    #[inline]
    pub(crate) fn request_url(self) -> Option<*const c_char> {
        // SAFETY: each getter is called only when its message is there.
        unsafe {
            match (self.0.req.is_null(), self.0.bo.is_null()) {
                (false, _) => Some(VRT_r_req_url(self)),
                (true, false) => Some(VRT_r_bereq_url(self)),
                (true, true) => None,
            }
        }
    }

    /// The run-time parameter that sizes this context's workspace.
    pub(crate) fn workspace_parameter(self) -> &'static str {
        // SAFETY: a busy object is live while a context points to it.
        let is_backend =
            unsafe { self.0.bo.as_ref() }.is_some_and(|bo| bo.ws.as_ptr() == self.0.ws.cast_const());
        if is_backend { "workspace_backend" } else { "workspace_client" }
    }

    /// Fails the transaction, or the load if in `vcl_init`.
    #[cold]
    pub(crate) fn fail(self, message: &str) {
        let message = CString::new(message).unwrap_or_default();
        // SAFETY: the format takes one C string. A second failure of one task is ignored.
        unsafe { ffi::VRT_fail(self.0, c"%s".as_ptr(), message.as_ptr()) };
    }

    #[cold]
    pub(crate) fn log_error(self, message: &str) {
        version::log_error(self.0, message);
    }

    /// Has `callback` called with `data` when this task ends. False if the workspace is full.
    ///
    /// # Safety
    ///
    /// It is sound to call `callback` with `data` then.
    pub(crate) unsafe fn at_task_end(self, callback: &'static TaskEnd, data: *mut c_void) -> bool {
        // SAFETY: the result is null or a slot that belongs to `data` for this task.
        let Some(slot) = (unsafe { ffi::VRT_priv_task(self.0, data).as_mut() }) else { return false };
        slot.priv_ = data;
        slot.methods = &raw const callback.0;
        true
    }
}
