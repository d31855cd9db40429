//! The variable that PHP stores a parameter in.

use std::ops::Range;

use crate::machine::padded::{Head, Padded, Window, head};
use crate::machine::path::Baseline;
use crate::machine::simd::{self, Simd};
use crate::machine::word;
use crate::query::escape;
use crate::query::url::Param;

pub(super) struct Variable {
    /// The raw bytes that spell it, before decoding and [`mangle`].
    pub(super) spelt_at: Range<usize>,
    pub(super) has_subscript: bool,
}

#[inline]
pub(super) fn variable(text: &Padded<'_>, param: Param<'_>) -> Variable {
    let name = param.start..param.start + param.name_len;
    if name.len() <= escapes(Baseline, head(text.window(name.start))).trailing_zeros() as usize {
        return Variable { spelt_at: name, has_subscript: false };
    }
    variable_by_decoding(text.bytes(), name)
}

/// The variable's first eight bytes, if they need no decoding. `len` is the name's, cut to a head's.
#[inline(always)]
pub(crate) fn plain_variable<S: Simd>(simd: S, name: &Window, len: usize) -> Option<u64> {
    let undotted = simd.first_word_replacing(name, b'.', b'_') & word::first_bytes(len);
    (simd::before(escapes(simd, head(name)) & 0xff, len) == 0).then_some(undotted)
}

#[inline(never)]
fn variable_by_decoding(url: &[u8], name: Range<usize>) -> Variable {
    let next = |at: usize| escape::decode_first(&url[at..name.end], |_| false);
    let mut start = name.start;
    while let Some((b' ', len)) = next(start) {
        start += len;
    }
    let mut at = start + memchr::memchr2(b'%', b'[', &url[start..name.end]).unwrap_or(name.end - start);
    let mut bracket = None;
    while let Some((byte @ 1.., len)) = next(at) {
        match (byte, bracket) {
            (b'[', None) if at == start => return Variable { spelt_at: start..start, has_subscript: true },
            (b'[', None) => bracket = Some(at),
            (b']', Some(end)) => return Variable { spelt_at: start..end, has_subscript: true },
            _ => {}
        }
        at += len;
    }
    Variable { spelt_at: start..at, has_subscript: false }
}

/// The places of space, `%`, `+` and `[`, and of a few rare bytes between them. Before the first of
/// them, a name's variable is its bytes with `_` for `.`.
#[inline(always)]
pub(super) fn escapes<S: Simd>(simd: S, name: &Head) -> u32 {
    simd.within(name, b' ', b'+') | simd.find(name, b'[')
}

/// Turns the decoded bytes that a variable cannot hold into `_`.
#[inline(always)]
pub(super) fn mangle(bytes: u64) -> u64 {
    word::replace(bytes, word::equal(bytes, b' ') | word::equal(bytes, b'.') | word::equal(bytes, b'['), b'_')
}
