//! Seeing whether a part of a URL needs respelling, and writing it anew if so.

use std::ops::Range;

use super::escapes::Rules;
use super::path;
use crate::error::Warning;
use crate::machine::padded::{HEAD, Padded};
use crate::machine::simd::Simd;
use crate::options::{Escapes, Tidy};
use crate::query::escape;
use crate::query::path::origin_len;
use crate::query::sink::Writer;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Respelling {
    pub(crate) escapes: Escapes,
    pub(crate) repair: bool,
    pub(crate) lower_names: bool,
    pub(crate) tidy: Option<Tidy>,
}

impl Respelling {
    fn path_rules(self) -> Option<&'static Rules> {
        Rules::of(self.escapes).map(|[path, _]| path)
    }

    pub(super) fn query_rules(self) -> Option<&'static Rules> {
        Rules::of(self.escapes).map(|[_, query]| query)
    }

    /// Whether [`Self::may_change_path`] can be true of any path.
    pub(crate) fn has_rule_for_paths(self) -> bool {
        self.path_rules().is_some() || self.tidy.is_some()
    }

    /// False only if all before `mark` would stay as it is.
    #[inline(always)]
    pub(crate) fn may_change_path<S: Simd>(self, simd: S, text: &Padded<'_>, mark: usize) -> bool {
        self.path_rules().is_some_and(
            #[inline(always)]
            |rules| rules.may_change(simd, text, 0..mark),
        ) || self.tidy.is_some_and(
            #[inline(always)]
            |tidy| path::is_untidy(simd, tidy, text, origin_len(&text.bytes()[..mark])..mark),
        )
    }

    /// False only if `escapes` would leave the query in `range` as it is.
    #[inline(always)]
    pub(crate) fn may_change_escapes<S: Simd>(self, simd: S, text: &Padded<'_>, range: Range<usize>) -> bool {
        self.query_rules().is_some_and(
            #[inline(always)]
            |rules| rules.may_change(simd, text, range),
        )
    }

    /// Writes all before `mark`.
    pub(crate) fn write_path<S: Simd>(
        self,
        simd: S,
        text: &Padded<'_>,
        mark: usize,
        out: &mut Writer<'_>,
    ) -> Result<(), Warning<'static>> {
        let whole = &text.bytes()[..mark];
        let (origin, path) = whole.split_at(origin_len(whole));
        out.write(origin);
        match (self.tidy.filter(|_| path.starts_with(b"/")), self.path_rules()) {
            (Some(tidy), rules) => path::write_tidied(tidy, rules, text, origin.len()..mark, out)?,
            (None, Some(rules)) => rules.write_part(simd, text, origin.len()..mark, out),
            (None, None) => out.write(path),
        }
        Ok(())
    }

    /// Writes a whole query with its escapes respelled. If a part is malformed, it writes nothing and returns false.
    #[inline(always)]
    pub(crate) fn write_query<S: Simd>(
        self,
        simd: S,
        text: &Padded<'_>,
        query: Range<usize>,
        out: &mut Writer<'_>,
    ) -> bool {
        // No rule changes a separator, so the parts need no telling apart.
        self.query_rules().is_some_and(
            #[inline(always)]
            |rules| rules.write(simd, text, query, out),
        )
    }

    /// Writes a name or a value with its escapes respelled.
    #[inline(always)]
    pub(crate) fn write_part<S: Simd>(
        self,
        simd: S,
        text: &Padded<'_>,
        part: Range<usize>,
        out: &mut Writer<'_>,
    ) {
        match self.query_rules() {
            Some(rules) => rules.write_part(simd, text, part, out),
            None => out.write(&text.bytes()[part]),
        }
    }

    /// Folds and repairs the name that has been written from `start` on.
    #[inline(always)]
    pub(crate) fn edit_name(self, start: usize, out: &mut Writer<'_>) -> Result<(), Warning<'static>> {
        let name = out.since(start)?;
        if self.lower_names {
            escape::lower(name);
        }
        let len = if self.repair { without_amp(name).len() } else { name.len() };
        if len < name.len() {
            name.copy_within(name.len() - len.., 0);
            out.truncate(start + len);
        }
        Ok(())
    }
}

/// False only if `repair` would change nothing: there is no `#`, and no `amp` before a `;` or an escape.
#[inline(always)]
pub(crate) fn is_broken<S: Simd>(simd: S, text: &Padded<'_>) -> bool {
    let mut found = 0;
    for at in (0..text.bytes().len()).step_by(HEAD) {
        let window = text.window(at);
        let from = |offset: usize| window[offset..].first_chunk().unwrap_or(&[0; HEAD]);
        found |= simd.find(from(0), b'#')
            | simd.find(from(0), b'a') & simd.find(from(2), b'p') & simd.within(from(3), b'%', b';');
    }
    found != 0 && is_surely_broken(text.bytes())
}

#[cold]
fn is_surely_broken(url: &[u8]) -> bool {
    memchr::memchr3_iter(b'#', b';', b'%', url).any(|at| url[at] == b'#' || url[..at].ends_with(b"amp"))
}

pub(crate) fn without_amp(mut name: &[u8]) -> &[u8] {
    while let [b'a', b'm', b'p', b';', rest @ ..] | [b'a', b'm', b'p', b'%', b'3', b'B' | b'b', rest @ ..] =
        name
    {
        name = rest;
    }
    name
}
