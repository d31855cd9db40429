//! The variable that PHP stores a parameter in.

use std::ops::Range;

use crate::pipeline::Param;
use crate::text::Text;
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
    let window = text.window(name.start);
    let first_special = (Baseline.find_in_head(window, b'%') | Baseline.find_in_head(window, b'[') | 1 << 32)
        .trailing_zeros();
    if name.len() <= first_special as usize && !matches!(window[0], b' ' | b'+') {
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

/// Whether a name that starts with these bytes has a variable that starts with them too.
#[inline(always)]
pub(super) fn reads_as_written(head: u64) -> bool {
    // The range holds space, `%`, `+` and `.`. Of its other bytes only `-` is common.
    (word::within(head, b' ', b'.') & !word::equal(head, b'-')) | word::equal(head, b'[') == 0
}

/// Turns the decoded bytes that a variable cannot hold into `_`.
#[inline(always)]
pub(super) fn mangle(bytes: u64) -> u64 {
    word::replace(bytes, word::equal(bytes, b' ') | word::equal(bytes, b'.') | word::equal(bytes, b'['), b'_')
}
