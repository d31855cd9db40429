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

    /// The site's restarts, or for a fetch its retries.
    #[inline]
    pub(crate) fn repeats(self) -> u32 {
        let read = if self.is_backend { bindings::VRT_r_bereq_retries } else { bindings::VRT_r_req_restarts };
        // SAFETY: the message is there.
        let count = unsafe { read(self.ctx.raw()) };
        // Varnish 6.0 keeps it signed.
        u32::try_from(count.rem_euclid(1 << 32)).unwrap_or(0)
    }

    #[inline]
    pub(super) fn message(self) -> *mut bindings::http {
        if self.is_backend { self.ctx.fields().http_bereq } else { self.ctx.fields().http_req }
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
}
