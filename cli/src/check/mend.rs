//! Saying what a change is, and the VCL that stops it.

use querystring_engine::{Escapes, Options, Quoted};

use super::changes::{Change, Kind};
use crate::bytes::before;
use crate::recipe::{Settings, Wording, regex_for};

pub(super) fn described(Change { kind, name }: &Change) -> String {
    let name = Quoted(name);
    match kind {
        Kind::Clean => "dropping what has no name".into(),
        Kind::Dropped => format!("dropping {name}"),
        Kind::Empty => format!("dropping an empty {name}"),
        Kind::Duplicate | Kind::Repeat => format!("dropping a second {name}"),
        Kind::Values => format!("changing the value of {name}"),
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
        Kind::Clean | Kind::Values => return None,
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

/// A line in place of the call of `apply`, which leaves the path of `url` alone.
pub(super) fn on_one_path(url: &[u8], wording: &Wording) -> String {
    let path = regex_for(before(before(url, b'?'), b'#')).replace("\\x2e", "\\.");
    format!("if (req.url !~ \"^{path}([?#]|$)\") {{ set req.url = {}; }}", wording.apply(""))
}
