//! The response of a fetch, and `No-Vary-Search`.

use std::time::Duration;

use super::context::Context;
use super::message::{HeaderName, Text};
use crate::bindings::{self, gethdr_e};

/// A context in `vcl_backend_response` or `vcl_backend_error`.
#[derive(Clone, Copy)]
pub(crate) struct Beresp<'a>(Context<'a>);

impl<'a> Context<'a> {
    pub(crate) fn beresp(self) -> Option<Beresp<'a>> {
        (self.0.method & (bindings::VCL_MET_BACKEND_RESPONSE | bindings::VCL_MET_BACKEND_ERROR) != 0)
            .then_some(Beresp(self))
    }

    /// Joins the header's lines first. If that overflows the workspace, it is as good as absent.
    ///
    /// # Safety
    ///
    /// This context has that message, and no workspace is reserved.
    pub(super) unsafe fn no_vary_search(
        self,
        message: *mut bindings::http,
        place: gethdr_e,
    ) -> Option<&'a [u8]> {
        // SAFETY: the caller's contract.
        unsafe {
            bindings::http_CollectHdr(message, HeaderName::NO_VARY_SEARCH.as_ptr());
            self.header(place, HeaderName::NO_VARY_SEARCH).filter(|_| !self.has_overflowed()).map(Text::bytes)
        }
    }
}

pub(super) fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX)
}

impl<'a> Beresp<'a> {
    pub(crate) fn is_error(self) -> bool {
        // SAFETY: VCL may read it in this subroutine.
        unsafe { bindings::VRT_r_beresp_status(self.0.raw()) % 1000 >= 400 }
    }

    /// The present, less the response's age.
    pub(crate) fn made_at(self) -> Duration {
        // SAFETY: VCL may read it in this subroutine.
        duration(self.0.fields().now - unsafe { bindings::VRT_r_beresp_age(self.0.raw()) })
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
