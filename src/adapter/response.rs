//! The response in `vcl_deliver`, and that of a fetch.

use std::time::Duration;

use super::context::Context;
use super::message::{HeaderName, Text};
use crate::bindings::{self, gethdr_e};

/// A context in `vcl_deliver`.
#[derive(Clone, Copy)]
pub(crate) struct Resp<'a>(Context<'a>);

/// A context in `vcl_backend_response` or `vcl_backend_error`.
#[derive(Clone, Copy)]
pub(crate) struct Beresp<'a>(Context<'a>);

impl<'a> Context<'a> {
    pub(crate) fn resp(self) -> Option<Resp<'a>> {
        (self.0.method == bindings::VCL_MET_DELIVER).then_some(Resp(self))
    }

    pub(crate) fn beresp(self) -> Option<Beresp<'a>> {
        (self.0.method & (bindings::VCL_MET_BACKEND_RESPONSE | bindings::VCL_MET_BACKEND_ERROR) != 0)
            .then_some(Beresp(self))
    }

    /// Whether this is `vcl_hit`, on an object whose time to live is over.
    pub(crate) fn is_stale_hit(self) -> bool {
        // SAFETY: VCL may read it in this subroutine.
        self.0.method == bindings::VCL_MET_HIT && unsafe { bindings::VRT_r_obj_ttl(self.raw()) } <= 0.0
    }

    /// Joins the header's lines first. If that overflows the workspace, it is as good as absent.
    ///
    /// # Safety
    ///
    /// This context has that message, and no workspace is reserved.
    unsafe fn no_vary_search(self, message: *mut bindings::http, place: gethdr_e) -> Option<&'a [u8]> {
        // SAFETY: the caller's contract.
        unsafe {
            bindings::http_CollectHdr(message, HeaderName::NO_VARY_SEARCH.as_ptr());
            self.header(place, HeaderName::NO_VARY_SEARCH).filter(|_| !self.has_overflowed()).map(Text::bytes)
        }
    }
}

fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX)
}

fn is_redirect(status: bindings::VCL_INT) -> bool {
    matches!(status % 1000, 300..=303 | 305..=399)
}

impl<'a> Resp<'a> {
    fn status(self) -> bindings::VCL_INT {
        // SAFETY: VCL may read it in this subroutine.
        unsafe { bindings::VRT_r_resp_status(self.0.raw()) }
    }

    /// Where it redirects to, if it does.
    pub(crate) fn location(self) -> Option<&'a [u8]> {
        // SAFETY: this subroutine has a response.
        is_redirect(self.status())
            .then(|| unsafe { self.0.header(bindings::HDR_RESP, HeaderName::LOCATION) })?
            .map(Text::bytes)
    }

    /// `line` is the whole header, with its name.
    pub(crate) fn set_location(self, line: Text<'a>) {
        let message = self.0.fields().http_resp;
        // SAFETY: this subroutine has a response, and the line lasts as long.
        unsafe {
            bindings::http_Unset(message, HeaderName::LOCATION.as_ptr());
            bindings::http_SetHeader(message, line.as_ptr());
        }
    }

    pub(crate) fn no_vary_search(self) -> Option<&'a [u8]> {
        // SAFETY: this subroutine has a response, and a reservation ends within the call that makes it.
        unsafe { self.0.no_vary_search(self.0.fields().http_resp, bindings::HDR_RESP) }
    }

    /// In this subroutine, an object's times are counted from the context's present.
    pub(crate) fn fetched_at(self) -> Duration {
        // SAFETY: VCL may read it in this subroutine.
        duration(self.0.fields().now - unsafe { bindings::VRT_r_obj_age(self.0.raw()) })
    }

    /// When its time to live, grace and keep are over. `None` if it is not stored, or is an error.
    pub(crate) fn stored_until(self) -> Option<Duration> {
        let ctx = self.0.raw();
        // SAFETY: VCL may read these in this subroutine.
        unsafe {
            let left =
                bindings::VRT_r_obj_ttl(ctx) + bindings::VRT_r_obj_grace(ctx) + bindings::VRT_r_obj_keep(ctx);
            (bindings::VRT_r_obj_uncacheable(ctx) == 0 && self.status() % 1000 < 400)
                .then(|| duration(self.0.fields().now + left))
        }
    }
}

impl<'a> Beresp<'a> {
    fn status(self) -> bindings::VCL_INT {
        // SAFETY: VCL may read it in this subroutine.
        unsafe { bindings::VRT_r_beresp_status(self.0.raw()) }
    }

    pub(crate) fn is_redirect(self) -> bool {
        is_redirect(self.status())
    }

    pub(crate) fn is_error(self) -> bool {
        self.status() % 1000 >= 400
    }

    pub(crate) fn location(self) -> Option<&'a [u8]> {
        // SAFETY: this subroutine has a response.
        unsafe { self.0.header(bindings::HDR_BERESP, HeaderName::LOCATION) }.map(Text::bytes)
    }

    pub(crate) fn no_vary_search(self) -> Option<&'a [u8]> {
        // SAFETY: this subroutine has a response, and a reservation ends within the call that makes it.
        unsafe { self.0.no_vary_search(self.0.fields().http_beresp, bindings::HDR_BERESP) }
    }

    /// Its time to live, grace and keep, or nothing if it will not be cached.
    pub(crate) fn lifetime(self) -> Duration {
        let ctx = self.0.raw();
        // SAFETY: VCL may read these in this subroutine.
        let (ttl, after) = unsafe {
            (
                bindings::VRT_r_beresp_ttl(ctx),
                bindings::VRT_r_beresp_grace(ctx) + bindings::VRT_r_beresp_keep(ctx),
            )
        };
        duration(if ttl > 0.0 { ttl + after } else { 0.0 })
    }

    pub(crate) fn set_uncacheable(self) {
        // SAFETY: VCL may set it in this subroutine.
        unsafe { bindings::VRT_l_beresp_uncacheable(self.0.raw(), 1) }
    }
}
