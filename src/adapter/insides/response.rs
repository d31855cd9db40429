//! The response, as the include reads and changes it.

use std::ffi::CStr;

use querystring_engine::Delivery;

use super::layout::header_lines;
use crate::adapter::beresp::duration;
use crate::adapter::context::Context;
use crate::adapter::message::{HeaderName, Text};
use crate::bindings;

/// Varnish adds times up in another order.
const ROUNDING: f64 = 1e-5;

/// A context in `vcl_deliver`.
#[derive(Clone, Copy)]
pub(crate) struct Resp<'a>(Context<'a>);

impl<'a> Context<'a> {
    pub(crate) fn resp(self) -> Option<Resp<'a>> {
        (self.0.method == bindings::VCL_MET_DELIVER).then_some(Resp(self))
    }

    /// That of the response, or in `vcl_hit` of the object. Where there is neither, 0.
    #[inline]
    pub(crate) fn status(self) -> u16 {
        let read = match self.0.method {
            bindings::VCL_MET_HIT => bindings::VRT_r_obj_status,
            bindings::VCL_MET_DELIVER | bindings::VCL_MET_SYNTH => bindings::VRT_r_resp_status,
            _ if self.beresp().is_some() => bindings::VRT_r_beresp_status,
            _ => return 0,
        };
        // SAFETY: VCL may read it in this subroutine.
        unsafe { read(self.raw()) }.try_into().unwrap_or(0)
    }

    /// A header of the response that is being delivered or fetched.
    pub(crate) fn response_header(self, name: HeaderName) -> Option<&'a [u8]> {
        let message =
            self.resp().map(|_| bindings::HDR_RESP).or(self.beresp().map(|_| bindings::HDR_BERESP))?;
        // SAFETY: this subroutine has that message.
        unsafe { self.header(message, name) }.map(Text::bytes)
    }

    /// In `vcl_synth`. That of an object would not outlast its delivery.
    pub(crate) fn synthetic_reason(self) -> Option<Text<'a>> {
        if self.0.method != bindings::VCL_MET_SYNTH {
            return None;
        }
        // SAFETY: VCL may read it in this subroutine, where it is a constant or in the workspace.
        unsafe { Text::new(bindings::VRT_r_resp_reason(self.raw())) }
    }

    pub(crate) fn set_synthetic_status(self, status: u16, reason: Option<Text<'a>>) {
        if self.0.method == bindings::VCL_MET_SYNTH {
            // SAFETY: this subroutine has a response, and the reason lasts as long.
            unsafe {
                bindings::VRT_l_resp_status(self.raw(), status.into());
                if let Some(reason) = reason {
                    bindings::http_SetH(self.fields().http_resp, bindings::HTTP_HDR_REASON, reason.as_ptr());
                }
            }
        }
    }

    pub(crate) fn add_to_synthetic_body(self, text: &CStr) {
        if self.0.method != bindings::VCL_MET_SYNTH {
            return;
        }
        // SAFETY: VCL may set the body in this subroutine. Where its setter takes no strands, the context has its buffer.
        unsafe {
            #[cfg(has_body_setter)]
            bindings::VRT_l_resp_body(
                self.raw(),
                bindings::LBODY_ADD_STRING,
                text.as_ptr(),
                bindings::vrt_null_strands.cast(),
            );
            #[cfg(not(has_body_setter))]
            if let Some(body) = self.fields().specific.cast::<bindings::vsb>().as_mut()
                && body.magic == bindings::VSB_MAGIC
            {
                bindings::VSB_cat(body, text.as_ptr());
            }
        }
    }

    /// In `vcl_deliver` or `vcl_synth`, removes the headers of these names, and adds these whole lines.
    pub(crate) fn change_response(self, removed: &[&[u8]], added: &[Text<'a>]) {
        if self.0.method & (bindings::VCL_MET_DELIVER | bindings::VCL_MET_SYNTH) == 0 {
            return;
        }
        let message = self.fields().http_resp;
        for name in removed {
            if let Ok(len @ ..=127) = u8::try_from(name.len() + 1) {
                // SAFETY: this subroutine has a response, and the name is spelt as Varnish spells them.
                unsafe { bindings::http_Unset(message, [&[len], *name, b":\0"].concat().as_ptr().cast()) }
            }
        }
        // SAFETY: the lines last as long as the response.
        added.iter().for_each(|line| unsafe { bindings::http_SetHeader(message, line.as_ptr()) });
    }

    /// Whether this is `vcl_hit`, on an object that has outlived its own time to live or the request's.
    #[inline]
    pub(crate) fn is_stale_hit(self) -> bool {
        // SAFETY: VCL may read these in this subroutine.
        self.0.method == bindings::VCL_MET_HIT
            && unsafe {
                let most_age = bindings::VRT_r_req_ttl(self.raw());
                bindings::VRT_r_obj_ttl(self.raw()) <= ROUNDING
                    || most_age >= 0.0 && bindings::VRT_r_obj_age(self.raw()) + ROUNDING >= most_age
            }
    }
}

impl<'a> Resp<'a> {
    pub(crate) fn header_lines(self) -> Vec<Text<'a>> {
        // SAFETY: this subroutine has a response.
        unsafe { header_lines(self.0.fields().http_resp) }
    }

    /// A lookup passes over an object that was given no time to live.
    pub(crate) fn is_stored(self) -> bool {
        let ctx = self.0.raw();
        // SAFETY: VCL may read these in this subroutine.
        unsafe {
            let left = bindings::VRT_r_obj_ttl(ctx);
            bindings::VRT_r_obj_uncacheable(ctx) == 0
                && left + bindings::VRT_r_obj_age(ctx) > ROUNDING
                && left + bindings::VRT_r_obj_grace(ctx) > 0.0
        }
    }

    /// In this subroutine, an object's times are counted from the context's present.
    pub(crate) fn delivery(self) -> Delivery<'a> {
        let (ctx, now) = (self.0.raw(), self.0.fields().now);
        // SAFETY: VCL may read these in this subroutine, and a reservation ends within the call that makes it.
        unsafe {
            let left =
                bindings::VRT_r_obj_ttl(ctx) + bindings::VRT_r_obj_grace(ctx) + bindings::VRT_r_obj_keep(ctx);
            let is_stored = bindings::VRT_r_obj_uncacheable(ctx) == 0 && self.0.status() % 1000 < 400;
            Delivery {
                header: self.0.no_vary_search(self.0.fields().http_resp, bindings::HDR_RESP),
                fetched_at: duration(now - bindings::VRT_r_obj_age(ctx)),
                until: is_stored.then(|| duration(now + left)),
            }
        }
    }
}
