//! A parameter as the string of bytes that an order compares, read a few bytes at a time.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use super::cursor::Cursor;
use super::keys::KeyLayout;
use super::{natural, php};
use crate::machine::padded::{HEAD, Padded, head};
use crate::machine::scratch::narrow;
use crate::machine::simd::{self, Simd};
use crate::machine::word;
use crate::options::Subject;
use crate::query::escape;
use crate::query::params::Span;
use crate::query::url::Param;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spelling {
    Raw,
    Decoded,
    /// The variable that PHP stores the name in.
    Php,
    Natural,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Collation {
    pub(crate) spelling: Spelling,
    /// The name for `Php`, and the whole parameter for `Natural`.
    pub(crate) subject: Subject,
    pub(crate) fold_case: bool,
}

impl Collation {
    /// The text of a parameter's sort key, the first byte lowest.
    #[inline(always)]
    pub(crate) fn key_text(self, text: &Padded<'_>, param: Param<'_>) -> u64 {
        if self.spelling == Spelling::Natural {
            return natural::rough_start(text.window(param.start), param);
        }
        self.read(text, || span(text, param), &mut self.open(text, param), 8)
    }

    #[inline(always)]
    pub(super) fn open(self, text: &Padded<'_>, param: Param<'_>) -> Cursor {
        let range = match self.spelling {
            Spelling::Raw | Spelling::Decoded => param.start..param.start + param.subject(self.subject).len(),
            Spelling::Php => php::variable(text, param).spelt_at,
            Spelling::Natural => param.start..param.start,
        };
        Cursor { at: narrow(range.start), stop: narrow(range.end), ..Cursor::default() }
    }

    /// The next `count` bytes, the first one lowest, with zeros after the end.
    #[inline(always)]
    pub(super) fn read<'a>(
        self,
        text: &Padded<'_>,
        param: impl FnOnce() -> Span<'a>,
        cursor: &mut Cursor,
        count: usize,
    ) -> u64 {
        if self.spelling == Spelling::Natural {
            return natural::read(text, param(), cursor, count);
        }
        let available = count.min((cursor.stop - cursor.at) as usize);
        let mut bytes = text.word(cursor.at as usize) & word::first_bytes(available);
        if self.spelling == Spelling::Raw {
            cursor.at += narrow(available);
        } else if word::equal(bytes, b'%') == 0 {
            cursor.at += narrow(available);
            bytes = word::replace(bytes, word::equal(bytes, b'+'), b' ');
        } else {
            bytes = read_escaped(text, cursor, count);
        }
        if self.spelling == Spelling::Php {
            bytes = php::mangle(bytes);
        }
        if self.fold_case { word::lowercase(bytes) } else { bytes }
    }

    /// Most comparisons are settled by the first raw byte that differs.
    #[inline(always)]
    pub(super) fn compare<S: Simd>(self, simd: S, text: &Padded<'_>, a: Param<'_>, b: Param<'_>) -> Ordering {
        let (window_a, window_b) = (text.window(a.start), text.window(b.start));
        let (len_a, len_b) = (a.subject(self.subject).len(), b.subject(self.subject).len());
        let shared =
            (simd.equal(head(window_a), head(window_b)).trailing_ones() as usize).min(len_a).min(len_b);
        let byte_a = select_unpredictable(shared < len_a, window_a[shared], 0);
        let byte_b = select_unpredictable(shared < len_b, window_b[shared], 0);
        let folded = |byte: u8| if self.fold_case { byte.to_ascii_lowercase() } else { byte };
        let has_no_escape = || {
            let escapes =
                |window, len: usize| simd::before(php::escapes(simd, head(window)), len.min(shared + 1));
            escapes(window_a, len_a) | escapes(window_b, len_b) == 0
        };
        let (rank_a, rank_b, ranks_decide) = match self.spelling {
            Spelling::Raw => (folded(byte_a), folded(byte_b), true),
            Spelling::Decoded => (folded(byte_a), folded(byte_b), has_no_escape()),
            Spelling::Php => {
                let undotted = |byte: u8| folded(if byte == b'.' { b'_' } else { byte });
                (undotted(byte_a), undotted(byte_b), has_no_escape())
            }
            Spelling::Natural => {
                let is_in_number = window_a[shared.saturating_sub(1)].is_ascii_digit()
                    & (byte_a.is_ascii_digit() | byte_b.is_ascii_digit());
                (
                    natural::rank(byte_a, shared, a.name_len),
                    natural::rank(byte_b, shared, b.name_len),
                    !is_in_number,
                )
            }
        };
        if (shared < HEAD) & ((ranks_decide & (rank_a != rank_b)) | (byte_a | byte_b == 0)) {
            return rank_a.cmp(&rank_b);
        }
        self.compare_by_reading(text, a, b)
    }

    #[inline(never)]
    fn compare_by_reading(self, text: &Padded<'_>, a: Param<'_>, b: Param<'_>) -> Ordering {
        let layout = KeyLayout::NO_INDEX;
        let (mut cursor_a, mut cursor_b) = (self.open(text, a), self.open(text, b));
        loop {
            let key_a = self.read(text, || span(text, a), &mut cursor_a, layout.text_bytes()).swap_bytes();
            let key_b = self.read(text, || span(text, b), &mut cursor_b, layout.text_bytes()).swap_bytes();
            if !layout.tied(key_a, key_b) {
                return key_a.cmp(&key_b);
            }
        }
    }
}

#[inline(always)]
fn span<'a>(text: &Padded<'a>, param: Param<'_>) -> Span<'a> {
    Span { start: param.start, len: param.bytes.len(), window: text.window(param.start) }
}

#[inline(never)]
fn read_escaped(text: &Padded<'_>, cursor: &mut Cursor, count: usize) -> u64 {
    let mut bytes = [0; 8];
    for slot in bytes.iter_mut().take(count) {
        let rest = &text.bytes()[cursor.at as usize..cursor.stop as usize];
        let Some((byte, len)) = escape::decode_first(rest, |byte| byte == 0) else { break };
        *slot = byte;
        cursor.at += narrow(len);
    }
    u64::from_le_bytes(bytes)
}
