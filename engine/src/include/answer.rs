//! Passes, pipes and answers.

use std::ops::Deref;

use super::keys::path;
use super::redirect::{depends_on_spelling, return_tags};
use super::states::{Lookup, Next, Purpose, Stage, Visit};
use super::task::{Client, Note, Reply, Round, Text, is_custom, is_get_or_head, is_redirect, same};
use crate::filter::Filter;
use crate::limits::Limit;
use crate::routes::{Location, Route};

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    pub(super) fn pass(&mut self, client: &C) -> Next<'a, C, F> {
        if self.has_strayed() {
            return self.answer_as_before(client);
        }
        let is_tidied_for_good = self.errand.round == Round::First && client.has_spare_restart();
        let is_made_of_key =
            self.has_shown_key && self.lookup.as_ref().is_some_and(|lookup| !lookup.keys.is_changed());
        let is_in_doubt = is_made_of_key || self.given.is_some() && !is_tidied_for_good && !self.has_answer();
        if is_in_doubt && self.can_replay(client) {
            return self.replay_now(Round::AsSent, client);
        }
        self.stage = Stage::Passed;
        self.put_back_site_url(client);
        Next::GoOn
    }

    pub(super) fn pipe(&mut self, client: &C) -> Next<'a, C, F> {
        if self.has_strayed() {
            return self.answer_as_before(client);
        }
        let is_replay = self.errand.round != Round::First && self.given.is_some() && !self.has_answer();
        if is_replay && client.has_spare_restart() && self.can_replay(client) {
            self.stage = Stage::LeavingPipe;
            return Next::Synth(Reply::UNAVAILABLE);
        }
        let Some(lookup) = &mut self.lookup else { return Next::GoOn };
        let (site, sent) = (lookup.keys.site, client.sent().url);
        let url = match self.given {
            Some(given) if same(given, site) => Some(sent),
            Some(given) if path(given) == path(site) => {
                client.store(&[path(sent), &site.bytes()[path(site).len()..]].concat())
            }
            _ => None,
        };
        lookup.show(url.unwrap_or(site), client);
        Next::GoOn
    }

    #[cold]
    pub(super) fn refused(&mut self, limit: Limit, client: &C) -> Next<'a, C, F> {
        self.put_back_site_url(client);
        for line in limit.headers().iter().filter_map(|line| client.store(line)) {
            client.change_response(&[], &[line]);
        }
        Next::GoOn
    }

    pub(super) fn synth(&mut self, client: &C) -> Next<'a, C, F> {
        self.put_back_site_url(client);
        if is_custom(client.sent().method) {
            // A status of the site's own is a signal to its `vcl_synth`, which runs only in the last round.
            let is_signal = client.reply().status % 1000 >= 600;
            if !self.plan_invalidation(is_signal, client) {
                return Next::Fail;
            }
        }
        match self.errand.purpose {
            Purpose::Invalidation(_) => self.answer_invalidation(client),
            // The site's `vcl_recv` has refused the key.
            Purpose::Page(_) if self.stage == Stage::Hashed && self.given.is_some() => {
                self.replay_after_restart(Round::AsSent, client)
            }
            _ => Next::GoOn,
        }
    }

    #[inline]
    pub(super) fn deliver(&mut self, client: &C) -> Next<'a, C, F> {
        let Some(lookup) = &mut self.lookup else { return Next::GoOn };
        // If the site has kept us from seeing which it was, only a GET is safe to repeat.
        let is_lookup = matches!(self.stage, Stage::Hit | Stage::Missed)
            || self.stage == Stage::Hashed && is_get_or_head(client.method());
        let (fetched, is_from_cache) = (lookup.shown, lookup.is_keyed && is_lookup);
        if is_from_cache {
            lookup.show(lookup.keys.plain, client);
        }
        if let (true, Some((rules, basis))) = (is_from_cache, &lookup.keys.rules) {
            let urls = [lookup.keys.key, lookup.keys.plain].map(Text::bytes);
            let lesson = match self.stage {
                Stage::Missed => rules.deliver_fetched(basis, urls, client.delivery(), client.now()),
                _ => rules.deliver_hit(basis, urls, client.delivery(), client.now()),
            };
            client.note(Note::Lesson(lesson));
            if !lesson.is_shared {
                return self.replay_without_rule(client);
            }
        }
        let is_changed = fetched != lookup.keys.site || self.given.is_some();
        if self.is_refresh(client) {
            return self.refreshed(client);
        }
        if is_changed && is_redirect(client.status()) {
            return self.redirected(fetched, is_from_cache, client);
        }
        Next::GoOn
    }

    #[cold]
    pub(super) fn redirected(&mut self, fetched: C::Text, is_from_cache: bool, client: &C) -> Next<'a, C, F> {
        let sent = client.sent();
        let location =
            client.location().and_then(|written| Location::new(written, sent.host.bytes(), sent.url.bytes()));
        let (Some(location), Some(Lookup { keys, .. })) = (location, &self.lookup) else { return Next::GoOn };
        if is_from_cache
            && keys.is_steered()
            && [sent.url, keys.key].iter().any(|url| location.has_path_of(url.url()))
        {
            return self.replay_without_rule(client);
        }
        // The path may have been tidied by another route than the one that the site's URL has.
        let routes_used = [keys.route, self.routes.find(|| sent.host.bytes(), sent.url.url()).0];
        let is_in_doubt = routes_used.into_iter().flatten().any(|route| {
            let public = self
                .given
                .map_or_else(|| route.result(Route::key, sent.url.bytes()), |url| url.bytes().into());
            depends_on_spelling(route, &location, [fetched.bytes(), &public])
        });
        if is_in_doubt {
            let may_repeat = is_get_or_head(sent.method);
            return if may_repeat { self.replay_after_restart(Round::AsSent, client) } else { Next::GoOn };
        }
        if let Some(route) = keys.route.filter(|_| is_from_cache) {
            return_tags(self.routes, route, &location, client);
        }
        Next::GoOn
    }

    /// The response is not for this visitor.
    #[cold]
    pub(super) fn replay_without_rule(&mut self, client: &C) -> Next<'a, C, F> {
        let round = if self.errand.round < Round::WithoutRule { Round::WithoutRule } else { Round::AsSent };
        match self.replay_after_restart(round, client) {
            Next::GoOn => Next::Synth(Reply::UNAVAILABLE),
            next => next,
        }
    }
}
