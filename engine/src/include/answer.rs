//! What follows the lookup, or takes its place: a pass, a pipe, a synthetic answer, or a delivery.

use std::ops::Deref;

use super::keys::path;
use super::redirect::{depends_on_spelling, return_tags};
use super::role::{Role, Target, Why};
use super::state::{Hashed, Left, Lookup, Next, Stage, Visit};
use super::task::{Client, Note, Reply, Round, Text, has_custom_method, is_get_or_head, is_redirect};
use crate::filter::Filter;
use crate::routes::{Location, Route};

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// Why what is not cached must not reach the origin from this round, if the request can be replayed.
    fn why_not_to_pass(&self) -> Option<Why> {
        match self.lasting.role {
            Role::First { .. } => self.has_taken_shortcut().then_some(Why::SitePassedAfterHit),
            Role::Invalidation(invalidation) if invalidation.is_over => None,
            _ => self.given.map(|_| Why::SitePassedKey),
        }
    }

    pub(super) fn pass(&mut self, client: &C) -> Next<'a, C, F> {
        if self.is_repeat_of_invalidation() {
            return self.answer_as_before();
        }
        // A tidied path may be redirected to the one that was sent, and only a spare restart could undo that.
        let may_loop = self.given.is_some() && !client.has_spare_restart();
        let why = self.why_not_to_pass().or(may_loop.then_some(Why::RedirectMayLoop));
        if let Some(why) = why.filter(|_| self.can_replay(client)) {
            return self.replay_now(Role::AsSent(why), client);
        }
        let was_judged =
            matches!(std::mem::replace(&mut self.stage, Stage::Passed), Stage::Missed | Stage::Passed);
        self.put_back_site_url(client);
        if was_judged || !is_get_or_head(client.method()) {
            Next::GoOn
        } else {
            self.apply_limits(true, client)
        }
    }

    pub(super) fn pipe(&mut self, client: &C) -> Next<'a, C, F> {
        if self.is_repeat_of_invalidation() {
            return self.answer_as_before();
        }
        if let Some(why) =
            self.why_not_to_pass().filter(|_| client.has_spare_restart() && self.can_replay(client))
        {
            (self.lasting.role, self.stage) = (Role::AsSent(why), Stage::LeavingPipe);
            return Next::Synth(Reply::UNAVAILABLE);
        }
        // Nothing could undo a loop in a pipe, so it gets the path as sent, unless the site has changed that.
        let Some(lookup) = &mut self.lookup else { return Next::GoOn };
        let (site, sent) = (lookup.keys.site, client.sent().url);
        let url = match self.given {
            Some(given) if given.bytes() == site.bytes() => Some(sent),
            Some(given) if path(given) == path(site) => {
                client.store(&[path(sent), &site.bytes()[path(site).len()..]].concat())
            }
            _ => None,
        };
        lookup.show(url.unwrap_or(site), client);
        Next::GoOn
    }

    pub(super) fn synth(&mut self, client: &C) -> Next<'a, C, F> {
        self.put_back_site_url(client);
        match self.lasting.role {
            Role::First { .. } if has_custom_method(client) && self.stage != Stage::Passed => {
                self.answered(client)
            }
            Role::Invalidation(_) => self.answered(client),
            Role::ForKey { target: Target { is_reached: false, .. }, .. }
                if self.given.is_some() && client.has_spare_restart() && self.can_replay(client) =>
            {
                self.replay_after_restart(Role::AsSent(Why::SiteRefusedKey))
            }
            _ => Next::GoOn,
        }
    }

    #[inline]
    pub(super) fn deliver(&mut self, client: &C) -> Next<'a, C, F> {
        let Some(lookup) = &mut self.lookup else { return Next::GoOn };
        // If the site has kept us from seeing which it was, only a GET is safe to repeat.
        let is_from_cache = matches!(self.stage, Stage::Hit | Stage::Missed)
            || self.stage == Stage::Hashed && is_get_or_head(client.method());
        let fetched = lookup.shown;
        match lookup.hashed {
            _ if !is_from_cache => {}
            Hashed::Key => {
                lookup.show(lookup.keys.plain, client);
                if !is_shared(lookup, self.stage, client) {
                    return self.replay_without_rule(client);
                }
            }
            Hashed::Site(Left::AsSent | Left::CannotReplay) if self.is_repeatable && !client.has_body() => {
                client.is_stored().then(|| client.note(Note::StoredAsSent));
            }
            Hashed::Site(_) => {}
        }
        let is_changed = !fetched.is(lookup.keys.site) || self.given.is_some();
        if self.is_refresh(client) {
            self.refreshed(client)
        } else if self.is_repeat_of_invalidation() && !self.is_at_waypoint() {
            self.answer_as_before()
        } else if is_changed && is_redirect(client.status()) {
            self.redirected(fetched, is_from_cache, client)
        } else {
            Next::GoOn
        }
    }

    /// The origin has redirected `fetched`, which is not the URL that the visitor asked for.
    #[cold]
    fn redirected(&mut self, fetched: C::Text, is_from_cache: bool, client: &C) -> Next<'a, C, F> {
        let (sent, host) = (client.sent(), client.sent_host().bytes());
        let location = client.location().and_then(|written| Location::new(written, host, sent.url.bytes()));
        let (Some(location), Some(Lookup { keys, hashed, .. })) = (location, &self.lookup) else {
            return Next::GoOn;
        };
        let is_plain_form = is_from_cache && *hashed == Hashed::Key && keys.is_steered();
        if is_plain_form && [sent.url, keys.key].iter().any(|url| location.has_path_of(url.url())) {
            return self.replay_without_rule(client);
        }
        // The path may have been tidied by another route than the one that the site's URL has.
        let routes_used = [keys.route, self.routes.find(|| host, sent.url.url()).0];
        let may_loop = routes_used.into_iter().flatten().any(|route| {
            let public = self
                .given
                .map_or_else(|| route.result(Route::key, sent.url.bytes()), |url| url.bytes().into());
            depends_on_spelling(route, &location, [fetched.bytes(), &public], client.sets_cookie())
        });
        if may_loop && is_get_or_head(sent.method) && client.has_spare_restart() && self.can_roll_back(client)
        {
            return self.replay_after_restart(Role::AsSent(Why::RedirectMayLoop));
        }
        if let Some(route) = keys.route.filter(|_| is_from_cache && !may_loop) {
            return_tags(self.routes, route, &location, client);
        }
        Next::GoOn
    }

    /// The response is not for this visitor. A rule is followed only where there is a restart to spare.
    #[cold]
    fn replay_without_rule(&mut self, client: &C) -> Next<'a, C, F> {
        if !self.can_roll_back(client) {
            return Next::Synth(Reply::UNAVAILABLE);
        }
        let target = match self.lasting.role {
            Role::First { .. } => self.aim(false),
            Role::ForKey { round: Round::ForKey, target } => Some(Target { is_reached: false, ..target }),
            _ => None,
        };
        let without_rule = |target| Role::ForKey { round: Round::WithoutRule, target };
        self.replay_after_restart(target.map_or(Role::AsSent(Why::RuleNotShared), without_rule))
    }
}

/// Learns from the response's `No-Vary-Search`, and says whether that lets this visitor have it.
#[inline]
fn is_shared<'a, C: Client<'a>, F>(lookup: &Lookup<'a, C::Text, F>, stage: Stage, client: &C) -> bool {
    let Some((rules, basis)) = &lookup.keys.rules else { return true };
    let urls = [lookup.keys.key, lookup.keys.plain].map(Text::bytes);
    let lesson = match stage {
        Stage::Missed => rules.deliver_fetched(basis, urls, client.delivery(), client.now()),
        _ => rules.deliver_hit(basis, urls, client.delivery(), client.now()),
    };
    client.note(Note::Lesson(lesson));
    lesson.is_shared
}
