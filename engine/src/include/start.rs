//! The start of a round.

use std::ops::Deref;

use super::keys::{Keys, fingerprint, is_pattern, tidied};
use super::states::{Invalidation, Lookup, Next, Purpose, Stage, Visit};
use super::task::{Client, Round, Text, is_custom, is_get_or_head, same};
use crate::filter::Filter;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    #[inline]
    pub(super) fn start_round(&mut self, client: &C) -> Next<'a, C, F> {
        self.stage = Stage::Received;
        match self.errand.round {
            Round::First if !client.has_spare_restart() && is_custom(client.method()) => {
                self.start_with_key(client);
            }
            Round::First => return self.tidy(client),
            Round::ForKey | Round::WithoutRule => match self.url_of_round(client) {
                Some(url) => self.give(url, client),
                None if self.invalidation().is_some() => return Next::Fail,
                None => self.errand.round = Round::AsSent,
            },
            Round::AsSent => {}
        }
        Next::GoOn
    }

    pub(super) fn url_of_round(&self, client: &C) -> Option<C::Text> {
        let (url, keying) = (tidied(self.routes, client, client.url())?, self.errand.keying);
        if self.invalidation().is_some() {
            return keying.key(client, url);
        }
        // Without the first round's key, the response could not be held against its own header.
        keying.fetched(client, url).filter(|_| !keying.is_steered() || self.carried.is_some())
    }

    /// With no restart to spare a ban takes effect only once, and the objects are stored under the key.
    #[cold]
    pub(super) fn start_with_key(&mut self, client: &C) {
        let keys = Keys::of(self.routes, client, false);
        let is_allowed = keys.keeps_path() || !client.is_under_label();
        if keys.is_changed()
            && keys.key.bytes() != b"/"
            && !is_pattern(client)
            && is_allowed
            && self.can_replay(client)
        {
            let steps = Invalidation { as_sent: true, ..Invalidation::default() };
            (self.errand.round, self.errand.purpose) = (Round::ForKey, Purpose::Invalidation(steps));
            self.give(keys.key, client);
        }
    }

    #[inline]
    pub(super) fn tidy(&mut self, client: &C) -> Next<'a, C, F> {
        if self.routes.any_tidies() && is_get_or_head(client.method()) {
            match tidied(self.routes, client, client.url()) {
                Some(url) if url != client.url() && self.can_replay(client) => self.give(url, client),
                _ => {}
            }
        }
        Next::GoOn
    }

    pub(super) fn give(&mut self, url: C::Text, client: &C) {
        if !same(url, client.url()) {
            client.set_url(url);
            self.given = Some(url);
        }
    }

    #[cold]
    pub(super) fn restarted_by_site(&mut self, client: &C) -> Next<'a, C, F> {
        // Its `vcl_purge` may restart as a GET. Every object must be gone by then.
        if let (Stage::Purged, Some(round)) = (self.stage, self.next_round(client)) {
            return self.replay_now(round, client);
        }
        if let (Stage::Purged, Purpose::Invalidation(steps)) = (self.stage, &mut self.errand.purpose) {
            steps.is_over = true;
        }
        self.put_back_site_url(client);
        if let (Some(Lookup { keys, is_keyed, restarts, .. }), Round::First) =
            (self.lookup.take(), self.errand.round)
        {
            if let Some(waypoint) = self.errand.waypoints.get_mut(restarts as usize) {
                *waypoint = fingerprint(keys.plain);
            }
            if is_keyed && keys.is_changed() && !keys.is_key_only() && self.invalidation().is_none() {
                (self.has_shown_key, self.errand.keying) = (true, keys.keying().without_rule());
            }
        }
        self.stage = Stage::Received;
        if self.errand.round == Round::AsSent { Next::GoOn } else { self.tidy(client) }
    }
}
