//! A URL, split at its first `?`.

use std::ffi::{CStr, c_char};

use crate::machine::path::VectorPath;
use crate::options::Subject;

/// The input of a call: any bytes but NUL.
///
/// Keys are padded with zeros, so a NUL may compare as the end of its name. It is never unsafe.
#[derive(Clone, Copy, Debug)]
pub struct Url<'a> {
    pub(crate) bytes: &'a [u8],
    /// Where the first `?` is, or the length if there is none.
    pub(crate) mark: usize,
    pub(crate) vector_path: Option<VectorPath>,
}

impl<'a> Url<'a> {
    /// Reads a URL from a slice.
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        let mark = memchr::memchr(b'?', bytes).unwrap_or(bytes.len());
        Self { bytes, mark, vector_path: None }
    }

    /// Reads a URL from a C string, finding its length and its `?` in one pass.
    ///
    /// # Safety
    ///
    /// `start` points to a NUL-terminated string that stays unchanged for `'a`.
    #[inline]
    pub unsafe fn from_ptr(start: *const c_char) -> Self {
        // SAFETY: `strchrnul` returns a place in the caller's string, at its NUL at the latest.
        unsafe {
            let stop = libc::strchrnul(start, b'?'.into());
            let mark = stop.offset_from_unsigned(start);
            let rest = if *stop == 0 { 0 } else { CStr::from_ptr(stop).count_bytes() };
            Self { bytes: std::slice::from_raw_parts(start.cast(), mark + rest), mark, vector_path: None }
        }
    }

    /// The whole URL.
    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }

    /// Makes calls on this URL take the given path instead of the best one, for tests.
    #[doc(hidden)]
    #[must_use]
    pub fn on(self, vector_path: VectorPath) -> Self {
        Self { vector_path: Some(vector_path), ..self }
    }

    #[inline]
    pub(crate) fn has_query(self) -> bool {
        self.mark < self.bytes.len()
    }

    /// All that follows the `?`.
    #[inline]
    pub(crate) fn query(self) -> Option<&'a [u8]> {
        self.bytes.get(self.mark + 1..)
    }

    /// Splits off everything from the first `#`.
    pub(crate) fn split_fragment(self) -> (Self, &'a [u8]) {
        let end = memchr::memchr(b'#', self.bytes).unwrap_or(self.bytes.len());
        let (bytes, fragment) = self.bytes.split_at(end);
        (Self { bytes, mark: self.mark.min(end), ..self }, fragment)
    }

    /// All that stands between the separators of the query, nameless and empty parameters too.
    pub(crate) fn params(self) -> impl Iterator<Item = Param<'a>> {
        let mut next_start = self.mark + 1;
        std::iter::from_fn(move || {
            let start = next_start;
            let rest = self.bytes.get(start..)?;
            let bytes = &rest[..memchr::memchr(b'&', rest).unwrap_or(rest.len())];
            next_start += bytes.len() + 1;
            Some(Param { start, ..Param::alone(bytes) })
        })
    }

    pub(crate) fn named_params(self) -> impl Iterator<Item = Param<'a>> {
        self.params().filter(|param| param.name_len > 0)
    }
}

/// One parameter as written.
#[derive(Clone, Copy)]
pub(crate) struct Param<'a> {
    /// Where it is in the URL.
    pub(crate) start: usize,
    pub(crate) bytes: &'a [u8],
    pub(crate) name_len: usize,
}

impl<'a> Param<'a> {
    /// One that is in no URL.
    #[inline]
    pub(crate) fn alone(bytes: &'a [u8]) -> Self {
        Self { start: 0, bytes, name_len: bytes.iter().take_while(|&&byte| byte != b'=').count() }
    }

    #[inline(always)]
    pub(crate) fn name(self) -> &'a [u8] {
        &self.bytes[..self.name_len]
    }

    /// `None` if there is no `=`.
    #[inline(always)]
    pub(crate) fn value(self) -> Option<&'a [u8]> {
        self.bytes.get(self.name_len + 1..)
    }

    #[inline(always)]
    pub(crate) fn subject(self, subject: Subject) -> &'a [u8] {
        if subject == Subject::Name { self.name() } else { self.bytes }
    }

    #[inline(always)]
    pub(crate) fn end(self) -> usize {
        self.start + self.bytes.len()
    }
}
