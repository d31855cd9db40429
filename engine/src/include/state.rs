//! The state of a visitor's request, and what goes into it and comes out.

use std::fmt::{self, Debug, Formatter};

use super::keys::{Keying, Keys};
use super::role::Role;
use super::task::{Client, Reply, Tally, Task, Text};
use crate::limits::{Limit, Standing};
use crate::routes::Routes;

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
#[expect(clippy::large_enum_variant, reason = "a box would allocate on each replay")]
pub enum Next<'a, C: Client<'a>, F> {
    /// Run the site's rules.
    GoOn,
    /// Roll the request back, have the restart count come to 0, and restart. Then resume with [`Visit::replaying`].
    Replay(Replay<'a, F>),
    /// Restart with no rollback, with a count of 0 before it.
    Restart,
    /// Return `hash`.
    Hash,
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
pub(super) enum Stage {
    /// The next `vcl_recv` starts the round.
    New,
    Received,
    Hashed,
    Hit,
    Missed,
    Passed,
    /// A limit has refused the fetch.
    Refused(Limit),
    /// An invalidation has done all that it can in this round.
    Ended,
    /// `vcl_pipe` cannot restart, so its way to a replay leads through `vcl_synth`.
    LeavingPipe,
    /// `vcl_deliver` and `vcl_synth` cannot replay, so they restart, and `vcl_recv` replays.
    Leaving,
    /// A replay has left an object in the stash, so the next `vcl_recv` rolls back again.
    Stashed,
    Detour(Detour),
}

/// What a restart is for that the site's `vcl_recv` does not see.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detour {
    /// To look up the site's URL, where the key has missed and there can be no replay.
    Lookup,
    /// To purge the key's objects, of which this many are `done`. Then we answer, or else the site's `vcl_purge` does.
    Purge { done: usize, answers: bool },
}

/// Which URL a lookup has hashed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hashed {
    /// That may be the site's URL too.
    Key,
    /// The site's URL, though it is not its key.
    Site(Left),
}

/// Why a lookup is left alone.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Left {
    /// The round began with a key, so a replay would come to the same URL again.
    Rewritten,
    CustomMethod,
    UnderLabel,
    CannotReplay,
    AsSent,
}

/// The latest lookup of this round.
pub(super) struct Lookup<'a, T, F> {
    pub(super) keys: Keys<'a, T, F>,
    pub(super) hashed: Hashed,
    /// What we last made `req.url`. If it is something else, the site has set it since, and that stands.
    pub(super) shown: T,
    /// The site's count at the time.
    pub(super) restarts: u32,
    /// The request's headers before the site's `vcl_hash`, which a detour runs again.
    pub(super) headers: Option<&'a [T]>,
    pub(super) is_shortcut: bool,
}

impl<'a, T: Text<'a>, F> Lookup<'a, T, F> {
    #[inline]
    pub(super) fn new(keys: Keys<'a, T, F>, hashed: Hashed, restarts: u32) -> Self {
        Self { shown: keys.site, keys, hashed, restarts, headers: None, is_shortcut: false }
    }

    /// The URL that it has hashed.
    pub(super) fn url(&self) -> T {
        if self.hashed == Hashed::Key { self.keys.plain } else { self.keys.site }
    }

    /// Whether that is not the site's URL, so that nothing may be fetched for it, but under `key_only`.
    pub(super) fn is_changed(&self) -> bool {
        !self.url().is(self.keys.site)
    }

    /// Makes `url` the request's, unless the site has set one of its own since we did.
    #[inline]
    pub(super) fn show(&mut self, url: T, task: &impl Task<'a, Text = T>) {
        if !self.shown.is(url) && task.url().is(self.shown) {
            task.set_url(url);
            self.shown = url;
        }
    }
}

/// What lasts from one round to the next.
pub(super) struct Lasting<'a, F> {
    pub(super) role: Role,
    pub(super) keying: Keying<'a, F>,
    /// Fingerprints of the waypoints' URLs, by the site's count of restarts.
    pub(super) waypoints: [u64; 4],
    /// The first round's latest lookup, with that count, until it is known to be a hit or a miss.
    pub(super) uncounted: Option<(Tally, u32)>,
    pub(super) standing: Standing,
}

impl<F> Clone for Lasting<'_, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F> Copy for Lasting<'_, F> {}

/// The strings that a later round needs. They go through a rollback on the heap.
#[derive(Debug)]
pub(super) struct Carried<T> {
    /// Under a `No-Vary-Search` rule, the key whose plain form is looked up.
    pub(super) key: Option<T>,
    /// The reason phrase that goes with an invalidation's status.
    pub(super) reason: Option<T>,
}

impl<T> Carried<T> {
    pub(super) const NOTHING: Self = Self { key: None, reason: None };

    pub(super) fn convert<U>(&self, convert: impl Fn(&T) -> Option<U>) -> Carried<U> {
        Carried { key: self.key.as_ref().and_then(&convert), reason: self.reason.as_ref().and_then(&convert) }
    }
}

/// A request on its way through a rollback.
pub struct Replay<'a, F> {
    pub(super) routes: &'a Routes<F>,
    pub(super) lasting: Lasting<'a, F>,
    pub(super) carried: Carried<Vec<u8>>,
    /// [`Stage::New`] or [`Stage::Stashed`].
    pub(super) stage: Stage,
}

impl<F> Debug for Replay<'_, F> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Lasting { role, keying, waypoints, uncounted, standing } = self.lasting;
        (role, keying, waypoints, uncounted, standing, &self.carried).fmt(f)
    }
}

/// The life of a visitor's request. `F` is any pointer to a filter.
pub struct Visit<'a, C: Client<'a>, F> {
    pub(super) routes: &'a Routes<F>,
    pub(super) lasting: Lasting<'a, F>,
    pub(super) carried: Carried<C::Text>,
    pub(super) stage: Stage,
    /// The URL that this round started with, if it is not the visitor's.
    pub(super) given: Option<C::Text>,
    pub(super) lookup: Option<Lookup<'a, C::Text, F>>,
    /// False once the origin has had what it must never get twice, and where the request's past is unknown.
    pub(super) is_repeatable: bool,
    /// Whether this round has had an answer that was not stored, for which a replay would ask the origin again.
    pub(super) has_unstored_answer: bool,
}
