//! The states, the events and the answers. `transitions.rs` has all that leads from one state to another.

use std::fmt::{self, Debug, Formatter};

use super::keys::{Keying, Keys};
use super::task::{Backend, Client, Reply, Round, Tally};
use crate::limits::Limit;
use crate::no_vary_search::NoVarySearch;
use crate::routes::{Route, Routes};

/// A subroutine on the client's side is about to run the site's rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its subroutine")]
pub enum Event {
    Recv,
    Hash,
    Hit,
    Miss,
    Pass,
    Pipe,
    Purge,
    Synth,
    Deliver,
}

/// What that subroutine is to do.
pub enum Next<'a, C: Client<'a>, F> {
    /// Run the site's rules.
    GoOn,
    /// Roll the request back, have the restart count come to 0, and restart. Then resume with [`Visit::replaying`].
    Replay(Replay<'a, F>),
    /// Restart with no rollback, with a count of 0 before it.
    Restart,
    /// Return `pass`.
    Pass,
    /// Return `purge`.
    Purge,
    /// Return `synth`.
    Synth(Reply<C::Text>),
    /// Fail for lack of workspace.
    Fail,
}

/// Where a request is within its round.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage<T> {
    /// The next `vcl_recv` starts the round.
    New,
    Received,
    Hashed,
    Hit,
    Missed,
    Passed,
    /// A limit has refused the miss.
    Refused(Limit),
    /// An invalidation has taken effect in this round.
    Purged,
    /// `vcl_pipe` cannot restart, so the way to a replay leads through `vcl_synth`.
    LeavingPipe,
    /// `vcl_deliver` and `vcl_synth` cannot replay, so they restart, and `vcl_recv` replays.
    Leaving(Round),
    /// We purge the key's objects ourselves, with a restart for each that the site's `vcl_recv` does not see.
    Purging(OwnPurge<T>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct OwnPurge<T> {
    /// How many of the lookup's URLs have been purged.
    pub(super) done: usize,
    /// What to answer afterwards. With none, the site's `vcl_purge` goes on.
    pub(super) reply: Option<Reply<T>>,
}

/// The latest lookup of this round.
pub(super) struct Lookup<'a, T, F> {
    pub(super) keys: Keys<'a, T, F>,
    /// Whether the key was hashed. If not, the site's URL was.
    pub(super) is_keyed: bool,
    /// What we last made `req.url`. If it is something else, the site has set it since, and that stands.
    pub(super) shown: T,
    /// The site's count at the time.
    pub(super) restarts: u32,
    /// The request's headers before the site's `vcl_hash`, which a purge of our own runs again.
    pub(super) headers: Option<&'a [T]>,
}

/// The lookup that a replay for the key must come to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    /// Fingerprints of what is looked up, with the rule and without.
    pub(super) plain: u64,
    pub(super) key: u64,
    /// How many lookups of the site's own came before it.
    pub(super) restarts: u32,
    pub(super) always_miss: bool,
    pub(super) is_reached: bool,
}

/// What is left to do for an invalidation.
#[derive(Clone, Copy, Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a step of its own")]
pub(super) struct Invalidation {
    pub(super) for_key: bool,
    pub(super) without_rule: bool,
    pub(super) as_sent: bool,
    /// The round at whose end we purge the key's objects ourselves.
    pub(super) own_purge: Option<Round>,
    /// The fingerprint of the first round's key, if the site accepted it then.
    pub(super) accepted_key: Option<u64>,
    /// The best status so far.
    pub(super) status: Option<u16>,
    /// Whether the site's `vcl_purge` has restarted the last round, so that what follows is a visit.
    pub(super) is_over: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Purpose {
    /// Nothing has called for a replay.
    Unknown,
    Page(Target),
    Invalidation(Invalidation),
}

/// What lasts from one round to the next. It holds nothing that a rollback frees.
pub(super) struct Errand<'a, F> {
    pub(super) round: Round,
    pub(super) purpose: Purpose,
    pub(super) keying: Keying<'a, F>,
    /// Fingerprints of the first round's lookups from which the site restarted.
    pub(super) waypoints: [u64; 4],
    /// Of the lookup that called for the replay, with the site's count of restarts then. It is counted as what it
    /// turns out to be.
    pub(super) uncounted: Option<(Tally, u32)>,
    /// Whether it has taken a token of `limit_misses`.
    pub(super) has_token: bool,
}

impl<F> Clone for Errand<'_, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F> Copy for Errand<'_, F> {}

/// A request on its way through a rollback.
pub struct Replay<'a, F> {
    pub(super) routes: &'a Routes<F>,
    pub(super) errand: Errand<'a, F>,
    pub(super) carried: Option<Vec<u8>>,
}

impl<F> Debug for Replay<'_, F> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Errand { round, purpose, keying, waypoints, uncounted, has_token } = self.errand;
        (round, purpose, keying.route.is_some(), waypoints, uncounted, has_token, &self.carried).fmt(f)
    }
}

/// The life of a visitor's request. `F` is any pointer to a filter.
pub struct Visit<'a, C: Client<'a>, F> {
    pub(super) routes: &'a Routes<F>,
    pub(super) errand: Errand<'a, F>,
    pub(super) stage: Stage<C::Text>,
    /// False once the origin has had what it must not get twice, and where the request's past is unknown.
    pub(super) is_repeatable: bool,
    /// The URL that the site's rules were given in this round, if it is not the visitor's.
    pub(super) given: Option<C::Text>,
    /// Whether the site has restarted from a lookup under the key. It may have made its next URL of that, which then
    /// lacks tags that its headers still hold.
    pub(super) has_shown_key: bool,
    pub(super) lookup: Option<Lookup<'a, C::Text, F>>,
    /// From an earlier round: an invalidation's best reason, or the key whose plain form is looked up.
    pub(super) carried: Option<C::Text>,
}

impl<'a, C: Client<'a>, F> Visit<'a, C, F> {
    #[inline]
    pub(super) fn at_start(routes: &'a Routes<F>, errand: Errand<'a, F>) -> Self {
        Self {
            routes,
            errand,
            stage: Stage::New,
            is_repeatable: true,
            given: None,
            has_shown_key: false,
            lookup: None,
            carried: None,
        }
    }
}

/// A subroutine of a fetch is about to run the site's rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its subroutine")]
pub enum FetchEvent {
    Fetch,
    Response,
    Error,
}

/// What that subroutine is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FetchNext {
    /// Run the site's rules.
    GoOn,
    /// Return `fetch`.
    Fetch,
    /// Return `retry`.
    Retry,
}

#[derive(Clone, Copy)]
pub(super) enum FetchStage<T, S> {
    /// Before the first attempt, or after the site's rollback.
    New,
    Asking,
    /// Our retry is under way. `first` is the URL that redirected.
    Following {
        first: T,
        settings: S,
    },
    Followed {
        first: T,
    },
    /// Under `key_only`, the site sees `shown` in place of `asked`.
    Answered {
        asked: T,
        shown: T,
    },
}

/// The life of a fetch. Nothing comes over from the client's side but the request, so it finds its route again.
pub struct Fetch<'a, B: Backend<'a>, F> {
    pub(super) routes: &'a Routes<F>,
    pub(super) route: Option<&'a Route<F>>,
    pub(super) rules: Option<&'a NoVarySearch>,
    pub(super) stage: FetchStage<B::Text, B::Settings>,
}
