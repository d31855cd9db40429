//! The variable that PHP stores a parameter in.

use std::ops::Range;

use crate::pipeline::Param;
use crate::text::{Head, Text, head};
use crate::vector::{Baseline, Vector};
use crate::{escape, word};

pub(crate) struct Variable {
    /// The raw bytes that spell it, before decoding and [`mangle`].
    pub(super) spelt_at: Range<usize>,
    pub(crate) has_subscript: bool,
}

#[inline]
pub(crate) fn variable(text: &Text<'_>, param: Param) -> Variable {
    let name = param.start()..param.name_end();
    if name.len() <= escapes(Baseline, head(text.window(name.start))).trailing_zeros() as usize {
        return Variable { spelt_at: name, has_subscript: false };
    }
    variable_by_decoding(text.bytes(), name)
}

#[inline(never)]
fn variable_by_decoding(url: &[u8], name: Range<usize>) -> Variable {
    let next = |at: usize| escape::decode_first(&url[at..name.end]);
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
/// them, a name's variable is its bytes [`undotted`].
#[inline(always)]
pub(crate) fn escapes<V: Vector>(vector: V, name: &Head) -> u32 {
    vector.within(name, b' ', b'+') | vector.find(name, b'[')
}

#[inline(always)]
pub(crate) fn undotted(byte: u8) -> u8 {
    if byte == b'.' { b'_' } else { byte }
}

/// Turns the decoded bytes that a variable cannot hold into `_`.
#[inline(always)]
pub(super) fn mangle(bytes: u64) -> u64 {
    word::replace(bytes, word::equal(bytes, b' ') | word::equal(bytes, b'.') | word::equal(bytes, b'['), b'_')
}
