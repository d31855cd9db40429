//! The one way to write each byte of a path or a query.

use std::ops::Range;

use crate::machine::padded::Padded;
use crate::machine::simd::Simd;
use crate::options::Escapes;
use crate::query::escape::{escape_of, escaped_byte, is_unreserved};
use crate::query::sink::Writer;

/// For each byte, how it is written in one part of a URL. Where neither holds, both ways stay.
pub(super) struct Rules {
    is_encoded: [bool; 256],
    is_decoded: [bool; 256],
    plus_is_space: bool,
}

const fn is_among(byte: u8, bytes: &[u8]) -> bool {
    matches!(bytes, [first, rest @ ..] if *first == byte || is_among(byte, rest))
}

impl Rules {
    const fn new(is_form: bool, is_path: bool) -> Self {
        let mut rules =
            Self { is_encoded: [false; 256], is_decoded: [false; 256], plus_is_space: is_form && !is_path };
        let mut byte = u8::MAX;
        loop {
            rules.is_encoded[byte as usize] = if rules.plus_is_space {
                !is_unreserved(byte) && !is_among(byte, b";=#&")
            } else {
                !byte.is_ascii_graphic() || is_among(byte, b"\"<>[\\]^`{|}")
            };
            // An escaped dot stays in the path, so that no dot segment appears.
            rules.is_decoded[byte as usize] = is_unreserved(byte) && !(is_path && byte == b'.')
                || is_form && is_path && is_among(byte, b"!$'()*,:@");
            if byte == 0 {
                return rules;
            }
            byte -= 1;
        }
    }

    /// For the path and for the query.
    pub(super) fn of(escapes: Escapes) -> Option<&'static [Self; 2]> {
        static RFC_3986: [Rules; 2] = [Rules::new(false, true), Rules::new(false, false)];
        static FORM: [Rules; 2] = [Rules::new(true, true), Rules::new(true, false)];
        match escapes {
            Escapes::Keep => None,
            Escapes::Rfc3986 => Some(&RFC_3986),
            Escapes::Form => Some(&FORM),
        }
    }

    /// What to write for the byte or escape that `raw` starts with. `None` if it is malformed.
    #[inline(always)]
    pub(super) fn spell(&self, raw: &[u8]) -> Option<Spelt> {
        let (byte, read, is_escape) = match raw[0] {
            b'%' => escaped_byte(raw).map(|byte| (byte, 3, !self.is_decoded[usize::from(byte)]))?,
            b'+' if self.plus_is_space => (b' ', 1, true),
            byte => (byte, 1, self.is_encoded[usize::from(byte)]),
        };
        Some(if is_escape {
            Spelt { bytes: escape_of(byte), len: 3, read }
        } else {
            Spelt { bytes: [byte; 3], len: 1, read }
        })
    }

    /// Writes `part` respelled. If it is malformed, it writes nothing and returns false.
    #[inline(always)]
    pub(super) fn write<S: Simd>(
        &self,
        simd: S,
        text: &Padded<'_>,
        part: Range<usize>,
        out: &mut Writer<'_>,
    ) -> bool {
        let (raw, start, mut copied) = (&text.bytes()[..part.end], out.len(), part.start);
        let is_malformed = any_special(
            simd,
            text,
            part,
            #[inline(always)]
            |at| {
                let Some(spelt) = self.spell(&raw[at..]) else { return true };
                if spelt.differs_from(&raw[at..]) {
                    out.write(&raw[copied..at]);
                    spelt.write(out);
                    copied = at + spelt.read;
                }
                false
            },
        );
        if is_malformed {
            out.truncate(start);
        } else {
            out.write(&raw[copied..]);
        }
        !is_malformed
    }

    /// Writes `part` respelled, or as it is if it is malformed.
    #[inline(never)]
    pub(super) fn write_part<S: Simd>(
        &self,
        simd: S,
        text: &Padded<'_>,
        part: Range<usize>,
        out: &mut Writer<'_>,
    ) {
        if !simd.kernel(
            #[inline(always)]
            || self.write(simd, text, part.clone(), out),
        ) {
            out.write(&text.bytes()[part]);
        }
    }

    /// False only if nothing in `range` would change.
    #[inline(always)]
    pub(super) fn may_change<S: Simd>(&self, simd: S, text: &Padded<'_>, range: Range<usize>) -> bool {
        let url = text.bytes();
        any_special(
            simd,
            text,
            range,
            #[inline(always)]
            |at| self.spell(&url[at..]).is_some_and(|spelt| spelt.differs_from(&url[at..])),
        )
    }
}

pub(super) struct Spelt {
    bytes: [u8; 3],
    len: usize,
    /// How many bytes it stands for.
    read: usize,
}

impl Spelt {
    #[inline(always)]
    pub(super) fn differs_from(&self, raw: &[u8]) -> bool {
        self.len != self.read || (self.len == 3 && !raw.starts_with(&self.bytes))
    }

    #[inline(always)]
    pub(super) fn write(&self, out: &mut Writer<'_>) {
        if self.len == 3 { out.write(&self.bytes) } else { out.write(&self.bytes[..1]) }
    }
}

/// Asks `test` about each place in `range` whose byte some rule might change, until it says yes.
#[inline(always)]
fn any_special<S: Simd>(
    simd: S,
    text: &Padded<'_>,
    range: Range<usize>,
    test: impl FnMut(usize) -> bool,
) -> bool {
    const PLAIN: [(u8, u8); 7] =
        [(b'a', b'z'), (b'A', b'Z'), (b'0', b'9'), (b'-', b'.'), (b'_', b'_'), (b'=', b'='), (b'&', b'&')];
    text.any_place(
        range,
        #[inline(always)]
        |bytes| !simd.within_any(bytes, PLAIN),
        test,
    )
}
