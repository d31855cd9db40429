//! Which rounds an invalidation needs, what they have come to, and what its sender is told.

use std::ops::Deref;

use super::keys::{fingerprint, is_pattern, path, tidied};
use super::role::{Handling, Invalidation, KeyStanding, Role};
use super::state::Visit;
use super::task::{Client, Missed, Note, Reply, Round, Text, is_success};
use crate::filter::Filter;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// Takes note of what the site has done in this round. False if there was no room to plan the others.
    pub(super) fn end_round(&mut self, handling: Handling, status: u16, client: &C) -> bool {
        if matches!(self.lasting.role, Role::First { .. }) && self.lookup.is_some() {
            let Some(invalidation) = self.plan(handling, status, client) else { return false };
            self.lasting.role = Role::Invalidation(invalidation);
        }
        let (Role::Invalidation(invalidation), Some(lookup)) = (&mut self.lasting.role, &self.lookup) else {
            return true;
        };
        invalidation.key.is_respelled |= invalidation.round.is_for_key() && lookup.keys.is_changed();
        if handling.removes()
            || is_accepted(handling, status) && !invalidation.first.is_some_and(Handling::removes)
        {
            let done = Some(fingerprint(lookup.url()));
            invalidation.left = invalidation.left.map(|url| url.filter(|_| url != done));
            // A rule that is learned later must not lead to what this invalidation has missed.
            lookup.keys.rules.inspect(|(rules, basis)| rules.note_purge(basis, client.now()));
        }
        true
    }

    fn plan(&mut self, first: Handling, status: u16, client: &C) -> Option<Invalidation> {
        let (lookup, sent) = (self.lookup.as_ref()?, client.sent().url);
        let (keys, keying) = (&lookup.keys, lookup.keys.keying());
        let tidy = tidied(self.routes, client, sent).filter(|_| keys.is_whole)?;
        let key = keying.key(client, tidy)?;
        let differs = (keys.is_changed() || !tidy.is(sent)) && !key.is(sent);
        // As a regex, the key `/` would ban everything.
        let may_ban_all = first == Handling::Answered && key.bytes() == b"/";
        let for_key = differs && !may_ban_all && self.may_show(key, client);
        let without_rule = for_key && keys.is_steered() && !(keys.key.is(keys.site) && tidy.is(sent));
        // A status of the site's own is a signal to its `vcl_synth`, which runs only in the last round.
        let is_signal = status % 1000 >= 600;
        let as_sent = self.given.is_some() || lookup.is_changed() || for_key && is_signal;
        let due = [(Round::ForKey, for_key), (Round::WithoutRule, without_rule), (Round::AsSent, as_sent)];
        if keys.is_changed() {
            client.note(Note::UrlChanged);
        }
        let mut left = keys.all().map(|url| url.map(fingerprint));
        // If we have tidied the site's URL, the sender has not named it.
        left[2].take_if(|_| self.given.is_some());
        self.lasting.keying = keying;
        Some(Invalidation {
            first: Some(first),
            left,
            key: KeyStanding { has_sites_path: keys.keeps_path, is_respelled: key.is(sent) },
            is_accepted: is_accepted(first, status),
            ..Invalidation::new(Round::First, due)
        })
    }

    /// Whether the site's rules may be given `key` in place of the URL as sent.
    pub(super) fn may_show(&self, key: C::Text, client: &C) -> bool {
        let keeps_guards = !client.is_under_label() || path(key) == path(client.sent().url);
        !is_pattern(client) && keeps_guards && self.can_repeat_invalidation(client)
    }

    /// No round of it sends a body on. But a rollback after `std.cache_req_body` leaves stray bytes as a header.
    fn can_repeat_invalidation(&self, client: &C) -> bool {
        self.is_repeatable
            && !self.has_unstored_answer
            && (!client.has_body() || client.has_unread_body())
            && client.can_set_restarts()
    }

    pub(super) fn next_round(&self, client: &C) -> Option<Role> {
        let Role::Invalidation(mut invalidation @ Invalidation { round, is_over: false, .. }) =
            self.lasting.role
        else {
            return None;
        };
        // Only the URL as sent leads to the first round's key and headers again.
        invalidation.due[2].1 |= round != Round::First && invalidation.needs_own_purge();
        let (next, _) = invalidation.due.into_iter().find(|&(next, is_due)| is_due && next > round)?;
        self.can_repeat_invalidation(client)
            .then_some(Role::Invalidation(Invalidation { round: next, ..invalidation }))
    }

    /// For the last round, once the site has purged the page or fetched it anew.
    pub(super) fn is_own_purge_due(&self, client: &C) -> bool {
        let (Role::Invalidation(invalidation), Some(lookup)) = (self.lasting.role, &self.lookup) else {
            return false;
        };
        invalidation.needs_own_purge()
            && !invalidation.round.is_for_key()
            && !invalidation.is_over
            && lookup.keys.is_changed()
            && lookup.keys.keeps_path
            && client.has_spare_restart()
    }

    /// The sender gets the first success, or else the answer as sent. False if there is no invalidation to answer.
    pub(super) fn take_reply(&mut self, reply: Reply<C::Text>) -> bool {
        let Role::Invalidation(invalidation @ Invalidation { is_over: false, .. }) = &mut self.lasting.role
        else {
            return false;
        };
        let is_better = reply.is_success() || !invalidation.round.is_for_key();
        if invalidation.status.is_none_or(|status| !is_success(status) && is_better) {
            (invalidation.status, self.carried.reason) = (Some(reply.status), reply.reason);
        }
        true
    }

    /// If no round has answered yet, the first has purged.
    pub(super) fn reply_so_far(&self) -> Reply<C::Text> {
        match self.lasting.role {
            Role::Invalidation(Invalidation { status: Some(status), .. }) => {
                Reply { status, reason: self.carried.reason }
            }
            _ => Reply::OK,
        }
    }

    /// Tells the operator if the sender believes in a success that may have missed the key.
    pub(super) fn end_invalidation(&mut self, client: &C) {
        let Role::Invalidation(invalidation) = &mut self.lasting.role else { return };
        if !std::mem::replace(&mut invalidation.is_over, true)
            && invalidation.is_accepted
            && invalidation.has_left_any()
        {
            client.note(Note::Missed(if !client.has_spare_restart() {
                Missed::NoSpareRestart
            } else if invalidation.key.is_respelled {
                Missed::SiteRespells
            } else {
                Missed::NotAccepted
            }));
        }
    }
}

/// After `purge.hard()`, a site may say that it has found nothing.
fn is_accepted(handling: Handling, status: u16) -> bool {
    is_success(status) || handling == Handling::LookedUp && status == 404
}
