//! What a round is for. All of it outlasts a rollback, so none of it points into the workspace.

use super::task::Round;

#[derive(Clone, Copy, Debug)]
pub(super) enum Role {
    /// The site's rules see the visitor's URL. `shortcut` is the first one from which the site has restarted.
    First {
        shortcut: Option<Target>,
    },
    /// They see the key, and should come to `target`. The round says whether a `No-Vary-Search` rule is part of it.
    ForKey {
        round: Round,
        target: Target,
    },
    Invalidation(Invalidation),
    /// They see the visitor's URL again, and the include leaves it alone.
    AsSent(Why),
}

impl Role {
    pub(super) fn round(&self) -> Round {
        match *self {
            Self::First { .. } => Round::First,
            Self::ForKey { round, .. } | Self::Invalidation(Invalidation { round, .. }) => round,
            Self::AsSent(_) => Round::AsSent,
        }
    }
}

/// The lookup of the first round that a round for the key must come to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    /// Fingerprints of its URL, with the `No-Vary-Search` rule and without.
    pub(super) plain: u64,
    pub(super) key: u64,
    /// Whether the site had set `hash_always_miss`.
    pub(super) always_miss: bool,
    pub(super) is_reached: bool,
}

/// What has called for a replay as sent.
#[derive(Clone, Copy, Debug)]
pub(super) enum Why {
    SitePassedKey,
    SiteRefusedKey,
    SitePurgedKey,
    SiteChangedKey,
    SitePassedAfterHit,
    RedirectMayLoop,
    RuleNotShared,
    PathUnderLabel,
    NoRoom,
}

/// What the site has done with an invalidation in one round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handling {
    /// It has answered from `vcl_recv`, perhaps after a ban.
    Answered,
    /// It has answered after a lookup, as with `purge.hard()`.
    LookedUp,
    Purged,
    /// It has fetched the page anew.
    Fetched,
}

impl Handling {
    /// Whether Varnish itself has shown that the object is gone. A status shows nothing: a stranger can provoke one.
    pub(super) fn removes(self) -> bool {
        matches!(self, Self::Purged | Self::Fetched)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Invalidation {
    pub(super) round: Round,
    /// `None` if it has started with the key, for lack of a restart.
    pub(super) first: Option<Handling>,
    /// Whether each round after the first is due.
    pub(super) due: [(Round, bool); 3],
    /// Fingerprints of the URLs under which the page may be stored, until a round has acted on them.
    pub(super) left: [Option<u64>; 3],
    pub(super) key: KeyStanding,
    /// The status for the sender so far.
    pub(super) status: Option<u16>,
    /// Whether the site has accepted it as sent.
    pub(super) is_accepted: bool,
    /// Whether the site's `vcl_purge` has restarted the last round, so that what follows is an ordinary request.
    pub(super) is_over: bool,
}

impl Invalidation {
    pub(super) fn new(round: Round, due: [(Round, bool); 3]) -> Self {
        let key = KeyStanding { has_sites_path: false, is_respelled: false };
        Self {
            round,
            first: None,
            due,
            left: [None; 3],
            key,
            status: None,
            is_accepted: false,
            is_over: false,
        }
    }

    pub(super) fn has_left_any(&self) -> bool {
        self.left.iter().any(Option::is_some)
    }

    /// Whoever may purge one spelling of a path may purge its key.
    pub(super) fn needs_own_purge(&self) -> bool {
        self.first.is_some_and(Handling::removes) && self.key.has_sites_path && self.has_left_any()
    }
}

/// What is known of the key of an invalidation.
#[derive(Clone, Copy, Debug)]
pub(super) struct KeyStanding {
    /// Only then may the include purge it by itself.
    pub(super) has_sites_path: bool,
    /// Whether the site's rules have made another spelling of it.
    pub(super) is_respelled: bool,
}
