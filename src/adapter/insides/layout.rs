//! All that VRT has no function for, and that so depends on the layout of Varnish's own structs.
//!
//! `$ABI vrt` lets another build of Varnish load the module. So a field is trusted only once VRT's getter, or a
//! neighbour that the context also points to, has shown that it is where the headers said.

use std::ffi::c_uint;
use std::marker::PhantomData;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, slice};

use querystring_engine::include::Head;

use crate::adapter::context::Context;
use crate::adapter::message::{HeaderName, Request, Text};
use crate::bindings::{self, HTTP_HDR_FIRST, HTTP_HDR_METHOD, HTTP_HDR_URL, http};

/// A fragment's context, with the top request in the place of its own.
pub(crate) struct Top<'a>(bindings::vrt_ctx, PhantomData<Context<'a>>);

impl Top<'_> {
    pub(crate) fn request(&self) -> Request<'_> {
        // SAFETY: it is a copy of a live context, and not null.
        Request { ctx: unsafe { Context::from_raw(&raw const self.0).unwrap_unchecked() }, is_backend: false }
    }
}

impl<'a> Request<'a> {
    /// Sets what [`Self::repeats`] reads. False, with nothing changed, if the field is elsewhere.
    ///
    /// # Safety
    ///
    /// Varnish aborts if `vcl_deliver` ends with a count above `max_restarts`.
    #[inline]
    pub(super) unsafe fn write_repeats(self, count: u32) -> bool {
        let place = self.place_of_repeats();
        // SAFETY: only this thread uses the struct.
        place.inspect(|place| unsafe { place.write(count) }).is_some()
    }

    /// `None` unless the count is where the headers said.
    #[inline]
    fn place_of_repeats(self) -> Option<*mut c_uint> {
        /// For a visitor's request and for a fetch. One process has one layout.
        static IS_PROVEN: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
        let (fields, is_proven) = (self.ctx.fields(), &IS_PROVEN[usize::from(self.is_backend)]);
        // SAFETY: the struct is there, and only this thread uses it. In any layout the place is inside it.
        unsafe {
            let place: *mut c_uint = if self.is_backend {
                (&raw mut (*fields.bo).retries).cast()
            } else {
                (&raw mut (*fields.req).restarts).cast()
            };
            // Nothing is written until all that can be read agrees. Many fields are 0, so only a write can prove it.
            if !is_proven.load(Relaxed) && self.pristine().is_some() && place.read() == self.repeats() {
                let count = place.read();
                place.write(!count);
                is_proven.store(self.repeats() == !count, Relaxed);
                place.write(count);
            }
            is_proven.load(Relaxed).then_some(place)
        }
    }

    /// Sets that count to one that the site has had before. False if that cannot be done.
    #[inline]
    pub(crate) fn set_repeats(self, count: u32) -> bool {
        // SAFETY: it is within the limit.
        count <= self.most_repeats().max(self.repeats()) && unsafe { self.write_repeats(count) }
    }

    /// `max_restarts`, or for a fetch `max_retries`. It has no getter, but a wrong number is never unsafe.
    #[inline]
    pub(crate) fn most_repeats(self) -> u32 {
        // SAFETY: each struct is there for as long as the task.
        unsafe {
            #[cfg(has_own_max_retries)]
            let retries = || (*self.ctx.fields().bo).max_retries;
            #[cfg(not(has_own_max_retries))]
            let retries = || (&raw const (*bindings::cache_param).max_retries).read_volatile();
            #[cfg(has_own_max_restarts)]
            let restarts = || (*self.ctx.fields().req).max_restarts;
            #[cfg(not(has_own_max_restarts))]
            let restarts = || (&raw const (*bindings::cache_param).max_restarts).read_volatile();
            if self.is_backend { retries() } else { restarts() }
        }
    }

