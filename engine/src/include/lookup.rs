//! The lookup.

use std::ops::Deref;

use super::keys::{Keys, fingerprint, path, tidied};
use super::states::{Event, Lookup, Next, Purpose, Stage, Visit};
use super::task::{
    Client, Note, Reply, Round, Tally, Task, Text, is_custom, is_post_or_kin, is_redirect, same,
};
use crate::filter::Filter;
use crate::limits::Limit;
use crate::options::Mode;
use crate::query::sink::Answer;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    #[inline]
    pub(super) fn hash(&mut self, client: &C) -> Next<'a, C, F> {
        let (round, restarts) = (self.errand.round, client.restarts());
        // A VCL that has the include twice must not take our key for the site's URL.
        if self.stage == Stage::Hashed
            && self.lookup.as_ref().is_some_and(|lookup| lookup.restarts == restarts)
        {
            return Next::GoOn;
        }
        let mut keys = match round {
            Round::AsSent if self.invalidation().is_none() => Keys::left_alone(client.url()),
            _ => Keys::of(self.routes, client, round != Round::WithoutRule),
        };
        if !keys.is_whole && self.invalidation().is_some() {
            return Next::Fail;
        }
        let (mut is_keyed, mut headers) = (true, None);
        if keys.is_changed() {
            if !keys.keeps_path() && client.is_under_label() {
                keys = Keys::left_alone(keys.site);
            } else if is_custom(client.method()) {
                // It may be an invalidation, which takes effect as sent first.
                (is_keyed, headers) = (round.is_for_key(), client.save_headers());
            } else {
                is_keyed = round != Round::AsSent
                    && (self.can_replay(client) || keys.is_key_only() && keys.keeps_path());
            }
        }
        let shown = if is_keyed { keys.plain } else { keys.site };
        if shown != keys.site {
            client.set_url(shown);
        }
        if let Purpose::Page(target) = self.errand.purpose
            && target.always_miss
            && target.restarts <= restarts
            && round != Round::AsSent
        {
            client.set_always_miss();
        }
        (self.stage, self.lookup) =
            (Stage::Hashed, Some(Lookup { keys, is_keyed, shown, restarts, headers }));
        Next::GoOn
    }

    #[inline]
    pub(super) fn looked_up(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
        self.stage = if event == Event::Hit { Stage::Hit } else { Stage::Missed };
        if self.errand.round == Round::First {
            self.errand.uncounted = self.tally(client);
        }
        let refusal = if event == Event::Miss { self.refusal(client) } else { None };
        let next = refusal.unwrap_or_else(|| self.judge_lookup(event, client));
        let restarts = self.lookup.as_ref().map_or(0, |lookup| lookup.restarts);
        if (matches!(next, Next::GoOn) || matches!(self.stage, Stage::Refused(_)))
            && let Some((tally, _)) = self.errand.uncounted.take_if(|&mut (_, first)| first <= restarts)
        {
            client.note(if event == Event::Hit { Note::Hit(tally) } else { Note::Miss(tally) });
        }
        next
    }

    /// The limits are held against the key also where the request is left alone, or a body would get round them.
    pub(super) fn refusal(&mut self, client: &C) -> Option<Next<'a, C, F>> {
        let keys = &self.lookup.as_ref()?.keys;
        let filter: &Filter = keys.route?.filter();
        let (limits, limit) = (filter.limits.as_ref()?, filter.limit(keys.plain.url())?);
        let may_invalidate = is_custom(client.method()) || self.invalidation().is_some();
        if may_invalidate || client.is_hit_for_miss() || client.always_misses() || client.is_included() {
            return None;
        }
        if limit == Limit::Rationed {
            let errand = &mut self.errand;
            errand.has_token =
                errand.has_token || limits.admit(client.host().bytes(), keys.plain.bytes(), client.now());
            if errand.has_token {
                return None;
            }
        }
        client.note(Note::Refused(filter.place, limit));
        self.stage = Stage::Refused(limit);
        Some(Next::Synth(Reply { status: limit.status(), reason: None }))
    }

    /// `None` if no filter has made the key, or the lookup may be an invalidation's.
    #[inline]
    pub(super) fn tally(&self, client: &C) -> Option<(Tally, u32)> {
        let Lookup { keys, restarts, .. } = self.lookup.as_ref().filter(|lookup| lookup.is_keyed)?;
        let route = keys.route.filter(|_| !is_custom(client.method()))?;
        let mut has_dropped_unknown = false;
        if route.mode() == Mode::Keep && keys.key != keys.site {
            client.rewrite(keys.site, |url, sink| {
                has_dropped_unknown = self.routes.drops_unknown(route, url, sink);
                Answer::UNCHANGED
            });
        }
        let is_changed = keys.is_changed() || self.given.is_some();
        Some((Tally { filter: route.filter().place, is_changed, has_dropped_unknown }, *restarts))
    }

    #[inline]
    pub(super) fn judge_lookup(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
        let Some(Lookup { keys, is_keyed: true, .. }) = &self.lookup else { return Next::GoOn };
        let (round, differs) = (self.errand.round, keys.is_changed() || self.has_shown_key);
        if round == Round::AsSent || round == Round::First && !differs && self.given.is_none() {
            return Next::GoOn;
        }
        if self.invalidation().is_some() {
            // `purge.hard()` comes after a lookup.
            if is_custom(client.method()) {
                return Next::GoOn;
            } else if self.has_strayed() {
                return self.answer_as_before(client);
            }
        }
        if round == Round::First && keys.is_changed() {
            client.note(Note::UrlChanged);
        }
        let is_hit_for_miss = event == Event::Miss && client.is_hit_for_miss();
        let is_fetch_due = event == Event::Miss || client.is_stale();
        // With no restart to spare, a redirect that turns out to loop could not be mended on delivery.
        let may_loop = !client.has_spare_restart()
            && (is_hit_for_miss || event == Event::Hit && is_redirect(client.status()))
            && (keys.is_changed() || self.given.is_some());
        let is_settled = !differs || keys.keeps_path() && (!is_fetch_due || keys.is_key_only());

        let due = match round {
            _ if may_loop && self.can_replay(client) => Some(Round::AsSent),
            // What was not stored last time is unlikely to be shared now, and a POST must not be fetched twice.
            Round::First if keys.is_steered() && (is_hit_for_miss || is_post_or_kin(client)) => {
                Some(Round::WithoutRule)
            }
            Round::First if is_settled => None,
            Round::First if !self.was_given_key(client) => Some(Round::ForKey),
            Round::First => (!self.is_sound(client)).then_some(Round::AsSent),
            _ if self.is_sound(client) && self.is_expected() => None,
            _ => Some(Round::AsSent),
        };
        match due {
            Some(round) if self.can_replay(client) => self.replay_now(round, client),
            Some(_) => Next::Pass,
            None if is_fetch_due => self.ask_with_tags(client),
            None => Next::GoOn,
        }
    }

    /// Whether the first round has been just what a replay for the key would be.
    pub(super) fn was_given_key(&self, client: &C) -> bool {
        let (Some(Lookup { keys, .. }), sent) = (&self.lookup, client.sent().url) else { return false };
        if self.given.is_none() && keys.site == sent || !keys.is_changed() {
            return false;
        }
        let url = tidied(self.routes, client, sent).and_then(|url| keys.keying().fetched(client, url));
        url.is_some_and(|url| same(url, self.given.unwrap_or(sent)))
    }

    /// Whether the site's rules have seen the key's path, and nothing of the visitor's that the key leaves out.
    pub(super) fn is_sound(&self, client: &C) -> bool {
        self.lookup.as_ref().is_some_and(|Lookup { keys, .. }| {
            !keys.is_changed()
                || keys.keeps_path()
                    && !keys.leaves_out_part_of(self.given.unwrap_or_else(|| client.sent().url))
        })
    }

    /// Whether a replay has come to its target, to a lookup that the first round made on the way, or past the target.
    pub(super) fn is_expected(&mut self) -> bool {
        let (Purpose::Page(target), Some(lookup)) = (&mut self.errand.purpose, &mut self.lookup) else {
            return true;
        };
        // The response must suit the key that the visitor came with.
        if let Some(key) = self.carried.filter(|&key| path(key) == path(lookup.keys.key)) {
            lookup.keys.key = key;
        }
        let found = fingerprint(lookup.keys.plain);
        if found == if self.errand.round == Round::ForKey { target.plain } else { target.key } {
            target.is_reached = true;
            return true;
        }
        let target = *target;
        lookup.restarts < target.restarts && self.is_at_waypoint()
            || target.is_reached && !self.errand.keying.is_steered()
    }

    pub(super) fn is_at_waypoint(&self) -> bool {
        self.lookup.as_ref().is_some_and(|lookup| {
            self.errand.waypoints.get(lookup.restarts as usize) == Some(&fingerprint(lookup.keys.plain))
        })
    }

    /// Under `key_only`, the origin gets the site's URL, only respelled.
    pub(super) fn ask_with_tags(&mut self, client: &C) -> Next<'a, C, F> {
        if let Some(lookup) = &mut self.lookup
            && let Some(route) = lookup.keys.route.filter(|_| lookup.keys.is_key_only())
            && let Some(url) = lookup.keys.keying().fetched(client, lookup.keys.site)
            // The fetch finds its route by this URL, and must know that it is not the key.
            && self.routes.find(|| client.host().bytes(), url.url()).0.is_some_and(|own| std::ptr::eq(own, route))
        {
            lookup.show(url, client);
        }
        Next::GoOn
    }
}

impl<'a, T: Text<'a>, F> Lookup<'a, T, F> {
    /// Makes `url` the request's, unless the site has set one of its own since we did.
    #[inline]
    pub(super) fn show(&mut self, url: T, task: &impl Task<'a, Text = T>) {
        if self.shown != url && task.url() == self.shown {
            task.set_url(url);
            self.shown = url;
        }
    }
}
