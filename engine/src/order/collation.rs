//! A parameter as the string of bytes that an order compares, read a few bytes at a time.

use std::cmp::Ordering;

use super::{KeyLayout, natural, php};
use crate::pipeline::Param;
use crate::scratch::narrow;
use crate::text::Text;
use crate::{Subject, escape, word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spelling {
    Raw,
    Decoded,
    /// The variable that PHP stores the name in.
    Php,
    Natural,
}

#[derive(Clone, Copy, Debug)]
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
    /// The first bytes of `param`, given its first raw bytes in `head`. Most names need no cursor.
    #[inline(always)]
    pub(crate) fn first_bytes(self, text: &Text<'_>, param: Param, head: u64, layout: KeyLayout) -> u64 {
        let head = head & word::first_bytes(layout.text_bytes.min(param.subject_len(self.subject)));
        let reads_as_written = match self.spelling {
            Spelling::Raw => true,
            Spelling::Decoded => word::equal(head, b'%') | word::equal(head, b'+') == 0,
            Spelling::Php => php::reads_as_written(head),
            Spelling::Natural => false,
        };
        if !reads_as_written {
            self.first_bytes_by_cursor(text, param, layout)
        } else if self.fold_case {
            word::lowercase(head)
        } else {
            head
        }
    }

    #[inline(never)]
    fn first_bytes_by_cursor(self, text: &Text<'_>, param: Param, layout: KeyLayout) -> u64 {
        self.read(text, param, &mut self.open(text, param), layout.text_bytes)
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
    pub(super) fn read(self, text: &Text<'_>, param: Param, cursor: &mut Cursor, count: usize) -> u64 {
        if self.spelling == Spelling::Natural {
            return natural::read(text, param, cursor, count);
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

    pub(crate) fn compare(self, text: &Text<'_>, a: Param, b: Param) -> Ordering {
        let layout = KeyLayout::NO_INDEX;
        let (mut cursor_a, mut cursor_b) = (self.open(text, a), self.open(text, b));
        loop {
            let key_a = self.read(text, a, &mut cursor_a, layout.text_bytes).swap_bytes();
            let key_b = self.read(text, b, &mut cursor_b, layout.text_bytes).swap_bytes();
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
