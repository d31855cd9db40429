//! Saying what a change is, and the VCL that stops it.

use std::collections::BTreeSet;

use querystring_engine::policy::{Cause, Settings};
use querystring_engine::{Escapes, Options, Quoted};
use querystring_policy::print;

use super::changes::Change;
use crate::advice::Advised;
use crate::bytes::before;
use crate::shape;

pub(super) fn described(Change { cause, name, .. }: &Change) -> String {
    let name = Quoted(name);
    match cause {
        Cause::Nameless => "dropping what has no name".into(),
        Cause::Criteria => format!("dropping {name}"),
        Cause::Empty => format!("dropping an empty {name}"),
        Cause::Duplicate | Cause::Repeat => format!("dropping a second {name}"),
        Cause::Values => format!("changing the value of {name}"),
        Cause::NotAllowed => format!("dropping a value of {name} that is not allowed"),
        Cause::Default => format!("dropping the default of {name}"),
        Cause::Rounded => format!("rounding the value of {name}"),
        Cause::Path => "tidying the path".into(),
        Cause::Names => "folding names to lower case".into(),
        Cause::Repair => "repairing # or amp;".into(),
        Cause::Escapes => "respelling escapes".into(),
        Cause::Member | Cause::Arrays => "sorting an array".into(),
        Cause::Order => "reordering".into(),
    }
}

/// A line for `vcl_init` that stops the change everywhere, if one can. A `new` replaces the filter's own.
pub(super) fn everywhere(change: &Change, advised: &Advised) -> Option<String> {
    let settings @ Settings { options, escapes, .. } = advised.filter.settings;
    let with = |options| Settings { options, ..settings };
    Some(print::creation(
        &advised.filter.name,
        match change.cause {
            Cause::Criteria => return Some(advised.keeping(&change.name)),
            // The mend is to take out or to widen a call.
            Cause::Nameless
            | Cause::NotAllowed
            | Cause::Default
            | Cause::Values
            | Cause::Rounded
            | Cause::Member
            | Cause::Arrays
            | Cause::Path
            | Cause::Names => return None,
            Cause::Empty => with(Options { drop_empty: false, ..options }),
            Cause::Duplicate => with(Options { dedupe: None, ..options }),
            Cause::Repeat => with(Options { uniq: false, ..options }),
            Cause::Order => with(Options { order: None, ..options }),
            Cause::Repair => Settings { repair: false, ..settings },
            // The criteria were written for decoded names.
            Cause::Escapes => Settings {
                escapes: Escapes::Keep,
                ..with(Options { decode: escapes != Escapes::Keep, ..options })
            },
        },
    ))
}

/// The route that leaves these URLs alone, and those of their shapes. A byte that a list cannot hold becomes `*`.
pub(super) fn on_paths<'a>(urls: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> String {
    let listed = |(url, shape): (&[u8], &[u8])| {
        let url = if shape::is_narrow(shape) { shape } else { url };
        let fit = |&byte: &u8| {
            if byte.is_ascii_graphic() && !b"\",;".contains(&byte) { char::from(byte) } else { '*' }
        };
        before(url, b'?').iter().map(fit).collect::<String>()
    };
    format!(
        "querystring.leave(\"{}\");",
        urls.map(listed).collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(" ")
    )
}
