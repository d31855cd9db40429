//! Any Varnish for which no pinned varnish-rs compiles, through its installed headers.

use std::ffi::CString;

pub(crate) use crate::bindings as ffi;

#[cfg(not(clippy))]
pub(crate) const ABI_VERSION: &[u8] = ffi::VMOD_ABI_Version;

pub(crate) fn log_error(ctx: &ffi::vrt_ctx, message: &str) {
    if ctx.vsl.is_null() {
        return super::log::log_error_alone(message);
    }
    let message = CString::new(message).unwrap_or_default();
    // SAFETY: the format takes one C string.
    unsafe { ffi::VSLb(ctx.vsl, ffi::SLT_Error, c"%s".as_ptr(), message.as_ptr()) }
}
