//! From `vcl_hash` to a hit or a miss. The role says which URL is hashed, and whether the lookup stands.

use std::ops::Deref;

use super::keys::{Keys, fingerprint};
use super::role::Role;
use super::state::{Hashed, Left, Lookup, Next, Stage, Visit};
use super::task::{Client, Note, Round, Tally, Text, has_custom_method, is_redirect};
use crate::filter::Filter;
use crate::options::Mode;
use crate::query::sink::Answer;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// Varnish runs `vcl_hash` whatever `vcl_recv` has returned, so a key that is shown here may have to be taken back.
    #[inline]
    pub(super) fn hash(&mut self, client: &C) -> Next<'a, C, F> {
        let restarts = client.restarts();
        // After a detour, or in a VCL that has the include twice, the URL has been chosen.
        if self.stage == Stage::Hashed
            && self.lookup.as_ref().is_some_and(|lookup| lookup.restarts == restarts)
        {
            return Next::GoOn;
        }
        let keys = Keys::of(self.routes, client, self.lasting.role.round() != Round::WithoutRule);
        let mut lookup = Lookup::new(keys, Hashed::Key, restarts);
        if !lookup.keys.keeps_path && client.is_under_label() {
            // A replay stays in the labelled VCL, so the guards above it would never see that path.
            (lookup.keys, lookup.hashed) = (lookup.keys.unchanged(), Hashed::Site(Left::UnderLabel));
        } else if lookup.keys.is_changed() {
            lookup.hashed = match self.lasting.role {
                Role::First { .. } => self.choose_first(&mut lookup, client),
                Role::ForKey { .. } if lookup.keys.is_key_only() && lookup.keys.keeps_path => Hashed::Key,
                Role::ForKey { .. } => Hashed::Site(Left::Rewritten),
                Role::Invalidation(_) => {
                    lookup.headers = client.save_headers();
                    Hashed::Site(Left::CustomMethod)
                }
                Role::AsSent(_) => Hashed::Site(Left::AsSent),
            };
        }
        lookup.shown = lookup.url();
        if lookup.is_changed() {
            client.set_url(lookup.shown);
        }
        (self.stage, self.lookup) = (Stage::Hashed, Some(lookup));
        match self.lasting.role {
            Role::ForKey { .. } => self.hashed_for_key(client),
            Role::Invalidation(_) => return self.hashed_invalidation(client),
            Role::First { .. } | Role::AsSent(_) => {}
        }
        Next::GoOn
    }

    /// `found` is [`Stage::Hit`] or [`Stage::Missed`].
    #[inline]
    pub(super) fn looked_up(&mut self, found: Stage, client: &C) -> Next<'a, C, F> {
        // The include may stand twice in one VCL.
        if std::mem::replace(&mut self.stage, found) == found {
            return Next::GoOn;
        }
        let next = match self.lasting.role {
            Role::First { .. } => {
                self.lasting.uncounted = self.tally(client);
                self.looked_up_first(client)
            }
            Role::ForKey { .. } => self.looked_up_for_key(client),
            Role::Invalidation(_) => return self.looked_up_invalidation(client),
            Role::AsSent(_) => Next::GoOn,
        };
        if !matches!(next, Next::GoOn) {
            return next;
        }
        // A round for the key passes the first round's waypoints, which have been counted.
        let restarts = self.lookup.as_ref().map_or(0, |lookup| lookup.restarts);
        if let Some((tally, _)) = self.lasting.uncounted.take_if(|&mut (_, first)| first <= restarts) {
            client.note(if found == Stage::Hit { Note::Hit(tally) } else { Note::Miss(tally) });
        }
        if found == Stage::Hit { Next::GoOn } else { self.apply_limits(client.is_hit_for_miss(), client) }
    }

    /// `None` if the request has no route, or may be an invalidation.
    #[inline]
    fn tally(&self, client: &C) -> Option<(Tally, u32)> {
        let lookup = self.lookup.as_ref()?;
        let route = lookup.keys.route.filter(|_| !has_custom_method(client))?;
        let mut has_dropped_unknown = false;
        if route.mode() == Mode::Keep && lookup.is_changed() {
            client.rewrite(lookup.keys.site, |url, sink| {
                has_dropped_unknown = self.routes.drops_unknown(route, url, sink);
                Answer::UNCHANGED
            });
        }
        let is_changed = lookup.is_changed() || self.given.is_some();
        Some((Tally { filter: route.filter().place, is_changed, has_dropped_unknown }, lookup.restarts))
    }

    /// Whether this lookup may go to the origin: a stale hit does so in the background.
    pub(super) fn is_fetch_due(&self, client: &C) -> bool {
        self.stage == Stage::Missed || client.is_stale()
    }

    pub(super) fn is_hit_for_miss(&self, client: &C) -> bool {
        self.stage == Stage::Missed && client.is_hit_for_miss()
    }

    /// Whether this lookup may end in a redirect that loops, with no restart left to undo that on delivery.
    #[inline]
    pub(super) fn may_loop_for_good(&self, client: &C) -> bool {
        !client.has_spare_restart()
            && (self.is_hit_for_miss(client) || self.stage == Stage::Hit && is_redirect(client.status()))
    }

    pub(super) fn is_at_waypoint(&self) -> bool {
        self.lookup.as_ref().is_some_and(|lookup| {
            self.lasting.waypoints.get(lookup.restarts as usize) == Some(&fingerprint(lookup.url()))
        })
    }

    /// Under `key_only`, the origin gets the site's URL, only respelled.
    pub(super) fn ask_with_tags(&mut self, client: &C) {
        if let Some(lookup) = self.lookup.as_mut().filter(|lookup| lookup.is_changed())
            && let Some(route) = lookup.keys.route.filter(|_| lookup.keys.is_key_only())
            && let Some(url) = lookup.keys.keying().for_origin(client, lookup.keys.site)
            // The fetch finds its route by this URL, and must know that it is not the key.
            && self.routes.find(|| client.host().bytes(), url.url()).0.is_some_and(|own| std::ptr::eq(own, route))
        {
            lookup.show(url, client);
        }
    }

    /// What `req.url` is after the shortcut, and the site's URL, which ESI fragments must find in `req_top.url`. The
    /// headers of `req_top` were made of that one.
    pub fn urls_for_fragments(&self) -> Option<[C::Text; 2]> {
        self.lookup.as_ref().map(|lookup| [lookup.shown, lookup.keys.site])
    }
}
