//! Dispatches each event of a visitor's request, and replays it.

use std::ops::Deref;

use super::keys::{Keying, Keys, fingerprint, is_own_key};
use super::states::{Errand, Event, Invalidation, Lookup, Next, Purpose, Replay, Stage, Target, Visit};
use super::task::{Client, Note, Round, Tally, Text, is_custom, is_get_or_head, is_post_or_kin};
use crate::filter::Filter;
use crate::routes::Routes;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// Takes a request that has no state through `event`, if it still needs none. Most are fresh hits on a URL with no
    /// query, which nothing can change. `earlier` is the last event through which this has taken it, if that is known.
    #[inline]
    pub fn goes_on_without_state(
        routes: &Routes<F>,
        earlier: Option<Event>,
        event: Event,
        client: &C,
    ) -> bool {
        match (earlier, event) {
            (_, Event::Recv) => client.restarts() == 0 && is_own_key(routes, client.url()),
            (Some(Event::Recv), Event::Hash) => is_own_key(routes, client.url()),
            (Some(Event::Hash), Event::Hit) => {
                let route = routes.find(|| client.host().bytes(), client.url().url()).0;
                if let Some(route) = route.filter(|_| !is_custom(client.method())) {
                    let filter = route.filter().place;
                    client.note(Note::Hit(Tally { filter, is_changed: false, has_dropped_unknown: false }));
                }
                true
            }
            (Some(Event::Hit), Event::Deliver) => true,
            _ => false,
        }
    }

    /// For a request that has no state at `event`, and needs one. `earlier` is as above.
    ///
    /// If it has neither just come in nor gone on without state, the site's own rollback may have wiped its state. A
    /// replay would then reset the count that ends the site's loop.
    #[inline]
    pub fn new(routes: &'a Routes<F>, earlier: Option<Event>, event: Event, client: &C) -> Self {
        let errand = Errand {
            round: Round::First,
            purpose: Purpose::Unknown,
            keying: Keying::NONE,
            waypoints: [0; 4],
            uncounted: None,
            has_token: false,
        };
        let mut visit = Self::at_start(routes, errand);
        if event != Event::Recv || client.restarts() != 0 {
            visit.catch_up(earlier, event, client);
        }
        visit
    }

    #[cold]
    pub(super) fn catch_up(&mut self, earlier: Option<Event>, event: Event, client: &C) {
        let is_unchanged = event != Event::Recv && is_own_key(self.routes, client.url());
        // After the waiting list a request may be on another thread, where its earlier events are not known.
        let may_have_waited = matches!(event, Event::Hit | Event::Miss | Event::Pass)
            && client.restarts() == 0
            && is_unchanged
            && is_own_key(self.routes, client.sent().url);
        self.is_repeatable = earlier.is_some();
        self.stage = match earlier {
            Some(Event::Recv) => Stage::Received,
            Some(Event::Hash) => Stage::Hashed,
            Some(_) => Stage::Hit,
            None if may_have_waited => Stage::Hashed,
            None => Stage::New,
        };
        if is_unchanged && matches!(self.stage, Stage::Hashed | Stage::Hit) {
            let keys = Keys::of(self.routes, client, true);
            self.lookup = Some(Lookup { shown: keys.site, keys, is_keyed: true, restarts: 0, headers: None });
        }
    }

    /// Of a new state, the last event that its request has been through without one.
    pub fn began_after(&self) -> Option<Event> {
        match self.stage {
            Stage::Received => Some(Event::Recv),
            Stage::Hashed => Some(Event::Hash),
            Stage::Hit => Some(Event::Hit),
            _ => None,
        }
    }

    /// For a request that has been rolled back.
    pub fn replaying(replay: &Replay<'a, F>, client: &C) -> Self {
        let carried = replay.carried.as_ref().and_then(|bytes| client.store(bytes));
        Self { carried, ..Self::at_start(replay.routes, replay.errand) }
    }

    /// Does to the request what is due at `event`.
    #[inline]
    pub fn on(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
        if matches!(self.stage, Stage::Missed | Stage::Passed) && event != Event::Pass {
            // A miss fetches with GET, unless the site has a method of HTTP's own to put back.
            self.is_repeatable &=
                !is_post_or_kin(client) && (self.stage == Stage::Missed || is_get_or_head(client.method()));
        }
        match (self.stage, event) {
            (Stage::Leaving(round), Event::Recv) => self.replay_now(round, client),
            // Varnish runs `vcl_hash` after any `vcl_recv`, and edits a header in between. So it is rolled back again.
            (Stage::New, Event::Hash) if client.restarts() == u32::MAX => self.rolled_back(),
            (Stage::LeavingPipe, Event::Synth) => self.replay_after_restart(Round::AsSent, client),
            (Stage::Purging(purge), _) => self.purge_ourselves(purge, event, client),
            (Stage::Leaving(_) | Stage::LeavingPipe, _) => {
                // Varnish has refused the restart, or the site's VCL has kept us from a step.
                (self.stage, self.is_repeatable) = (Stage::Received, false);
                Next::GoOn
            }
            (Stage::Refused(limit), Event::Synth) => self.refused(limit, client),
            (Stage::New, Event::Recv) => self.start_round(client),
            (_, Event::Recv) => self.restarted_by_site(client),
            (_, Event::Hash) => self.hash(client),
            (_, Event::Hit | Event::Miss) => self.looked_up(event, client),
            (_, Event::Pass) => self.pass(client),
            (_, Event::Pipe) => self.pipe(client),
            (_, Event::Purge) => self.purged(client),
            (_, Event::Synth) => self.synth(client),
            (_, Event::Deliver) => self.deliver(client),
        }
    }

    /// A rollback after `std.cache_req_body` leaves stray bytes as a header.
    #[inline]
    pub(super) fn can_replay(&self, client: &C) -> bool {
        self.is_repeatable && !client.has_body() && client.can_set_restarts()
    }

    pub(super) fn replay_after_restart(&mut self, round: Round, client: &C) -> Next<'a, C, F> {
        if !client.has_spare_restart() || !self.can_replay(client) {
            return Next::GoOn;
        }
        self.aim(client);
        self.stage = Stage::Leaving(round);
        Next::Restart
    }

    pub(super) fn replay_now(&mut self, round: Round, client: &C) -> Next<'a, C, F> {
        self.aim(client);
        self.errand.round = round;
        if round == Round::AsSent && self.is_failed_refresh(client) {
            self.errand.purpose =
                Purpose::Invalidation(Invalidation { own_purge: Some(round), ..Invalidation::default() });
        }
        if round != Round::ForKey {
            self.errand.keying = self.errand.keying.without_rule();
        }
        if let Purpose::Page(target) = &mut self.errand.purpose {
            target.is_reached = false;
            let key = self.lookup.as_ref().map(|lookup| lookup.keys.key);
            self.carried = key.filter(|_| self.errand.keying.is_steered());
        }
        client.note(Note::Replayed(round));
        self.rolled_back()
    }

    /// Makes the present lookup the target, if there is none yet.
    pub(super) fn aim(&mut self, client: &C) {
        if let (Purpose::Unknown, Some(Lookup { keys, restarts, .. })) = (self.errand.purpose, &self.lookup) {
            if keys.is_changed() || !self.has_shown_key {
                self.errand.keying = keys.keying();
            }
            self.errand.purpose = Purpose::Page(Target {
                plain: fingerprint(keys.plain),
                key: fingerprint(keys.key),
                restarts: *restarts,
                always_miss: client.always_misses(),
                is_reached: false,
            });
        }
    }

    pub(super) fn rolled_back(&self) -> Next<'a, C, F> {
        Next::Replay(Replay {
            routes: self.routes,
            errand: self.errand,
            carried: self.carried.map(|text| text.bytes().to_vec()),
        })
    }

    pub(super) fn put_back_site_url(&mut self, client: &C) {
        if let Some(lookup) = &mut self.lookup {
            lookup.show(lookup.keys.site, client);
        }
    }
}
