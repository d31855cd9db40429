//! Regexes. PCRE2 checks each one, and runs those that a finite automaton cannot.

mod automaton;
mod pcre;
mod subset;

use std::sync::Arc;

pub(crate) use automaton::{Automaton, Regular};
pub(crate) use pcre::{Effort, Pcre};

use super::Pattern;
use crate::Error;

pub(super) fn route(source: &[u8], ignore_case: bool) -> Result<Pattern, Error> {
    let refuse = |cause| Error::new("regex", source, cause);
    pcre::check(source).map_err(refuse)?;
    Ok(match subset::parse(source, ignore_case).and_then(|parsed| Regular::new(parsed, ignore_case)) {
        Some(regular) => Pattern::Regular(Arc::new(regular)),
        None => Pattern::Backtracking(Arc::new(Pcre::new(source, ignore_case).map_err(refuse)?)),
    })
}
