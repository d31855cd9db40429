//! The request of a task, and the headers of any message.

use std::ffi::{CStr, c_char};
use std::marker::PhantomData;
use std::ptr::NonNull;

use querystring_engine::Url;

use super::context::Context;
use crate::bindings::{self, gethdr_e, gethdr_s};

/// Varnish spells a header's name with its length first and a colon last.
#[derive(Clone, Copy)]
pub(crate) struct HeaderName(&'static CStr);

impl HeaderName {
    pub(super) const CONTENT_LENGTH: Self = Self(c"\x0fContent-Length:");
    pub(super) const HOST: Self = Self(c"\x05Host:");
    pub(crate) const LOCATION: Self = Self(c"\x09Location:");
    pub(super) const NO_VARY_SEARCH: Self = Self(c"\x0fNo-Vary-Search:");
    pub(crate) const PURGE_METHOD: Self = Self(c"\x0fX-Purge-Method:");
    pub(crate) const SEC_FETCH_SITE: Self = Self(c"\x0fSec-Fetch-Site:");
    pub(crate) const SET_COOKIE: Self = Self(c"\x0bSet-Cookie:");
    pub(super) const TRANSFER_ENCODING: Self = Self(c"\x12Transfer-Encoding:");

    pub(super) fn as_ptr<T>(self) -> *const T {
        self.0.as_ptr().cast()
    }
}

/// A C string that stays as it is until its task ends or is rolled back.
#[derive(Clone, Copy)]
pub(crate) struct Text<'a>(NonNull<c_char>, PhantomData<&'a CStr>);

impl<'a> Text<'a> {
    pub(crate) const EMPTY: Self = Self(NonNull::new(c"".as_ptr().cast_mut()).unwrap(), PhantomData);

    /// # Safety
    ///
    /// `start` is null, or such a string.
    #[inline]
    pub(super) unsafe fn new(start: *const c_char) -> Option<Self> {
        NonNull::new(start.cast_mut()).map(|start| Self(start, PhantomData))
    }

    #[inline]
    pub(crate) fn as_ptr(self) -> *const c_char {
        self.0.as_ptr()
    }

    #[inline]
    pub(crate) fn bytes(self) -> &'a [u8] {
        // SAFETY: the type's invariant.
        unsafe { CStr::from_ptr(self.as_ptr()) }.to_bytes()
    }

    #[inline]
    pub(crate) fn url(self) -> Url<'a> {
        // SAFETY: as above.
        unsafe { Url::from_ptr(self.as_ptr()) }
    }
}

/// `req` or `bereq`, in a context that has it.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) ctx: Context<'a>,
    pub(super) is_backend: bool,
}

impl<'a> Context<'a> {
    #[inline]
    pub(crate) fn req(self) -> Option<Request<'a>> {
        (!self.0.req.is_null()).then_some(Request { ctx: self, is_backend: false })
    }

    #[inline]
    pub(crate) fn bereq(self) -> Option<Request<'a>> {
        (!self.0.bo.is_null()).then_some(Request { ctx: self, is_backend: true })
    }

    /// `req` where there is a client request, else `bereq`.
    #[inline]
    pub(crate) fn request(self) -> Option<Request<'a>> {
        self.req().or_else(|| self.bereq())
    }

    /// # Safety
    ///
    /// This context has that message.
    #[inline]
    pub(super) unsafe fn header(self, message: gethdr_e, name: HeaderName) -> Option<Text<'a>> {
        let header = gethdr_s { where_: message, what: name.as_ptr() };
        // SAFETY: the caller's contract. A value lasts for the subroutine, and a request's for the task.
        unsafe { Text::new(bindings::VRT_GetHdr(self.raw(), &raw const header)) }
    }
}

impl<'a> Request<'a> {
    #[inline]
    pub(crate) fn url(self) -> Text<'a> {
        let read = if self.is_backend { bindings::VRT_r_bereq_url } else { bindings::VRT_r_req_url };
        // SAFETY: the message is there.
        unsafe { Text::new(read(self.ctx.raw())) }.unwrap_or(Text::EMPTY)
    }

    #[inline]
    pub(super) fn message(self) -> *mut bindings::http {
        if self.is_backend { self.ctx.fields().http_bereq } else { self.ctx.fields().http_req }
    }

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

    #[inline]
    pub(crate) fn header(self, name: HeaderName) -> Option<Text<'a>> {
        // SAFETY: the message is there.
        unsafe {
            self.ctx.header(if self.is_backend { bindings::HDR_BEREQ } else { bindings::HDR_REQ }, name)
        }
    }

    #[inline]
    pub(crate) fn host(self) -> Text<'a> {
        self.header(HeaderName::HOST).unwrap_or(Text::EMPTY)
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
