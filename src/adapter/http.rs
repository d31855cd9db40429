//! The headers and the response that `No-Vary-Search` needs.

use std::ffi::CStr;
use std::time::Duration;

use super::context::Context;
use crate::bindings::{self, gethdr_e, gethdr_s};

/// Varnish spells a header's name with its length first and a colon last.
const HOST: &CStr = c"\x05Host:";
const NO_VARY_SEARCH: &CStr = c"\x0fNo-Vary-Search:";

/// A context in `vcl_backend_response`.
#[derive(Clone, Copy)]
pub(crate) struct Beresp<'a>(Context<'a>);

impl<'a> Context<'a> {
    /// That of the request whose URL a call reads by default, or nothing.
    #[inline]
    pub(crate) fn host(self) -> &'a [u8] {
        let host = match (self.fields().http_req.is_null(), self.fields().http_bereq.is_null()) {
            // SAFETY: the message is there.
            (false, _) => unsafe { self.header(bindings::HDR_REQ, HOST) },
            // SAFETY: as above.
            (true, false) => unsafe { self.header(bindings::HDR_BEREQ, HOST) },
            (true, true) => None,
        };
        host.unwrap_or_default()
    }

    pub(crate) fn beresp(self) -> Option<Beresp<'a>> {
        (self.0.method == bindings::VCL_MET_BACKEND_RESPONSE).then_some(Beresp(self))
    }

    /// # Safety
    ///
    /// This context has that message.
    #[inline]
    unsafe fn header(self, message: gethdr_e, name: &'static CStr) -> Option<&'a [u8]> {
        let header = gethdr_s { where_: message, what: name.as_ptr().cast() };
        // SAFETY: the caller's contract. A value is a C string that lasts for the task.
        unsafe {
            bindings::VRT_GetHdr(self.raw(), &raw const header)
                .as_ref()
                .map(|value| CStr::from_ptr(value).to_bytes())
        }
    }
}

impl<'a> Beresp<'a> {
    /// Joins the header's lines first. If that overflows the workspace, it is as good as absent.
    pub(crate) fn no_vary_search(self) -> Option<&'a [u8]> {
        // SAFETY: this subroutine has a response, and no workspace is reserved.
        unsafe {
            bindings::http_CollectHdr(self.0.fields().http_beresp, NO_VARY_SEARCH.as_ptr().cast());
            self.0
                .header(bindings::HDR_BERESP, NO_VARY_SEARCH)
                .filter(|_| bindings::WS_Overflowed(self.0.0.ws.cast()) == 0)
        }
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
        Duration::try_from_secs_f64(if ttl > 0.0 { ttl + after } else { 0.0 }).unwrap_or(Duration::MAX)
    }

    pub(crate) fn is_error(self) -> bool {
        // SAFETY: as above.
        unsafe { bindings::VRT_r_beresp_status(self.0.raw()) % 1000 >= 400 }
    }

    pub(crate) fn set_uncacheable(self) {
        // SAFETY: VCL may set it in this subroutine.
        unsafe { bindings::VRT_l_beresp_uncacheable(self.0.raw(), 1) }
    }
}
