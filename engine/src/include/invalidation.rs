//! Purges, bans and refreshes.

use std::ops::Deref;

use super::keys::{fingerprint, is_pattern, tidied};
use super::states::{Event, Invalidation, Lookup, Next, OwnPurge, Purpose, Stage, Visit};
use super::task::{Client, Note, Reply, Round, Text, is_custom};
use crate::filter::Filter;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    pub(super) fn invalidation(&self) -> Option<Invalidation> {
        if let Purpose::Invalidation(steps) = self.errand.purpose { Some(steps) } else { None }
    }

    pub(super) fn has_answer(&self) -> bool {
        self.best_reply().is_some()
    }

    pub(super) fn best_reply(&self) -> Option<Reply<C::Text>> {
        Some(Reply { status: self.invalidation()?.status?, reason: self.carried })
    }

    /// Whether the site has answered an invalidation as sent, and now takes its key for something else.
    pub(super) fn has_strayed(&self) -> bool {
        self.invalidation().is_some_and(|steps| steps.status.is_some() && !steps.is_over)
            && self.errand.round.is_for_key()
            && !self.is_at_waypoint()
    }

    pub(super) fn answer_as_before(&mut self, client: &C) -> Next<'a, C, F> {
        self.judge_round(false, client);
        self.stage = Stage::Purged;
        self.best_reply().map_or(Next::GoOn, Next::Synth)
    }

    /// Says once in which other ways an invalidation must take effect. False if there was no room to find out.
    #[cold]
    pub(super) fn plan_invalidation(&mut self, ends_as_sent: bool, client: &C) -> bool {
        let (Purpose::Unknown, Some(lookup)) = (self.errand.purpose, &self.lookup) else { return true };
        let (keys, keying, sent) = (&lookup.keys, lookup.keys.keying(), client.sent().url);
        let Some(tidy) = tidied(self.routes, client, sent).filter(|_| keys.is_whole) else { return false };
        let Some(key) = keying.key(client, tidy) else { return false };
        let differs = keys.is_changed() || tidy != sent;
        // As a regex, the key `/` would ban everything.
        let may_be_shown = key.bytes() != b"/" && !is_pattern(client) && self.can_replay(client);
        let was_as_sent = self.given.is_none() && !(lookup.is_keyed && keys.is_changed());
        let steps = Invalidation {
            for_key: differs && may_be_shown,
            without_rule: keys.is_steered() && (keys.key != keys.site || tidy != sent) && may_be_shown,
            as_sent: differs && (!was_as_sent || ends_as_sent && may_be_shown),
            own_purge: (keys.is_changed() && !may_be_shown).then_some(Round::First),
            ..Invalidation::default()
        };
        if keys.is_changed() {
            client.note(Note::UrlChanged);
        }
        (self.errand.purpose, self.errand.keying) = (Purpose::Invalidation(steps), keying);
        true
    }

    pub(super) fn next_round(&self, client: &C) -> Option<Round> {
        let steps = self.invalidation()?;
        [
            (Round::ForKey, steps.for_key),
            (Round::WithoutRule, steps.without_rule),
            (Round::AsSent, steps.as_sent),
        ]
        .into_iter()
        .find(|&(round, is_due)| is_due && round > self.errand.round && self.can_replay(client))
        .map(|(round, _)| round)
    }

    /// Takes stock of a round of an invalidation, and says if we are now to purge the key's objects ourselves.
    pub(super) fn judge_round(&mut self, is_accepted: bool, client: &C) -> bool {
        let (Purpose::Invalidation(steps), Some(Lookup { keys, .. })) =
            (&mut self.errand.purpose, &self.lookup)
        else {
            return false;
        };
        let (round, accepted_key) = (self.errand.round, is_accepted.then(|| fingerprint(keys.plain)));
        if round == Round::First {
            steps.accepted_key = accepted_key;
        } else if round.is_for_key()
            && steps
                .accepted_key
                .is_some_and(|first| !is_accepted || round == Round::ForKey && accepted_key != Some(first))
        {
            // The site has refused the key, or made another of it. Only the visitor's URL leads to the first again.
            (steps.as_sent, steps.own_purge) = (true, Some(Round::AsSent));
        }
        if !is_accepted {
            return false;
        }
        // A rule that is learned later must not lead to what this invalidation has missed.
        keys.rules.inspect(|(rules, basis)| rules.note_purge(basis, client.now()));
        let has_respelled_ban = self.stage == Stage::Hashed && round.is_for_key() && keys.is_changed();
        if has_respelled_ban {
            client.note(Note::SiteRespells);
        }
        has_respelled_ban || steps.own_purge == Some(round) && keys.is_changed()
    }

    #[cold]
    pub(super) fn purged(&mut self, client: &C) -> Next<'a, C, F> {
        self.stage = Stage::Purged;
        if !self.plan_invalidation(false, client) {
            return Next::Fail;
        }
        if self.invalidation().is_none() && self.given.is_some() && self.can_replay(client) {
            return self.replay_now(Round::AsSent, client);
        }
        if self.judge_round(true, client) {
            return self.start_own_purge(None, client);
        }
        match self.next_round(client) {
            Some(round) if !client.has_spare_restart() => self.replay_now(round, client),
            // The site's `vcl_purge` may ban too. The next round starts from where that leads.
            _ => Next::GoOn,
        }
    }

    /// Whether the site was to fetch a page anew, under a method of its own, and has not come to the key. A fresh hit
    /// would go on serving the key's old object.
    pub(super) fn is_failed_refresh(&self, client: &C) -> bool {
        let is_due = match self.errand.purpose {
            Purpose::Page(target) => target.always_miss && !target.is_reached,
            Purpose::Invalidation(steps) => steps.is_over,
            Purpose::Unknown => false,
        };
        is_due && is_custom(client.sent().method)
    }

    pub(super) fn is_refresh(&self, client: &C) -> bool {
        let has_failed = self.errand.round == Round::AsSent && self.invalidation().is_some();
        self.stage == Stage::Missed
            && (has_failed || is_custom(client.method()))
            && client.always_misses()
            && !client.has_body()
    }

    /// The site has fetched the page anew, under a method of its own.
    #[cold]
    pub(super) fn refreshed(&mut self, client: &C) -> Next<'a, C, F> {
        if !self.plan_invalidation(false, client) {
            return Next::Fail;
        }
        if self.judge_round(true, client) {
            return self.start_own_purge(Some(client.reply()), client);
        }
        self.next_round(client).map_or(Next::GoOn, |round| self.replay_after_restart(round, client))
    }

    #[cold]
    pub(super) fn answer_invalidation(&mut self, client: &C) -> Next<'a, C, F> {
        let (reply, best) = (client.reply(), self.best_reply());
        let best = best.filter(Reply::is_success).unwrap_or(reply);
        if let Purpose::Invalidation(steps) = &mut self.errand.purpose {
            (steps.status, self.carried) = (Some(best.status), best.reason);
        }
        // After `purge.hard()`, a site may say that it found nothing.
        let is_accepted = reply.is_success() || self.stage == Stage::Missed && reply.status == 404;
        let is_purge_due = self.stage != Stage::Purged && self.judge_round(is_accepted, client);
        let next = match self.next_round(client) {
            // The 404 of `purge.hard()` was not about what we purge.
            _ if is_purge_due => {
                self.start_own_purge(Some(if best.is_success() { best } else { Reply::OK }), client)
            }
            Some(round) => self.replay_after_restart(round, client),
            None => Next::GoOn,
        };
        if matches!(next, Next::GoOn) && best != reply {
            client.set_reply(best);
        }
        next
    }

    pub(super) fn start_own_purge(&mut self, reply: Option<Reply<C::Text>>, client: &C) -> Next<'a, C, F> {
        if !client.has_spare_restart() {
            client.note(Note::NoSpareRestart);
            return Next::GoOn;
        }
        self.restart_to_purge(OwnPurge { done: 0, reply }, client)
    }

    pub(super) fn restart_to_purge(&mut self, purge: OwnPurge<C::Text>, client: &C) -> Next<'a, C, F> {
        // `varnishncsa` logs the URL that the last restart began with.
        client.set_url(client.sent().url);
        self.stage = Stage::Purging(purge);
        Next::Restart
    }

    #[cold]
    pub(super) fn purge_ourselves(
        &mut self,
        purge: OwnPurge<C::Text>,
        event: Event,
        client: &C,
    ) -> Next<'a, C, F> {
        let Some(lookup) = &mut self.lookup else { return Next::GoOn };
        let (url, is_last) = (lookup.keys.all().nth(purge.done), lookup.keys.all().count() == purge.done + 1);
        match (event, url) {
            (Event::Recv, Some(url)) => {
                lookup.headers.inspect(|lines| client.restore_headers(lines));
                client.set_restarts(lookup.restarts);
                client.set_url(url);
                Next::Purge
            }
            (Event::Hash, _) => Next::GoOn,
            (Event::Purge, _) if !is_last => {
                self.restart_to_purge(OwnPurge { done: purge.done + 1, ..purge }, client)
            }
            (Event::Purge, _) => {
                self.stage = Stage::Purged;
                client.set_url(lookup.shown);
                purge.reply.map_or(Next::GoOn, Next::Synth)
            }
            // Varnish has refused the restart, or the site's VCL has kept us from a step.
            _ => {
                (self.stage, self.is_repeatable) = (Stage::Purged, false);
                Next::GoOn
            }
        }
    }
}
