//! Hands each event of a visitor's request to the step for it, and carries the request from round to round.

use std::ops::Deref;

use super::keys::Keying;
use super::role::{Role, Why};
use super::state::{Carried, Event, Lasting, Next, Replay, Stage, Visit};
use super::task::{Client, Note, Round, Text, is_get_or_head, is_post_or_kin};
use crate::filter::Filter;
use crate::limits::Standing;
use crate::routes::Routes;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// For a request that has no state at `event`, and needs one.
    #[inline]
    pub fn new(routes: &'a Routes<F>, event: Event, client: &C) -> Self {
        let mut visit = Self::in_first_round(routes);
        if event != Event::Recv || client.restarts() != 0 {
            visit.begin_late(event, client);
        }
        visit
    }

    /// For a request that has been rolled back.
    pub fn replaying(replay: &Replay<'a, F>, client: &C) -> Self {
        let carried = replay.carried.convert(|bytes| client.store(bytes));
        Self { lasting: replay.lasting, carried, stage: replay.stage, ..Self::in_first_round(replay.routes) }
    }

    #[inline]
    pub(super) fn in_first_round(routes: &'a Routes<F>) -> Self {
        Self {
            routes,
            lasting: Lasting {
                role: Role::First { shortcut: None },
                keying: Keying::NONE,
                waypoints: [0; 4],
                uncounted: None,
                standing: Standing::default(),
            },
            carried: Carried::NOTHING,
            stage: Stage::New,
            given: None,
            lookup: None,
            is_repeatable: true,
            has_unstored_answer: false,
        }
    }

    /// Does to the request what is due at `event`.
    #[inline]
    pub fn on(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
        if matches!(self.stage, Stage::Missed | Stage::Passed) {
            self.note_fetch(event, client);
        }
        match (self.stage, event) {
            (Stage::Leaving, Event::Recv) => self.replay_now(self.lasting.role, client),
            // Varnish runs `vcl_hash` after any `vcl_recv`, and edits a header in between. So it is rolled back again.
            (Stage::New, Event::Hash) if client.restarts() == u32::MAX => self.rolled_back(Stage::New),
            (Stage::Stashed, Event::Recv) => self.rolled_back(Stage::New),
            (Stage::LeavingPipe, Event::Synth) => self.replay_after_restart(self.lasting.role),
            (Stage::Leaving | Stage::LeavingPipe | Stage::Stashed, _) => self.lose_track(Stage::Received),
            (Stage::Detour(detour), _) => self.go_on_with_detour(detour, event, client),
            (Stage::Refused(limit), Event::Synth) => self.refused(limit, client),
            (Stage::New, Event::Recv) => self.start_round(client),
            (_, Event::Recv) => self.restarted_by_site(client),
            (_, Event::Hash) => self.hash(client),
            (_, Event::Hit) => self.looked_up(Stage::Hit, client),
            (_, Event::Miss) => self.looked_up(Stage::Missed, client),
            (_, Event::Pass) => self.pass(client),
            (_, Event::Pipe) => self.pipe(client),
            (_, Event::Purge) => self.purged(client),
            (_, Event::Synth) => self.synth(client),
            (_, Event::Deliver) => self.deliver(client),
        }
    }

    /// `event` is the first after a miss or a pass, and shows whether the origin has been asked.
    fn note_fetch(&mut self, event: Event, client: &C) {
        let is_pass = self.stage == Stage::Passed;
        self.has_unstored_answer |= match event {
            Event::Pass => return,
            Event::Deliver => is_pass || !client.is_stored() && !self.is_refresh(client),
            // That is all that shows of an abandoned fetch.
            Event::Synth => client.status() == 503,
            _ => false,
        };
        // A miss fetches with GET, unless the site has a method of HTTP's own to put back.
        self.is_repeatable &= !is_post_or_kin(client) && (!is_pass || is_get_or_head(client.method()));
    }

    #[inline]
    fn start_round(&mut self, client: &C) -> Next<'a, C, F> {
        self.stage = Stage::Received;
        match self.lasting.role {
            Role::First { .. } => self.start_first(client),
            Role::ForKey { .. } => self.start_for_key(client),
            Role::Invalidation(_) => return self.start_invalidation(client),
            Role::AsSent(_) => {}
        }
        Next::GoOn
    }

    /// Has the round start with `url`.
    pub(super) fn give(&mut self, url: C::Text, client: &C) {
        if !url.is(client.url()) {
            client.set_url(url);
            self.given = Some(url);
        }
    }

    #[cold]
    fn restarted_by_site(&mut self, client: &C) -> Next<'a, C, F> {
        if self.stage == Stage::Ended
            && let Some(next) = self.restarted_after_purge(client)
        {
            return next;
        }
        self.put_back_site_url(client);
        self.note_restart();
        (self.stage, self.lookup) = (Stage::Received, None);
        Next::GoOn
    }

    pub(super) fn put_back_site_url(&mut self, client: &C) {
        if let Some(lookup) = &mut self.lookup {
            lookup.show(lookup.keys.site, client);
        }
    }

    /// Varnish has refused our restart, or the site's VCL has kept us from a step.
    pub(super) fn lose_track(&mut self, stage: Stage) -> Next<'a, C, F> {
        (self.stage, self.is_repeatable) = (stage, false);
        Next::GoOn
    }

    /// Whether a replay is possible at all. With a body, the second round could not send it.
    #[inline]
    pub(super) fn can_roll_back(&self, client: &C) -> bool {
        self.is_repeatable && !client.has_body() && client.can_set_restarts()
    }

    /// Whether it is possible, and would ask the origin nothing twice.
    #[inline]
    pub(super) fn can_replay(&self, client: &C) -> bool {
        !self.has_unstored_answer && self.can_roll_back(client)
    }

    /// Replays as sent if it can, and else lets the request go on.
    pub(super) fn fall_back(&mut self, why: Why, client: &C) -> Next<'a, C, F> {
        if self.can_replay(client) { self.replay_now(Role::AsSent(why), client) } else { Next::GoOn }
    }

    /// For `vcl_deliver` and `vcl_synth`. It needs a restart to spare.
    pub(super) fn replay_after_restart(&mut self, role: Role) -> Next<'a, C, F> {
        (self.lasting.role, self.stage) = (role, Stage::Leaving);
        Next::Restart
    }

    pub(super) fn replay_now(&mut self, role: Role, client: &C) -> Next<'a, C, F> {
        self.lasting.role = role;
        if role.round() != Round::ForKey {
            (self.lasting.keying, self.carried.key) = (self.lasting.keying.without_rule(), None);
        }
        client.note(Note::Replayed(role.round()));
        // The object of this lookup goes into the stash after the rollback.
        let is_stashed = client.has_stash() && (self.stage == Stage::Hit || client.has_stale_object());
        self.rolled_back(if is_stashed { Stage::Stashed } else { Stage::New })
    }

    fn rolled_back(&self, stage: Stage) -> Next<'a, C, F> {
        let carried = self.carried.convert(|text| Some(text.bytes().to_vec()));
        Next::Replay(Replay { routes: self.routes, lasting: self.lasting, carried, stage })
    }
}
