//! `tidy_path`, and the escapes of a path.

use std::ops::Range;

use super::escapes::Rules;
use crate::error::Warning;
use crate::machine::padded::{Padded, Tail};
use crate::machine::path::Baseline;
use crate::machine::scratch;
use crate::machine::simd::Simd;
use crate::options::{Tidy, Trailing};
use crate::query::sink::Writer;
use crate::query::{escape, path};

/// A path of up to this length is both tidied and escaped without the heap.
const INLINE_PATH: usize = 1024;

/// False only if `tidy` would leave the path in `range` as it is.
#[inline(always)]
pub(super) fn is_untidy<S: Simd>(simd: S, tidy: Tidy, text: &Padded<'_>, range: Range<usize>) -> bool {
    let path = &text.bytes()[range.clone()];
    let has_wrong_end = match tidy.trailing {
        Trailing::Keep => false,
        Trailing::Add => lacks_slash(path),
        Trailing::Strip => path.ends_with(b"/"),
    };
    let capitals = if tidy.lower { u32::MAX } else { 0 };
    has_wrong_end
        || has_odd_segment(simd, text, range.clone())
        || text.any_place(
            range,
            #[inline(always)]
            |bytes| simd.within(bytes, b'A', b'Z') & capitals,
            |_| true,
        )
}

/// Whether a segment is empty or starts with a dot.
#[inline(always)]
fn has_odd_segment<S: Simd>(simd: S, text: &Padded<'_>, range: Range<usize>) -> bool {
    let (url, start) = (text.bytes(), range.start);
    text.any_place(
        range,
        // The byte before a head is not seen, so its first place is always asked about.
        #[inline(always)]
        |bytes| simd.within(bytes, b'.', b'/') & (simd.find(bytes, b'/') << 1 | 1),
        |at| at > start && url[at - 1] == b'/',
    )
}

fn lacks_slash(path: &[u8]) -> bool {
    let last = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    !last.is_empty() && !last.contains(&b'.')
}

/// Writes the path in `range`, which starts with `/`, tidied.
///
/// No escape makes or unmakes a segment, so segments go first. A malformed one that `..` takes away
/// then does not keep the rest from being respelled, which a second call would do.
#[inline(never)]
pub(super) fn write_tidied(
    tidy: Tidy,
    rules: Option<&Rules>,
    text: &Padded<'_>,
    range: Range<usize>,
    out: &mut Writer<'_>,
) -> Result<(), Warning<'static>> {
    let start = out.len();
    out.write(&text.bytes()[range.clone()]);
    let written = out.since(start)?;
    let mut len = written.len();
    if has_odd_segment(Baseline, text, range) {
        len = if tidy.slashes { path::merge_slashes(written) } else { len };
        len = if tidy.dots { path::remove_dots(&mut written[..len]) } else { len };
    }
    while tidy.trailing == Trailing::Strip && len > 1 && written[len - 1] == b'/' {
        len -= 1;
    }
    let needs_slash = tidy.trailing == Trailing::Add && lacks_slash(&written[..len]);
    out.truncate(start + len);
    if let Some(rules) = rules {
        scratch::with_filled::<_, INLINE_PATH, _>(len, 0, |copy| {
            copy.copy_from_slice(out.since(start)?);
            out.truncate(start);
            rules.write_part(Baseline, &Padded::new(copy, &mut Tail::new()), 0..len, out);
            Ok::<_, Warning<'static>>(())
        })??;
    }
    if tidy.lower {
        escape::lower(out.since(start)?);
    }
    out.write(if needs_slash { b"/" } else { b"" });
    Ok(())
}
