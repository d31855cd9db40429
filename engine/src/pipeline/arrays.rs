//! `sort_arrays`: parameters that share a base, as a set.

use std::cmp::Ordering;

use super::names::Names;
use crate::error::OutOfMemory;
use crate::machine::scratch::{self, narrow};
use crate::query::escape::{decode_first, decoded, is_malformed};
use crate::query::sink::Writer;
use crate::query::url::{Param, Url};
use crate::steps::respell::values::{compare_decoded, heapsort};

/// Up to this many parameters are arranged without the heap.
const INLINE_PARAMS: usize = 128;

/// The bases whose arrays are sets.
pub(crate) struct Arrays(pub(crate) Names);

/// How a parameter is written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    AsItIs,
    Gone,
    /// A member with no subscript.
    Bare,
    Unnumbered,
    Numbered(u32),
}

/// A parameter, by offsets into its URL.
#[derive(Clone, Copy)]
struct Slot {
    start: u32,
    base_end: u32,
    /// The place in the URL that it goes to, and its turn among those that go there.
    place: (u32, u32),
    end: u32,
    form: Form,
}

impl Slot {
    fn param(self, url: &[u8]) -> Param<'_> {
        Param { start: self.start as usize, ..Param::alone(&url[self.start as usize..self.end as usize]) }
    }

    fn base(self, url: &[u8]) -> &[u8] {
        &url[self.start as usize..self.base_end as usize]
    }

    fn subscript(self, url: &[u8]) -> &[u8] {
        &self.param(url).name()[(self.base_end - self.start) as usize..]
    }

    fn value(self, url: &[u8]) -> &[u8] {
        self.param(url).value().unwrap_or_default()
    }
}

/// All of a name before its first `[`, however that is spelt.
fn base(name: &[u8]) -> &[u8] {
    let mut len = 0;
    while let Some((_, step)) = decode_first(&name[len..], |_| false).filter(|&(byte, _)| byte != b'[') {
        len += step;
    }
    &name[..len]
}

fn compare_names(a: &[u8], b: &[u8]) -> Ordering {
    if a == b { Ordering::Equal } else { decoded(a).cmp(decoded(b)) }
}

/// The form that a subscript asks for. `None` if it keeps its array from being sorted.
fn form(subscript: &[u8]) -> Option<Form> {
    let mut inside = decoded(subscript).skip(1).peekable();
    let digits = std::iter::from_fn(|| inside.next_if(u8::is_ascii_digit)).count();
    match digits {
        _ if subscript.is_empty() => Some(Form::Bare),
        _ if !inside.eq(*b"]") => None,
        0 => Some(Form::Unnumbered),
        _ => Some(Form::Numbered(0)),
    }
}

/// Gives the members of one array, which are sorted by subscript, their places and forms.
fn arrange_members(url: &[u8], members: &mut [Slot]) {
    let Some(mut form) = form(members[0].subscript(url)) else { return };
    let fits = |member: &Slot| {
        self::form(member.subscript(url)) == Some(form) && !is_malformed(member.param(url).bytes)
    };
    let is_repeat = |pair: &[Slot]| compare_names(pair[0].subscript(url), pair[1].subscript(url)).is_eq();
    if !members.iter().all(fits) || form == Form::Numbered(0) && members.windows(2).any(is_repeat) {
        return;
    }
    let first = members.iter().map(|member| member.start).min().unwrap_or(0);
    heapsort(members, |a, b| {
        let (own, other) = (a.value(url), b.value(url));
        compare_decoded(own, other)
            .then_with(|| (own, a.base(url), a.start).cmp(&(other, b.base(url), b.start)))
    });
    let mut previous = &[][..];
    for (turn, member) in members.iter_mut().enumerate() {
        let value = member.value(url);
        let goes = compare_decoded(std::mem::replace(&mut previous, value), value).is_eq();
        (member.place, member.form) =
            if goes { ((first, u32::MAX), Form::Gone) } else { ((first, narrow(turn)), form) };
        if let (Form::Numbered(number), false) = (&mut form, goes) {
            *number += 1;
        }
    }
}

impl Arrays {
    /// Also if memory ran out before that was known.
    fn has(&self, param: Param<'_>) -> bool {
        let mut is_listed = false;
        param.name_len > 0 && (self.0.find(base(param.name()), |_| is_listed = true).is_err() || is_listed)
    }

    pub(crate) fn may_change(&self, url: Url<'_>) -> bool {
        url.params().any(|param| self.has(param))
    }

    /// Gives `each` every parameter of `url` in its new order, with its form.
    #[inline(never)]
    pub(crate) fn arrange(
        &self,
        url: Url<'_>,
        each: &mut dyn FnMut(Param<'_>, Form),
    ) -> Result<(), OutOfMemory> {
        let bytes = url.bytes;
        u32::try_from(bytes.len()).map_err(|_| OutOfMemory)?;
        let none = Slot { start: 0, base_end: 0, place: (0, 0), end: 0, form: Form::AsItIs };
        scratch::with_filled::<_, INLINE_PARAMS, _>(url.params().count(), none, |slots| {
            // Members fill it from the front, and the others from the back.
            let (mut members, mut others) = (0, slots.len());
            for param in url.params() {
                let (start, mut is_listed) = (narrow(param.start), false);
                let base = base(param.name());
                self.0.find(base, |_| is_listed = param.name_len > 0)?;
                (members, others) = if is_listed { (members + 1, others) } else { (members, others - 1) };
                let (base_end, end) = (start + narrow(base.len()), narrow(param.end()));
                slots[if is_listed { members - 1 } else { others }] =
                    Slot { start, base_end, place: (start, 0), end, ..none };
            }
            let by_base = |a: Slot, b: Slot| compare_names(a.base(bytes), b.base(bytes));
            heapsort(&mut slots[..members], |a, b| {
                by_base(a, b).then_with(|| compare_names(a.subscript(bytes), b.subscript(bytes)))
            });
            for array in slots[..members].chunk_by_mut(|&a, &b| by_base(a, b).is_eq()) {
                arrange_members(bytes, array);
            }
            heapsort(slots, |a, b| a.place.cmp(&b.place));
            for slot in slots {
                each(slot.param(bytes), slot.form);
            }
            Ok(())
        })?
    }

    /// Writes `url` with its arrays sorted. With `marks_gaps`, a member that goes leaves a nameless `=`.
    pub(crate) fn write(
        &self,
        url: Url<'_>,
        marks_gaps: bool,
        out: &mut Writer<'_>,
    ) -> Result<(), OutOfMemory> {
        out.write(&url.bytes[..url.mark]);
        self.arrange(url, &mut |param, form| {
            if form == Form::Gone && !marks_gaps {
                return;
            }
            out.write(if out.len() == url.mark { b"?" } else { b"&" });
            let mut room = [0; 10];
            let subscript: &[&[u8]] = match form {
                Form::AsItIs => return out.write(param.bytes),
                Form::Gone => return out.write(b"="),
                Form::Bare => &[],
                Form::Unnumbered => &[b"%5B%5D"],
                Form::Numbered(number) => &[b"%5B", digits(number, &mut room), b"%5D"],
            };
            out.write(base(param.name()));
            for part in subscript {
                out.write(part);
            }
            out.write(&param.bytes[param.name_len..]);
        })
    }
}

fn digits(number: u32, room: &mut [u8; 10]) -> &[u8] {
    let len = number.checked_ilog10().unwrap_or(0) as usize + 1;
    room[..len].iter_mut().rev().fold(number, |rest, digit| {
        *digit = b"0123456789"[(rest % 10) as usize];
        rest / 10
    });
    &room[..len]
}
