//! A round for the key. The site's rules start from the key, and should come to the URL that the first round looked up.
//!
//! Nothing here guards what is stored, since every lookup has the site's URL. It guards the visitor, who asked for
//! another URL, and the purger, who must find the page under its key or as it was sent.

use std::ops::Deref;

use super::keys::{fingerprint, path, tidied};
use super::role::{Role, Why};
use super::state::{Hashed, Next, Visit};
use super::task::{Client, Round};
use crate::filter::Filter;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    pub(super) fn start_for_key(&mut self, client: &C) {
        let (sent, keying) = (client.url(), self.lasting.keying);
        let url = tidied(self.routes, client, sent).and_then(|url| keying.for_origin(client, url));
        // Without the first round's key, the response could not be held against its own `No-Vary-Search`.
        match url.filter(|_| !keying.is_steered() || self.carried.key.is_some()) {
            None => self.lasting.role = Role::AsSent(Why::NoRoom),
            Some(url) if client.is_under_label() && path(url) != path(sent) => {
                self.lasting.role = Role::AsSent(Why::PathUnderLabel);
            }
            Some(url) => self.give(url, client),
        }
    }

    pub(super) fn hashed_for_key(&mut self, client: &C) {
        // The response must suit the key that the visitor came with.
        if let (Some(key), Some(lookup)) = (self.carried.key, &mut self.lookup)
            && path(key) == path(lookup.url())
        {
            (lookup.keys.key, lookup.keys.plain, lookup.hashed) = (key, lookup.url(), Hashed::Key);
        }
        if matches!(self.lasting.role, Role::ForKey { target, .. } if target.always_miss)
            && self.is_at_target()
        {
            client.set_always_miss();
        }
    }

    pub(super) fn looked_up_for_key(&mut self, client: &C) -> Next<'a, C, F> {
        let is_at_target = self.is_at_target();
        let Role::ForKey { target, .. } = &mut self.lasting.role else { return Next::GoOn };
        target.is_reached |= is_at_target;
        // What the site makes of a plain form has no header to show that it suits this visitor.
        let is_past_target = target.is_reached && !self.lasting.keying.is_steered();
        let why = if !is_at_target && !is_past_target && !self.is_at_waypoint() {
            Some(Why::SiteChangedKey)
        } else {
            self.may_loop_for_good(client).then_some(Why::RedirectMayLoop)
        };
        // A round that began with the URL as sent has nothing to fall back to.
        if let Some(why) = why.filter(|_| self.given.is_some() && self.can_replay(client)) {
            return self.replay_now(Role::AsSent(why), client);
        }
        if self.is_fetch_due(client) {
            self.ask_with_tags(client);
        }
        Next::GoOn
    }

    fn is_at_target(&self) -> bool {
        let (Role::ForKey { round, target }, Some(lookup)) = (self.lasting.role, &self.lookup) else {
            return false;
        };
        let can_be_checked = lookup.keys.rules.is_some() || !self.lasting.keying.is_steered();
        can_be_checked
            && fingerprint(lookup.url()) == if round == Round::ForKey { target.plain } else { target.key }
    }
}
