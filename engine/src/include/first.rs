//! The first round. The site's rules see the URL as sent, so the key is only looked up, and never fetched.

use std::ops::Deref;

use super::keys::{fingerprint, tidied};
use super::role::{Role, Target, Why};
use super::state::{Hashed, Left, Lookup, Next, Visit};
use super::task::{Client, Note, Round, Text, has_custom_method, is_custom, is_get_or_head, is_post_or_kin};
use crate::filter::Filter;
use crate::routes::Route;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    #[inline]
    pub(super) fn start_first(&mut self, client: &C) {
        if !client.has_spare_restart() && is_custom(client.method()) {
            self.start_invalidation_with_key(client);
        } else if self.routes.any_tidies()
            && is_get_or_head(client.method())
            && let Some(url) = tidied(self.routes, client, client.url())
            && self.can_replay(client)
        {
            self.give(url, client);
        }
    }

    /// Which URL to hash, where the site's is not its own key.
    #[inline]
    pub(super) fn choose_first(&self, lookup: &mut Lookup<'a, C::Text, F>, client: &C) -> Hashed {
        let keys = &lookup.keys;
        if has_custom_method(client) {
            // It may be an invalidation, which takes effect as sent first.
            lookup.headers = client.save_headers();
            return Hashed::Site(Left::CustomMethod);
        } else if keys.is_key_only() && keys.keeps_path {
            return Hashed::Key;
        }
        let start = self.given.unwrap_or_else(|| client.sent().url);
        if !start.is(keys.site) && !keys.keying().changes(client, start) {
            return Hashed::Site(Left::Rewritten);
        } else if !self.can_roll_back(client) {
            return Hashed::Site(Left::CannotReplay);
        } else if !self.has_unstored_answer {
            return Hashed::Key;
        }
        // Only the shortcut is left. If the key misses, a detour leads to the site's URL.
        lookup.headers = client.save_headers();
        if lookup.headers.is_some() && !client.has_stash() && allows_shortcut(lookup) {
            Hashed::Key
        } else {
            Hashed::Site(Left::CannotReplay)
        }
    }

    #[inline]
    pub(super) fn looked_up_first(&mut self, client: &C) -> Next<'a, C, F> {
        let follows_shortcut = self.has_taken_shortcut();
        let Some(lookup) = &self.lookup else { return Next::GoOn };
        let (is_changed, is_key_only) =
            (lookup.is_changed(), lookup.keys.is_key_only() && lookup.keys.keeps_path);
        if is_changed {
            client.note(Note::UrlChanged);
        }
        if (is_changed || self.given.is_some()) && self.may_loop_for_good(client) && self.can_replay(client) {
            return self.replay_now(Role::AsSent(Why::RedirectMayLoop), client);
        }
        let is_fetch_due = self.is_fetch_due(client);
        if follows_shortcut && is_fetch_due {
            // The site may have copied the key, so nothing is stored in this round.
            return if self.can_replay(client) {
                self.replay_for_key(Round::WithoutRule, client)
            } else {
                Next::Pass
            };
        } else if !is_changed || is_key_only {
            if is_fetch_due {
                self.ask_with_tags(client);
            }
            return Next::GoOn;
        }
        // What was not stored last time is unlikely to be shared now, and a POST must not be fetched twice.
        let shuns_rule = lookup.keys.is_steered() && (self.is_hit_for_miss(client) || is_post_or_kin(client));
        if !is_fetch_due && !shuns_rule && allows_shortcut(lookup) {
            self.lookup.iter_mut().for_each(|lookup| lookup.is_shortcut = true);
            Next::GoOn
        } else if self.has_unstored_answer {
            self.start_lookup_of_site_url()
        } else {
            self.replay_for_key(if shuns_rule { Round::WithoutRule } else { Round::ForKey }, client)
        }
    }

    pub(super) fn has_taken_shortcut(&self) -> bool {
        matches!(self.lasting.role, Role::First { shortcut: Some(_) })
            || self.lookup.as_ref().is_some_and(|lookup| lookup.is_shortcut)
    }

    fn replay_for_key(&mut self, round: Round, client: &C) -> Next<'a, C, F> {
        let Some(target) = self.aim(client.always_misses()) else { return Next::GoOn };
        let round = if self.lasting.keying.is_steered() { round } else { Round::ForKey };
        self.replay_now(Role::ForKey { round, target }, client)
    }

    /// Makes a target of the first lookup that had the key, and takes note of how that key was made.
    pub(super) fn aim(&mut self, always_miss: bool) -> Option<Target> {
        if let Role::First { shortcut: Some(target) } = self.lasting.role {
            return Some(target);
        }
        let keys = &self.lookup.as_ref()?.keys;
        self.lasting.keying = keys.keying();
        self.carried.key = keys.is_steered().then_some(keys.key);
        Some(Target {
            plain: fingerprint(keys.plain),
            key: fingerprint(keys.key),
            always_miss,
            is_reached: false,
        })
    }

    /// The site has restarted from the present lookup, which a round for the key will come to again.
    pub(super) fn note_restart(&mut self) {
        let (Role::First { shortcut: None }, Some(lookup)) = (self.lasting.role, &self.lookup) else {
            return;
        };
        if lookup.is_shortcut {
            self.lasting.role = Role::First { shortcut: self.aim(false) };
        } else if let Some(waypoint) = self.lasting.waypoints.get_mut(lookup.restarts as usize) {
            *waypoint = fingerprint(lookup.url());
        }
    }
}

/// With another path, the key's page might be one that the site's guards would refuse.
fn allows_shortcut<'a, T: Text<'a>, F: Deref<Target = Filter>>(lookup: &Lookup<'a, T, F>) -> bool {
    lookup.keys.keeps_path && !lookup.keys.route.is_some_and(Route::replays_hits)
}
