//! `lower_values` and `sort_values`, in place on a value that is not malformed.

use std::cmp::Ordering;

use super::escapes::Rules;
use crate::error::OutOfMemory;
use crate::machine::scratch::{self, narrow};
use crate::query::escape::{decoded_but, escaped_byte};
use crate::query::sink::Writer;

/// What can separate the items of a value.
pub(crate) const SEPARATORS: &[u8] = b",|:~_-.";

/// A value of up to this many bytes and items is sorted without the heap.
const INLINE_BYTES: usize = 1024;
const INLINE_ITEMS: usize = 128;

pub(super) fn lower(mut value: &mut [u8]) {
    while let [first, rest @ ..] = value {
        first.make_ascii_lowercase();
        value = if *first == b'%' { rest.get_mut(2..).unwrap_or_default() } else { rest };
    }
}

/// Returns the value's new length. It cannot grow, since its separators were already respelled by `rules`.
#[inline(never)]
pub(super) fn sort(value: &mut [u8], separator: u8, rules: Option<&Rules>) -> Result<usize, OutOfMemory> {
    let count = items(value, separator).count();
    scratch::with_filled::<_, INLINE_BYTES, _>(value.len(), 0, |copy| {
        copy.copy_from_slice(value);
        scratch::with_filled::<_, INLINE_ITEMS, _>(count, (0, 0), |ranges| {
            ranges.iter_mut().zip(items(copy, separator)).for_each(|(slot, range)| *slot = range);
            let item = |(start, end): (u32, u32)| &copy[start as usize..end as usize];
            heapsort(ranges, |a, b| compare_decoded(item(a), item(b)).then_with(|| item(a).cmp(item(b))));
            let mut out = Writer::resume(value, 0);
            for same in ranges.chunk_by(|&a, &b| compare_decoded(item(a), item(b)).is_eq()) {
                match rules.and_then(|rules| rules.spell(&[separator])) {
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

/// `%00` is decoded too, or else it would be one item with `%2500`.
fn compare_decoded(a: &[u8], b: &[u8]) -> Ordering {
    decoded_but(a, |_| false).cmp(decoded_but(b, |_| false))
}

/// Where each item starts and ends, but for the empty ones.
fn items(value: &[u8], separator: u8) -> impl Iterator<Item = (u32, u32)> {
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
fn heapsort<T: Copy>(items: &mut [T], compare: impl Fn(T, T) -> Ordering) {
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
