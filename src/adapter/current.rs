//! Varnish 6.0 and 7.4 to 9.0, through varnish-rs 0.5.5.

pub(crate) use varnish_sys::ffi;
use varnish_sys::vcl::{Ctx, LogTag};

#[cfg(not(clippy))]
pub(crate) const ABI_VERSION: &[u8] = ffi::VMOD_ABI_Version.to_bytes_with_nul();

pub(crate) fn log_error(ctx: &ffi::vrt_ctx, message: &str) {
    // SAFETY: a bitwise copy of a C struct with no destructor. varnish-rs wants a mutable context,
    // though it only reads it.
    let mut copy = unsafe { std::ptr::read(ctx) };
    Ctx::from_ref(&mut copy).log(LogTag::Error, message);
}
