//! Seeing whether a URL needs respelling, and writing it anew if so.

use std::ops::Range;

use super::escapes::{Rules, any_special};
use super::values;
use crate::error::Warning;
use crate::machine::padded::{Padded, Tail};
use crate::machine::simd::Simd;
use crate::options::Escapes;
use crate::query::escape::is_malformed;
use crate::query::sink::Writer;
use crate::query::url::Url;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Respelling {
    pub(crate) escapes: Escapes,
    pub(crate) repair: bool,
}

/// What happens to the values of one name.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct ValueRule {
    pub(crate) lower: bool,
    pub(crate) separator: Option<u8>,
}

pub(crate) type RuleFor<'a> = dyn Fn(&[u8]) -> Result<ValueRule, Warning<'static>> + 'a;

impl Respelling {
    /// False only if `escapes` and `repair` would change nothing.
    #[inline(always)]
    pub(crate) fn may_change<S: Simd>(self, simd: S, text: &Padded<'_>, mark: usize) -> bool {
        let (url, rules) = (text.bytes(), Rules::of(self.escapes));
        any_special(
            simd,
            text,
            0..url.len(),
            #[inline(always)]
            |at| {
                let raw = &url[at..];
                let is_broken = || {
                    raw[0] == b'#'
                        || (url[..at].ends_with(b"amp") && without_amp(&url[at - 3..]).len() < raw.len())
                };
                let is_misspelt = |rules: &[Rules; 2]| {
                    rules[usize::from(at > mark)].spell(raw).is_some_and(|spelt| spelt.differs_from(raw))
                };
                rules.is_some_and(is_misspelt) || (self.repair && is_broken())
            },
        )
    }

    /// Writes `url` respelled, and returns its length. `rule_for` hears each name, if there are value rules.
    #[inline(always)]
    pub(crate) fn write<S: Simd>(
        self,
        simd: S,
        url: Url<'_>,
        rule_for: Option<&RuleFor<'_>>,
        buffer: &mut [u8],
    ) -> Result<usize, Warning<'static>> {
        let url = if self.repair { url.split_fragment().0 } else { url };
        let mut out = Writer::resume(buffer, 0);
        let rules = Rules::of(self.escapes);
        match rules {
            Some(rules) => write_escapes(simd, rules, url, &mut out),
            None => out.write(url.bytes),
        }
        let len = out.finish()?;
        let has_amp = self.repair && url.query().is_some() && has_amp(&buffer[..len]);
        if has_amp || rule_for.is_some() {
            return edit_params(&mut buffer[..len], has_amp, rule_for, rules.map(|[_, query]| query));
        }
        Ok(len)
    }
}

#[inline(always)]
fn write_escapes<S: Simd>(simd: S, [in_path, in_query]: &[Rules; 2], url: Url<'_>, out: &mut Writer<'_>) {
    let mut tail = Tail::new();
    let text = Padded::new(url.bytes, &mut tail);
    let write_part = |rules: &Rules, part: Range<usize>, out: &mut Writer<'_>| {
        if !simd.kernel(
            #[inline(always)]
            || rules.write(simd, &text, part.clone(), out),
        ) {
            out.write(&url.bytes[part]);
        }
    };
    let path_start = origin_len(&url.bytes[..url.mark]);
    out.write(&url.bytes[..path_start]);
    write_part(in_path, path_start..url.mark, out);
    if !url.has_query() {
        return;
    }
    out.write(b"?");
    // No rule changes a separator, so the parts need telling apart only if one is malformed.
    if in_query.write(simd, &text, url.mark + 1..url.bytes.len(), out) {
        return;
    }
    for param in url.params() {
        let name_end = param.start + param.name_len;
        write_part(in_query, param.start..name_end, out);
        write_part(in_query, name_end..param.end(), out);
        out.write(if param.end() < url.bytes.len() { b"&" } else { b"" });
    }
}

/// The length of a leading `scheme://authority`.
fn origin_len(path: &[u8]) -> usize {
    let scheme = path
        .iter()
        .take_while(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.'))
        .count();
    match path[scheme..].strip_prefix(b"://") {
        Some(rest) if path[0].is_ascii_alphabetic() => {
            scheme + 3 + memchr::memchr(b'/', rest).unwrap_or(rest.len())
        }
        _ => 0,
    }
}

fn without_amp(mut name: &[u8]) -> &[u8] {
    while let [b'a', b'm', b'p', b';', rest @ ..] | [b'a', b'm', b'p', b'%', b'3', b'B' | b'b', rest @ ..] =
        name
    {
        name = rest;
    }
    name
}

fn has_amp(url: &[u8]) -> bool {
    memchr::memchr2_iter(b';', b'%', url).any(|at| url[..at].ends_with(b"amp"))
}

/// Nothing here lengthens a parameter, so the URL is edited in place. Returns its new length.
#[inline(never)]
fn edit_params(
    url: &mut [u8],
    repair: bool,
    rule_for: Option<&RuleFor<'_>>,
    rules: Option<&Rules>,
) -> Result<usize, Warning<'static>> {
    let mut separator = memchr::memchr(b'?', url).unwrap_or(url.len());
    let mut len = separator;
    while separator < url.len() {
        let end =
            memchr::memchr(b'&', &url[separator + 1..]).map_or(url.len(), |found| separator + 1 + found);
        let start = if repair { end - without_amp(&url[separator + 1..end]).len() } else { separator + 1 };
        url[len] = url[separator];
        url.copy_within(start..end, len + 1);
        let param = &mut url[len + 1..][..end - start];
        let mut param_len = param.len();
        if let (Some(rule_for), Some(name_len)) =
            (rule_for, memchr::memchr(b'=', param).filter(|&len| len > 0))
        {
            let (rule, value) = (rule_for(&param[..name_len])?, &mut param[name_len + 1..]);
            if rule != ValueRule::default() && !is_malformed(value) {
                if rule.lower {
                    values::lower(value);
                }
                if let Some(separator) = rule.separator {
                    param_len = name_len + 1 + values::sort(value, separator, rules)?;
                }
            }
        }
        (len, separator) = (len + 1 + param_len, end);
    }
    Ok(len)
}
