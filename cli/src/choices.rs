//! The values of each ENUM, by the names that VCL and the flags share.

use querystring_engine::{Escapes, Mode, Occurrence, Order, Subject, Trailing};

pub(crate) type Choices<T> = &'static [(&'static str, T)];
pub(crate) type Dedupe = Option<Occurrence>;

pub(crate) const SUBJECTS: Choices<Subject> = &[("name", Subject::Name), ("param", Subject::Param)];
pub(crate) const ORDERS: Choices<Order> =
    &[("bytes", Order::Bytes), ("natural", Order::Natural), ("php", Order::Php)];
pub(crate) const DEDUPES: Choices<Dedupe> =
    &[("off", None), ("first", Some(Occurrence::First)), ("last", Some(Occurrence::Last))];
pub(crate) const ESCAPES: Choices<Escapes> =
    &[("keep", Escapes::Keep), ("rfc3986", Escapes::Rfc3986), ("form", Escapes::Form)];
pub(crate) const TRAILINGS: Choices<Trailing> =
    &[("keep", Trailing::Keep), ("add", Trailing::Add), ("strip", Trailing::Strip)];
pub(crate) const MODES: Choices<Mode> = &[("keep", Mode::Keep), ("drop", Mode::Drop)];

pub(crate) fn choose<T: Copy>(choices: Choices<T>, name: &str) -> Option<T> {
    choices.iter().find(|(own, _)| *own == name).map(|&(_, value)| value)
}

/// The name of a value, unless it is `default`.
pub(crate) fn name_unless<T: PartialEq>(choices: Choices<T>, value: &T, default: &T) -> Option<&'static str> {
    choices.iter().find(|(_, own)| own == value && own != default).map(|&(name, _)| name)
}
