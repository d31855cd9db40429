//! A parameter as the string of bytes that an order compares, read a few bytes at a time.

use std::cmp::Ordering;

use super::{KeyLayout, natural, php};
use crate::pipeline::Param;
use crate::scratch::narrow;
use crate::text::{HEAD, Text, head};
use crate::vector::{self, Vector};
use crate::{Subject, escape, word};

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
    /// `Php` and `Natural` have their own.
    pub(crate) subject: Subject,
    pub(crate) fold_case: bool,
}

/// How far a parameter has been read.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(2))]
pub(super) struct Cursor {
    pub(super) at: u32,
    /// Where the subject ends; in natural order, where the current number does.
    pub(super) stop: u32,
    pub(super) natural: natural::State,
}

impl Collation {
    pub(crate) const VARIABLE: Self =
        Self { spelling: Spelling::Php, subject: Subject::Name, fold_case: false };

    /// The first eight bytes of `param`, the first one lowest.
    #[inline(always)]
    pub(crate) fn first_bytes(self, text: &Text<'_>, param: Param) -> u64 {
        self.read(text, || param, &mut self.open(text, param), 8)
    }

    #[inline(always)]
    pub(super) fn open(self, text: &Text<'_>, param: Param) -> Cursor {
        let start = param.start();
        let range = match self.spelling {
            Spelling::Raw | Spelling::Decoded => start..start + param.subject_len(self.subject),
            Spelling::Php => php::variable(text, param).spelt_at,
            Spelling::Natural => start..start,
        };
        Cursor { at: narrow(range.start), stop: narrow(range.end), natural: natural::State::default() }
    }

    /// The next `count` bytes, the first one lowest, with zeros after the end.
    #[inline(always)]
    pub(super) fn read(
        self,
        text: &Text<'_>,
        param: impl FnOnce() -> Param,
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
    pub(crate) fn compare<V: Vector>(self, vector: V, text: &Text<'_>, a: Param, b: Param) -> Ordering {
        let (window_a, window_b) = (text.window(a.start()), text.window(b.start()));
        let (len_a, len_b) = (a.subject_len(self.subject), b.subject_len(self.subject));
        let shared =
            (vector.equal(head(window_a), head(window_b)).trailing_ones() as usize).min(len_a).min(len_b);
        let byte_a = std::hint::select_unpredictable(shared < len_a, window_a[shared], 0);
        let byte_b = std::hint::select_unpredictable(shared < len_b, window_b[shared], 0);
        match self.spelling {
            _ if shared == HEAD => {}
            Spelling::Raw if !self.fold_case => return byte_a.cmp(&byte_b),
            Spelling::Php if !self.fold_case => {
                let escapes = |window, len: usize| {
                    vector::before(php::escapes(vector, head(window)), len.min(shared + 1))
                };
                let is_plain = escapes(window_a, len_a) | escapes(window_b, len_b) == 0;
                let (byte_a, byte_b) = (php::undotted(byte_a), php::undotted(byte_b));
                if (is_plain & (byte_a != byte_b)) | (byte_a | byte_b == 0) {
                    return byte_a.cmp(&byte_b);
                }
            }
            Spelling::Raw | Spelling::Decoded | Spelling::Php if byte_a | byte_b == 0 => {
                return Ordering::Equal;
            }
            _ => {}
        }
        self.compare_by_reading(text, a, b)
    }

    #[inline(never)]
    fn compare_by_reading(self, text: &Text<'_>, a: Param, b: Param) -> Ordering {
        let layout = KeyLayout::NO_INDEX;
        let (mut cursor_a, mut cursor_b) = (self.open(text, a), self.open(text, b));
        loop {
            let key_a = self.read(text, || a, &mut cursor_a, layout.text_bytes).swap_bytes();
            let key_b = self.read(text, || b, &mut cursor_b, layout.text_bytes).swap_bytes();
            if !layout.tied(key_a, key_b) {
                return key_a.cmp(&key_b);
            }
        }
    }
}

#[inline(never)]
fn read_escaped(text: &Text<'_>, cursor: &mut Cursor, count: usize) -> u64 {
    let mut bytes = [0; 8];
    for slot in bytes.iter_mut().take(count) {
        let rest = &text.bytes()[cursor.at as usize..cursor.stop as usize];
        let Some((byte, len)) = escape::decode_first_but_nul(rest) else { break };
        *slot = byte;
        cursor.at += narrow(len);
    }
    u64::from_le_bytes(bytes)
}
