//! The request, as the include reads and changes it through VRT.

use crate::adapter::message::{Request, Text};
use crate::bindings;

impl<'a> Request<'a> {
    /// VCL's own setter would copy it, and fail where the workspace is full.
    pub(crate) fn set_url(self, url: Text<'a>) {
        // SAFETY: the message is there, and the string lasts as long.
        unsafe { bindings::http_SetH(self.message(), bindings::HTTP_HDR_URL, url.as_ptr()) }
    }

    #[inline]
    pub(crate) fn method(self) -> Text<'a> {
        let read = if self.is_backend { bindings::VRT_r_bereq_method } else { bindings::VRT_r_req_method };
        // SAFETY: the message is there.
        unsafe { Text::new(read(self.ctx.raw())) }.unwrap_or(Text::EMPTY)
    }

    /// Whether it is a fetch for a pass.
    pub(crate) fn is_pass(self) -> bool {
        // SAFETY: the message is there.
        self.is_backend && unsafe { bindings::VRT_r_bereq_uncacheable(self.ctx.raw()) } != 0
    }

    pub(crate) fn is_hit_for_miss(self) -> bool {
        // SAFETY: the message is there.
        !self.is_backend && unsafe { bindings::VRT_r_req_is_hitmiss(self.ctx.raw()) } != 0
    }

    /// Whether it is for an ESI fragment.
    #[inline]
    pub(crate) fn is_included(self) -> bool {
        !self.is_backend && self.ctx.fields().http_req_top != self.message()
    }

    pub(crate) fn always_misses(self) -> bool {
        // SAFETY: the message is there.
        !self.is_backend && unsafe { bindings::VRT_r_req_hash_always_miss(self.ctx.raw()) } != 0
    }

    pub(crate) fn set_always_miss(self) {
        if !self.is_backend {
            // SAFETY: the message is there.
            unsafe { bindings::VRT_l_req_hash_always_miss(self.ctx.raw(), 1) }
        }
    }
}
