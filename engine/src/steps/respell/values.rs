//! `sort_values` and `round_values`, on a value that is not malformed.

use std::cmp::Ordering;

use super::rewrite::Respelling;
use crate::error::{Error, OutOfMemory};
use crate::machine::scratch::{self, narrow};
use crate::query::escape::{decoded, decoded_but, escaped_byte};
use crate::query::sink::Writer;

/// What can separate the items of a value.
pub(crate) const SEPARATORS: &[u8] = b",|:~_-./";

/// A value of up to this many bytes and items is sorted without the heap.
const INLINE_BYTES: usize = 1024;
const INLINE_ITEMS: usize = 128;

/// Whole numbers of any length, in order and with no leading zero. There is at least one.
pub(crate) struct Steps(Vec<Box<[u8]>>);

impl Steps {
    pub(crate) fn new<'a>(list: &[u8], entries: impl Iterator<Item = &'a [u8]>) -> Result<Self, Error> {
        let mut steps = Vec::<Box<[u8]>>::new();
        for entry in entries {
            if !entry.iter().all(u8::is_ascii_digit) {
                return Err(Error::new("step", entry, "it must be a whole number, in digits alone"));
            }
            steps.push(
                entry[entry.iter().take_while(|&&digit| digit == b'0').count().min(entry.len() - 1)..].into(),
            );
        }
        steps.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        let steps = Some(steps).filter(|steps| !steps.is_empty());
        steps.map(Self).ok_or_else(|| Error::new("steps", list, "give at least one whole number"))
    }

    pub(crate) fn largest(&self) -> &[u8] {
        self.0.last().map_or(&[], |step| step)
    }

    /// The step for a value whose decoded bytes are digits alone.
    pub(crate) fn round(&self, value: &[u8]) -> Option<&[u8]> {
        (!value.is_empty() && decoded(value).all(|byte| byte.is_ascii_digit())).then_some(())?;
        let digits = || decoded(value).skip_while(|&digit| digit == b'0');
        let len = digits().count();
        let is_less =
            |step: &[u8]| step.len().cmp(&len).then_with(|| step.iter().copied().cmp(digits())).is_lt();
        Some(self.0.get(self.0.partition_point(|step| is_less(step))).map_or(self.largest(), |step| step))
    }

    pub(crate) fn holds(&self, value: &[u8]) -> bool {
        self.round(value).is_some_and(|step| step.iter().copied().eq(decoded(value)))
    }
}

/// Sorts in place and returns the new length. It cannot grow, since its separators were already respelled.
#[inline(never)]
pub(crate) fn sort(value: &mut [u8], separator: u8, respelling: Respelling) -> Result<usize, OutOfMemory> {
    if !value.iter().any(|&byte| byte == separator || byte == b'%') {
        return Ok(value.len());
    }
    let count = items(value, separator).count();
    scratch::with_filled::<_, INLINE_BYTES, _>(value.len(), 0, |copy| {
        copy.copy_from_slice(value);
        scratch::with_filled::<_, INLINE_ITEMS, _>(count, (0, 0), |ranges| {
            ranges.iter_mut().zip(items(copy, separator)).for_each(|(slot, range)| *slot = range);
            let item = |(start, end): (u32, u32)| &copy[start as usize..end as usize];
            heapsort(ranges, |a, b| compare_decoded(item(a), item(b)).then_with(|| item(a).cmp(item(b))));
            let mut out = Writer::resume(value, 0);
            for same in ranges.chunk_by(|&a, &b| compare_decoded(item(a), item(b)).is_eq()) {
                match respelling.query_rules().and_then(|rules| rules.spell(&[separator])) {
                    _ if out.len() == 0 => {}
                    Some(spelt) => spelt.write(&mut out),
                    None => out.write(&[separator]),
                }
                out.write(item(same[0]));
            }
            out.len()
        })
    })?
}

/// Keeps the items of a sorted set that `stays` accepts, and returns the new length.
pub(crate) fn retain(value: &mut [u8], separator: u8, mut stays: impl FnMut(&[u8]) -> bool) -> usize {
    let (mut len, mut at) = (0, 0);
    loop {
        let Some((start, end)) = items(&value[at..], separator).next() else { return len };
        let (start, end) = (at + start as usize, at + end as usize);
        if stays(&value[start..end]) {
            // Each but the first brings the separator before it.
            let from = if len == 0 { start } else { at };
            value.copy_within(from..end, len);
            len += end - from;
        }
        at = end;
    }
}

/// `%00` is decoded too, or else it would be one item with `%2500`.
pub(crate) fn compare_decoded(a: &[u8], b: &[u8]) -> Ordering {
    decoded_but(a, |_| false).cmp(decoded_but(b, |_| false))
}

/// Where each item starts and ends, but for the empty ones.
pub(crate) fn items(value: &[u8], separator: u8) -> impl Iterator<Item = (u32, u32)> {
    let (mut start, mut at) = (0, 0);
    std::iter::from_fn(move || {
        while at <= value.len() {
            let (end, escaped) = (at, escaped_byte(&value[at..]));
            at += if escaped.is_some() { 3 } else { 1 };
            if escaped.or(value.get(end).copied()).is_none_or(|byte| byte == separator) {
                let start = std::mem::replace(&mut start, at);
                if start < end {
                    return Some((narrow(start), narrow(end)));
                }
            }
        }
        None
    })
}

/// The standard library's sorts take more stack than a call has.
pub(crate) fn heapsort<T: Copy>(items: &mut [T], compare: impl Fn(T, T) -> Ordering) {
    let sift_down = |heap: &mut [T], mut parent: usize| {
        while let Some(&left) = heap.get(2 * parent + 1) {
            let child = 2 * parent
                + 1
                + usize::from(heap.get(2 * parent + 2).is_some_and(|&right| compare(left, right).is_lt()));
            if compare(heap[parent], heap[child]).is_ge() {
                break;
            }
            heap.swap(parent, child);
            parent = child;
        }
    };
    (0..items.len() / 2).rev().for_each(|parent| sift_down(items, parent));
    for end in (1..items.len()).rev() {
        items.swap(0, end);
        sift_down(&mut items[..end], 0);
    }
}
