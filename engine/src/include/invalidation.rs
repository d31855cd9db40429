//! Purges, bans and refreshes. The URL of one may be exact or a regex, so it has a round as sent and one for the key.
//!
//! This file has its steps, and `invalidation_plan.rs` what they have come to. The site's rules decide in each round. The include purges by itself only where Varnish has removed the page as sent.

use std::ops::Deref;

use super::keys::{Keys, tidied};
use super::role::{Handling, Invalidation, Role, Why};
use super::state::{Next, Stage, Visit};
use super::task::{Client, Round, Text, has_custom_method, is_custom};
use crate::filter::Filter;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    pub(super) fn start_invalidation(&mut self, client: &C) -> Next<'a, C, F> {
        if self.lasting.role.round().is_for_key() {
            let key = tidied(self.routes, client, client.url())
                .and_then(|url| self.lasting.keying.key(client, url));
            let Some(key) = key else { return Next::Fail };
            self.give(key, client);
        }
        Next::GoOn
    }

    /// With no restart to spare a ban takes effect only once, and most pages are stored under their key.
    #[cold]
    pub(super) fn start_invalidation_with_key(&mut self, client: &C) {
        let keys = Keys::of(self.routes, client, false);
        if keys.is_changed() && keys.key.bytes() != b"/" && self.may_show(keys.key, client) {
            let due = [(Round::ForKey, false), (Round::WithoutRule, false), (Round::AsSent, true)];
            self.lasting.role = Role::Invalidation(Invalidation::new(Round::ForKey, due));
            self.give(keys.key, client);
        }
    }

    pub(super) fn hashed_invalidation(&mut self, client: &C) -> Next<'a, C, F> {
        if self.first_handling() == Some(Handling::Fetched)
            && self.is_repeat_of_invalidation()
            && !self.is_at_waypoint()
        {
            client.set_always_miss();
        }
        if self.lookup.as_ref().is_some_and(|lookup| !lookup.keys.is_whole) { Next::Fail } else { Next::GoOn }
    }

    pub(super) fn looked_up_invalidation(&mut self, client: &C) -> Next<'a, C, F> {
        let is_as_in_first_round = match self.first_handling() {
            Some(Handling::Fetched) => true,
            Some(Handling::LookedUp) => is_custom(client.method()),
            _ => false,
        };
        if self.is_repeat_of_invalidation() && !is_as_in_first_round && !self.is_at_waypoint() {
            return self.answer_as_before();
        }
        Next::GoOn
    }

    /// Whether the site has taken it as sent, and now has its key. Such a round sends the origin nothing new.
    pub(super) fn is_repeat_of_invalidation(&self) -> bool {
        matches!(self.lasting.role, Role::Invalidation(Invalidation { round, first: Some(_), is_over: false, .. })
            if round.is_for_key())
    }

    /// Ends a round in which the site takes the key for an ordinary request.
    pub(super) fn answer_as_before(&mut self) -> Next<'a, C, F> {
        if let Role::Invalidation(invalidation @ Invalidation { status: None, .. }) = &mut self.lasting.role {
            // The site's `vcl_purge` had restarted, and only a round as sent can take up from there.
            invalidation.due[2].1 = true;
        }
        self.stage = Stage::Ended;
        Next::Synth(self.reply_so_far())
    }

    #[cold]
    pub(super) fn purged(&mut self, client: &C) -> Next<'a, C, F> {
        self.stage = Stage::Ended;
        self.put_back_site_url(client);
        if matches!(self.lasting.role, Role::ForKey { .. }) && self.given.is_some() {
            return self.fall_back(Why::SitePurgedKey, client);
        } else if !self.end_round(Handling::Purged, 200, client) {
            return Next::Fail;
        }
        match self.next_round(client) {
            Some(role) if !client.has_spare_restart() => self.replay_now(role, client),
            None if self.is_own_purge_due(client) => self.start_own_purge(0, false, client),
            // The site's `vcl_purge` may ban too. The next round starts from where that leads.
            _ => Next::GoOn,
        }
    }

    /// The site's `vcl_purge` may restart as a GET. Every object must be gone by then, so only the last round goes on.
    pub(super) fn restarted_after_purge(&mut self, client: &C) -> Option<Next<'a, C, F>> {
        if let Some(role) = self.next_round(client) {
            return Some(self.replay_now(role, client));
        }
        self.end_invalidation(client);
        None
    }

    /// The site is about to answer by itself.
    #[cold]
    pub(super) fn answered(&mut self, client: &C) -> Next<'a, C, F> {
        let reply = client.reply();
        let handling = match std::mem::replace(&mut self.stage, Stage::Ended) {
            Stage::Ended => None,
            Stage::Hit | Stage::Missed => Some(Handling::LookedUp),
            _ => Some(Handling::Answered),
        };
        if handling.is_some_and(|handling| !self.end_round(handling, reply.status, client)) {
            return Next::Fail;
        } else if !self.take_reply(reply) {
            return Next::GoOn;
        } else if let Some(role) = self.next_round(client).filter(|_| client.has_spare_restart()) {
            return self.replay_after_restart(role);
        }
        if self.lasting.role.round() != Round::First {
            client.set_reply(self.reply_so_far());
        }
        self.end_invalidation(client);
        Next::GoOn
    }

    /// Whether the site has fetched the page anew, for a method of its own.
    pub(super) fn is_refresh(&self, client: &C) -> bool {
        let may_be = match self.lasting.role {
            Role::First { .. } => true,
            Role::Invalidation(invalidation) => !invalidation.is_over,
            Role::ForKey { .. } | Role::AsSent(_) => false,
        };
        may_be
            && self.stage == Stage::Missed
            && client.always_misses()
            && has_custom_method(client)
            && client.status() < 500
    }

    #[cold]
    pub(super) fn refreshed(&mut self, client: &C) -> Next<'a, C, F> {
        let reply = client.reply();
        if !self.end_round(Handling::Fetched, reply.status, client) {
            return Next::Fail;
        }
        self.take_reply(reply);
        self.stage = Stage::Ended;
        match self.next_round(client) {
            Some(role) if client.has_spare_restart() => self.replay_after_restart(role),
            None if self.is_own_purge_due(client) => self.start_own_purge(0, true, client),
            _ if self.reply_so_far().is_success() && !reply.is_success() => Next::Synth(self.reply_so_far()),
            _ => {
                self.end_invalidation(client);
                Next::GoOn
            }
        }
    }

    pub(super) fn purged_ourselves(&mut self, answers: bool) -> Next<'a, C, F> {
        if let Role::Invalidation(invalidation) = &mut self.lasting.role {
            invalidation.left = [None; 3];
        }
        self.stage = Stage::Ended;
        if answers { Next::Synth(self.reply_so_far()) } else { Next::GoOn }
    }

    fn first_handling(&self) -> Option<Handling> {
        if let Role::Invalidation(invalidation) = self.lasting.role { invalidation.first } else { None }
    }
}
