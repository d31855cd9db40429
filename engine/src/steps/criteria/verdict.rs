//! What a test of a subject can find.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    NoMatch,
    Match,
    /// A matcher gave up.
    Unknown,
}

impl Verdict {
    pub(super) fn of(is_match: bool) -> Self {
        if is_match { Self::Match } else { Self::NoMatch }
    }

    /// The verdict of alternatives. It stops at the first match.
    pub(super) fn any(verdicts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::NoMatch;
        for verdict in verdicts {
            match verdict {
                Self::Match => return verdict,
                Self::Unknown => all = verdict,
                Self::NoMatch => {}
            }
        }
        all
    }
}