    /// For an ESI fragment, the request that it is part of.
    pub(crate) fn top(self) -> Option<Top<'a>> {
        let fields = self.ctx.fields();
        // SAFETY: `top` stands between two fields that have been found in their places, and outlasts its fragments.
        unsafe {
            let top = self.has_known_layout().then(|| (*fields.req).top.as_ref())??;
            #[cfg(has_first_vcl)]
            let top = top.topreq.as_ref()?;
            let copy =
                bindings::vrt_ctx { req: ptr::from_ref(top).cast_mut(), http_req: top.http, ..*fields };
            (top.http == fields.http_req_top).then_some(Top(copy, PhantomData))
        }
    }

    /// The copy that Varnish keeps for a rollback.
    fn pristine(self) -> Option<&'a http> {
        let fields = self.ctx.fields();
        // SAFETY: the struct is there. The copy is read only if its neighbour is the present message.
        unsafe {
            let (present, pristine) = if self.is_backend {
                ((*fields.bo).bereq, (*fields.bo).bereq0)
            } else {
                ((*fields.req).http, (*fields.req).http0)
            };
            if present != self.message() {
                return None;
            }
            pristine.as_ref().filter(|copy| copy.magic == bindings::HTTP_MAGIC)
        }
    }

    /// Whether all that a replay needs is in its place.
    #[inline]
    pub(crate) fn has_known_layout(self) -> bool {
        self.place_of_repeats().is_some()
    }

    /// The request before any VCL of this side ran.
    #[inline]
    pub(crate) fn sent(self) -> Option<Head<Text<'a>>> {
        let pristine = self.pristine()?;
        // SAFETY: it is a request's message, so it has these lines, and they are below what a rollback frees.
        let line = |index: u32| unsafe { Text::new((*pristine.hd.add(index as usize)).b) };
        Some(Head { method: line(HTTP_HDR_METHOD)?, url: line(HTTP_HDR_URL)? })
    }

    /// Its `Host` at that time, or nothing.
    pub(crate) fn sent_host(self) -> Option<Text<'a>> {
        let mut host = ptr::null();
        // SAFETY: the message is live, and its lines are below what a rollback frees.
        unsafe {
            bindings::http_GetHdr(self.pristine()?, HeaderName::HOST.as_ptr(), &raw mut host);
            Some(Text::new(host).unwrap_or(Text::EMPTY))
        }
    }

    /// Whether the visitor has sent a body. With another layout, every request seems to have one.
    #[inline]
    pub(crate) fn has_body(self) -> bool {
        if self.is_backend {
            return [HeaderName::CONTENT_LENGTH, HeaderName::TRANSFER_ENCODING]
                .into_iter()
                .any(|name| self.header(name).is_some());
        }
        // SAFETY: the struct is there, and the status is only compared.
        unsafe {
            #[cfg(has_body_status_struct)]
            let none = bindings::BS_NONE.as_ptr();
            #[cfg(not(has_body_status_struct))]
            let none = bindings::REQ_BODY_NONE;
            (&raw const (*self.ctx.fields().req).req_body_status).read_volatile() != none
        }
    }

    /// Whether it is a miss that holds an earlier object.
    pub(crate) fn has_stale_object(self) -> bool {
        // SAFETY: the struct is there, and the pointer is only compared.
        !self.is_backend && unsafe { !(*self.ctx.fields().req).stale_oc.is_null() }
    }

    /// Whether the visitor has sent a body that nothing has read yet.
    pub(crate) fn has_unread_body(self) -> bool {
        // SAFETY: the struct is there, and the status is only compared.
        unsafe {
            #[cfg(has_body_status_struct)]
            let unread =
                [bindings::BS_LENGTH.as_ptr(), bindings::BS_CHUNKED.as_ptr(), bindings::BS_EOF.as_ptr()];
            #[cfg(not(has_body_status_struct))]
            let unread = [bindings::REQ_BODY_WITH_LEN, bindings::REQ_BODY_WITHOUT_LEN];
            !self.is_backend
                && unread.contains(&(&raw const (*self.ctx.fields().req).req_body_status).read_volatile())
        }
    }

    /// Whether another VCL has handed the request to this one.
    #[cfg(has_first_vcl)]
    pub(crate) fn is_under_label(self) -> bool {
        // SAFETY: `top` stands between two fields that have been found in their places.
        self.is_backend
            || !self.has_known_layout()
            || unsafe { (*self.ctx.fields().req).top.as_ref() }.is_none_or(|top| !top.vcl0.is_null())
    }

    /// Varnish 6.0 keeps no record of that. So a VCL counts as labelled unless it is the active one.
    #[cfg(not(has_first_vcl))]
    pub(crate) fn is_under_label(self) -> bool {
        unsafe extern "C" {
            static mut vcl_active: *const bindings::vcl;
        }
        // SAFETY: it is one word, and is only compared.
        !ptr::eq(unsafe { (&raw const vcl_active).read_volatile() }, self.ctx.fields().vcl)
    }

    /// Those timeouts of a fetch that VCL has set. Their getters give a default for the others.
    pub(super) fn own_timeouts(self) -> [Option<f64>; 3] {
        let ctx = self.ctx.raw();
        // SAFETY: the caller is a fetch, and the fields are only compared.
        unsafe {
            let bo = self.ctx.fields().bo;
            [
                ((*bo).connect_timeout, bindings::VRT_r_bereq_connect_timeout(ctx)),
                ((*bo).first_byte_timeout, bindings::VRT_r_bereq_first_byte_timeout(ctx)),
                ((*bo).between_bytes_timeout, bindings::VRT_r_bereq_between_bytes_timeout(ctx)),
            ]
        }
        .map(|(own, effective)| (own.to_bits() == effective.to_bits()).then_some(own))
    }

    /// Marks the object of a fetch as a hit-for-miss, or takes that back. False if that cannot be done.
    ///
    /// Setting `beresp.uncacheable` would make the site's rules take the fetch for a pass. The built-in ones then give it
    /// no lifetime, so that requests wait in line. And a retry would not take it back.
    pub(crate) fn mark_hit_for_miss(self, is_marked: bool) -> bool {
        if !self.is_backend || self.pristine().is_none() {
            return false;
        }
        // SAFETY: the pointer is near the two that have been found in their places. While an object is busy, only its
        // fetch writes its flags.
        unsafe {
            let object = (*self.ctx.fields().bo).fetch_objcore;
            let is_ours = !object.is_null()
                && (*object).magic == bindings::OBJCORE_MAGIC
                && u32::from((*object).flags) & bindings::OC_F_BUSY != 0;
            let flag = const { bindings::OC_F_HFM.to_le_bytes()[0] };
            if is_ours {
                (*object).flags = if is_marked { (*object).flags | flag } else { (*object).flags & !flag };
            }
            is_ours
        }
    }

    /// Gives the request these header lines alone.
    pub(crate) fn set_header_lines(self, lines: &[Text<'a>]) {
        // SAFETY: the message is there, and the lines last as long.
        unsafe {
            (*self.message()).nhd = const { HTTP_HDR_FIRST.to_le_bytes()[0] }.into();
            for line in lines {
                bindings::http_SetHeader(self.message(), line.as_ptr());
            }
        }
    }

    pub(crate) fn header_lines(self) -> Vec<Text<'a>> {
        // SAFETY: the message is there.
        unsafe { header_lines(self.message()) }
    }
}

/// # Safety
///
/// The present context has that message, and its lines last for `'a`.
pub(super) unsafe fn header_lines<'a>(message: *const http) -> Vec<Text<'a>> {
    // SAFETY: the caller's contract. Each line ends in a NUL.
    unsafe {
        let lines = slice::from_raw_parts((*message).hd, (*message).nhd.into());
        lines.iter().skip(HTTP_HDR_FIRST as usize).filter_map(|line| Text::new(line.b)).collect()
    }
}
