//! Saying what a change is, and the VCL that stops it.

use std::collections::BTreeSet;

use querystring_engine::{Escapes, Options, Quoted};

use super::changes::{Change, Kind};
use crate::bytes::before;
use crate::recipe::{Settings, Wording};

pub(super) fn described(Change { kind, name, .. }: &Change) -> String {
    let name = Quoted(name);
    match kind {
        Kind::Clean => "dropping what has no name".into(),
        Kind::Dropped => format!("dropping {name}"),
        Kind::Empty => format!("dropping an empty {name}"),
        Kind::Duplicate | Kind::Repeat => format!("dropping a second {name}"),
        Kind::Values => format!("changing the value of {name}"),
        Kind::Refused => format!("dropping a value of {name} that is not allowed"),
        Kind::Default => format!("dropping the default of {name}"),
        Kind::Rounded => format!("rounding the value of {name}"),
        Kind::Path => "tidying the path".into(),
        Kind::Names => "folding names to lower case".into(),
        Kind::Repair => "repairing # or amp;".into(),
        Kind::Escapes => "respelling escapes".into(),
        Kind::Order => "reordering".into(),
    }
}

/// A line for `vcl_init` that stops the change everywhere, if one can. A `new` replaces the filter's own.
pub(super) fn everywhere(change: &Change, wording: &Wording) -> Option<String> {
    let settings @ Settings { options, escapes, .. } = wording.settings;
    let with = |options| Settings { options, ..settings };
    Some(wording.creation(match change.kind {
        Kind::Dropped => return Some(wording.keeping(&change.name)),
        // The mend is to take out or to widen a call.
        Kind::Clean
        | Kind::Refused
        | Kind::Default
        | Kind::Values
        | Kind::Rounded
        | Kind::Path
        | Kind::Names => return None,
        Kind::Empty => with(Options { drop_empty: false, ..options }),
        Kind::Duplicate => with(Options { dedupe: None, ..options }),
        Kind::Repeat => with(Options { uniq: false, ..options }),
        Kind::Order => with(Options { order: None, ..options }),
        Kind::Repair => Settings { repair: false, ..settings },
        // The criteria were written for decoded names.
        Kind::Escapes => Settings {
            escapes: Escapes::Keep,
            ..with(Options { decode: escapes != Escapes::Keep, ..options })
        },
    }))
}

/// The route that leaves the paths of these URLs alone. A byte that a list cannot hold becomes `*`.
pub(super) fn on_paths<'a>(urls: impl Iterator<Item = &'a [u8]>) -> String {
    let listed = |url| {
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
