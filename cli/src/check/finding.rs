//! What came of one URL, and which differences the user knows of.

use super::changes::Change;
use crate::bytes::before;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outcome {
    Same,
    SameButNonces,
    Echo,
    Rounded,
    Accepted,
    /// Neither spelling has a page.
    NoPage,
    /// There may be a page, but the origin does not show it to us.
    Hidden,
    Varies,
    Failed,
    Differs,
    Loop,
}

impl Outcome {
    pub(super) const NAMES: [&str; 10] =
        ["same", "nonce", "echo", "rounded", "accepted", "no_page", "varies", "failed", "differs", "loop"];

    pub(super) fn name(self) -> &'static str {
        Self::NAMES[self as usize - usize::from(self >= Self::Hidden)]
    }

    pub(super) fn is_safe(self) -> bool {
        self <= Self::Accepted
    }

    pub(super) fn is_in_doubt(self) -> bool {
        matches!(self, Self::Varies | Self::Failed)
    }

    pub(super) fn is_harmful(self) -> bool {
        self >= Self::Differs
    }
}

pub(super) struct Finding {
    pub(super) host: Vec<u8>,
    pub(super) written: Vec<u8>,
    pub(super) normalised: Vec<u8>,
    pub(super) outcome: Outcome,
    pub(super) detail: String,
    /// Each change at fault, with the URL that it was made to.
    pub(super) culprits: Vec<(Change, Vec<u8>)>,
    /// That of its path, as the whole log shows it.
    pub(super) shape: Vec<u8>,
    /// Why no cache can give its page to two visitors.
    pub(super) unshared: Option<&'static str>,
    /// Of a difference, as written and as normalised.
    pub(super) bodies: Option<[Vec<u8>; 2]>,
}

impl Finding {
    pub(super) fn new(host: &[u8], written: &[u8], normalised: Vec<u8>) -> Self {
        Self {
            host: host.into(),
            written: written.into(),
            normalised,
            outcome: Outcome::Failed,
            detail: String::new(),
            culprits: Vec::new(),
            shape: Vec::new(),
            bodies: None,
            unshared: None,
        }
    }

    /// Lets it pass if `--accept` names each change at fault, or all on its path.
    pub(super) fn accept(&mut self, accepted: &[String]) {
        let path = before(&self.written, b'?');
        let pairs = accepted.iter().map(|text| text.split_once('@').unwrap_or((text, "*")));
        let names: Vec<&str> = pairs.filter(|(_, paths)| fits(paths, path)).map(|(name, _)| name).collect();
        let is_named = |(change, _): &(Change, _)| {
            names
                .iter()
                .any(|name| fits(name, &change.name) && !change.name.is_empty() || *name == change.label())
        };
        let are_named =
            self.outcome.is_harmful() && !self.culprits.is_empty() && self.culprits.iter().all(is_named);
        if are_named || !self.outcome.is_safe() && names.contains(&"*") {
            self.outcome = Outcome::Accepted;
        }
    }
}

/// Only `*` is special.
fn fits(pattern: &str, text: &[u8]) -> bool {
    let parts: Vec<String> = pattern.split('*').map(glob::Pattern::escape).collect();
    glob::Pattern::new(&parts.join("*")).is_ok_and(|pattern| pattern.matches(&String::from_utf8_lossy(text)))
}
