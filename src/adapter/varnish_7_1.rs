//! Varnish 7.1, through varnish-rs 0.0.11.

use varnish_0_0::vcl::ctx::{Ctx, LogTag};
pub(crate) use varnish_sys_0_0 as ffi;

#[cfg(not(clippy))]
pub(crate) const ABI_VERSION: &[u8] = ffi::VMOD_ABI_Version;

pub(crate) fn log_error(ctx: &ffi::vrt_ctx, message: &str) {
    // varnish-rs wants a mutable context, though it only reads it.
    let mut copy = *ctx;
    Ctx::new(&raw mut copy).log(LogTag::Error, message);
}
