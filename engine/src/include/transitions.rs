//! Every transition: first of a visitor's request, then of a fetch.

use std::ops::Deref;

use super::keys::{Keying, Keys, fingerprint, is_own_key, is_pattern, path, tidied};
use super::redirect::{depends_on_spelling, only_respells, return_tags};
use super::states::{
    Errand, Event, Fetch, FetchEvent, FetchNext, FetchStage, Invalidation, Lookup, Next, OwnPurge, Purpose,
    Replay, Stage, Target, Visit,
};
use super::task::{
    Backend, Client, Note, Reply, Round, Tally, Task, Text, is_custom, is_get_or_head, is_post_or_kin,
    is_redirect, same,
};
use crate::filter::Filter;
use crate::limits::Limit;
use crate::options::Mode;
use crate::query::sink::Answer;
use crate::routes::{Location, Route, Routes};

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// Takes a request that has no state through `event`, if it still needs none. Most are fresh hits on a URL with no
    /// query, which nothing can change. `earlier` is the last event through which this has taken it, if that is known.
    #[inline]
    pub fn goes_on_without_state(
        routes: &Routes<F>,
        earlier: Option<Event>,
        event: Event,
        client: &C,
    ) -> bool {
        match (earlier, event) {
            (_, Event::Recv) => client.restarts() == 0 && is_own_key(routes, client.url()),
            (Some(Event::Recv), Event::Hash) => is_own_key(routes, client.url()),
            (Some(Event::Hash), Event::Hit) => {
                let route = routes.find(|| client.host().bytes(), client.url().url()).0;
                if let Some(route) = route.filter(|_| !is_custom(client.method())) {
                    let filter = route.filter().place;
                    client.note(Note::Hit(Tally { filter, is_changed: false, has_dropped_unknown: false }));
                }
                true
            }
            (Some(Event::Hit), Event::Deliver) => true,
            _ => false,
        }
    }

    /// For a request that has no state at `event`, and needs one. `earlier` is as above.
    ///
    /// If it has neither just come in nor gone on without state, the site's own rollback may have wiped its state. A
    /// replay would then reset the count that ends the site's loop.
    #[inline]
    pub fn new(routes: &'a Routes<F>, earlier: Option<Event>, event: Event, client: &C) -> Self {
        let errand = Errand {
            round: Round::First,
            purpose: Purpose::Unknown,
            keying: Keying::NONE,
            waypoints: [0; 4],
            uncounted: None,
            has_token: false,
        };
        let mut visit = Self::at_start(routes, errand);
        if event != Event::Recv || client.restarts() != 0 {
            visit.catch_up(earlier, event, client);
        }
        visit
    }

    #[cold]
    fn catch_up(&mut self, earlier: Option<Event>, event: Event, client: &C) {
        let is_unchanged = event != Event::Recv && is_own_key(self.routes, client.url());
        // After the waiting list a request may be on another thread, where its earlier events are not known.
        let may_have_waited = matches!(event, Event::Hit | Event::Miss | Event::Pass)
            && client.restarts() == 0
            && is_unchanged
            && is_own_key(self.routes, client.sent().url);
        self.is_repeatable = earlier.is_some();
        self.stage = match earlier {
            Some(Event::Recv) => Stage::Received,
            Some(Event::Hash) => Stage::Hashed,
            Some(_) => Stage::Hit,
            None if may_have_waited => Stage::Hashed,
            None => Stage::New,
        };
        if is_unchanged && matches!(self.stage, Stage::Hashed | Stage::Hit) {
            let keys = Keys::of(self.routes, client, true);
            self.lookup = Some(Lookup { shown: keys.site, keys, is_keyed: true, restarts: 0, headers: None });
        }
    }

    /// Of a new state, the last event that its request has been through without one.
    pub fn began_after(&self) -> Option<Event> {
        match self.stage {
            Stage::Received => Some(Event::Recv),
            Stage::Hashed => Some(Event::Hash),
            Stage::Hit => Some(Event::Hit),
            _ => None,
        }
    }

    /// For a request that has been rolled back.
    pub fn replaying(replay: &Replay<'a, F>, client: &C) -> Self {
        let carried = replay.carried.as_ref().and_then(|bytes| client.store(bytes));
        Self { carried, ..Self::at_start(replay.routes, replay.errand) }
    }

    /// Does to the request what is due at `event`.
    #[inline]
    pub fn on(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
        if matches!(self.stage, Stage::Missed | Stage::Passed) && event != Event::Pass {
            // A miss fetches with GET, unless the site has a method of HTTP's own to put back.
            self.is_repeatable &=
                !is_post_or_kin(client) && (self.stage == Stage::Missed || is_get_or_head(client.method()));
        }
        match (self.stage, event) {
            (Stage::Leaving(round), Event::Recv) => self.replay_now(round, client),
            // Varnish runs `vcl_hash` after any `vcl_recv`, and edits a header in between. So it is rolled back again.
            (Stage::New, Event::Hash) if client.restarts() == u32::MAX => self.rolled_back(),
            (Stage::LeavingPipe, Event::Synth) => self.replay_after_restart(Round::AsSent, client),
            (Stage::Purging(purge), _) => self.purge_ourselves(purge, event, client),
            (Stage::Leaving(_) | Stage::LeavingPipe, _) => {
                // Varnish has refused the restart, or the site's VCL has kept us from a step.
                (self.stage, self.is_repeatable) = (Stage::Received, false);
                Next::GoOn
            }
            (Stage::Refused(limit), Event::Synth) => self.refused(limit, client),
            (Stage::New, Event::Recv) => self.start_round(client),
            (_, Event::Recv) => self.restarted_by_site(client),
            (_, Event::Hash) => self.hash(client),
            (_, Event::Hit | Event::Miss) => self.looked_up(event, client),
            (_, Event::Pass) => self.pass(client),
            (_, Event::Pipe) => self.pipe(client),
            (_, Event::Purge) => self.purged(client),
            (_, Event::Synth) => self.synth(client),
            (_, Event::Deliver) => self.deliver(client),
        }
    }

    // Before the site's rules.

    #[inline]
    fn start_round(&mut self, client: &C) -> Next<'a, C, F> {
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

    fn url_of_round(&self, client: &C) -> Option<C::Text> {
        let (url, keying) = (tidied(self.routes, client, client.url())?, self.errand.keying);
        if self.invalidation().is_some() {
            return keying.key(client, url);
        }
        // Without the first round's key, the response could not be held against its own header.
        keying.fetched(client, url).filter(|_| !keying.is_steered() || self.carried.is_some())
    }

    /// With no restart to spare a ban takes effect only once, and the objects are stored under the key.
    #[cold]
    fn start_with_key(&mut self, client: &C) {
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
    fn tidy(&mut self, client: &C) -> Next<'a, C, F> {
        if self.routes.any_tidies() && is_get_or_head(client.method()) {
            match tidied(self.routes, client, client.url()) {
                Some(url) if url != client.url() && self.can_replay(client) => self.give(url, client),
                _ => {}
            }
        }
        Next::GoOn
    }

    fn give(&mut self, url: C::Text, client: &C) {
        if !same(url, client.url()) {
            client.set_url(url);
            self.given = Some(url);
        }
    }

    #[cold]
    fn restarted_by_site(&mut self, client: &C) -> Next<'a, C, F> {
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

    // The lookup.

    #[inline]
    fn hash(&mut self, client: &C) -> Next<'a, C, F> {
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
    fn looked_up(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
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
    fn refusal(&mut self, client: &C) -> Option<Next<'a, C, F>> {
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
    fn tally(&self, client: &C) -> Option<(Tally, u32)> {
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
    fn judge_lookup(&mut self, event: Event, client: &C) -> Next<'a, C, F> {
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
    fn was_given_key(&self, client: &C) -> bool {
        let (Some(Lookup { keys, .. }), sent) = (&self.lookup, client.sent().url) else { return false };
        if self.given.is_none() && keys.site == sent || !keys.is_changed() {
            return false;
        }
        let url = tidied(self.routes, client, sent).and_then(|url| keys.keying().fetched(client, url));
        url.is_some_and(|url| same(url, self.given.unwrap_or(sent)))
    }

    /// Whether the site's rules have seen the key's path, and nothing of the visitor's that the key leaves out.
    fn is_sound(&self, client: &C) -> bool {
        self.lookup.as_ref().is_some_and(|Lookup { keys, .. }| {
            !keys.is_changed()
                || keys.keeps_path()
                    && !keys.leaves_out_part_of(self.given.unwrap_or_else(|| client.sent().url))
        })
    }

    /// Whether a replay has come to its target, to a lookup that the first round made on the way, or past the target.
    fn is_expected(&mut self) -> bool {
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

    fn is_at_waypoint(&self) -> bool {
        self.lookup.as_ref().is_some_and(|lookup| {
            self.errand.waypoints.get(lookup.restarts as usize) == Some(&fingerprint(lookup.keys.plain))
        })
    }

    /// Under `key_only`, the origin gets the site's URL, only respelled.
    fn ask_with_tags(&mut self, client: &C) -> Next<'a, C, F> {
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

    // What is not cached.

    fn pass(&mut self, client: &C) -> Next<'a, C, F> {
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

    fn pipe(&mut self, client: &C) -> Next<'a, C, F> {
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

    // The answer.

    #[cold]
    fn refused(&mut self, limit: Limit, client: &C) -> Next<'a, C, F> {
        self.put_back_site_url(client);
        for line in limit.headers().iter().filter_map(|line| client.store(line)) {
            client.change_response(&[], &[line]);
        }
        Next::GoOn
    }

    fn synth(&mut self, client: &C) -> Next<'a, C, F> {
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
    fn deliver(&mut self, client: &C) -> Next<'a, C, F> {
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
    fn redirected(&mut self, fetched: C::Text, is_from_cache: bool, client: &C) -> Next<'a, C, F> {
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
    fn replay_without_rule(&mut self, client: &C) -> Next<'a, C, F> {
        let round = if self.errand.round < Round::WithoutRule { Round::WithoutRule } else { Round::AsSent };
        match self.replay_after_restart(round, client) {
            Next::GoOn => Next::Synth(Reply::UNAVAILABLE),
            next => next,
        }
    }

    // Invalidations.

    fn invalidation(&self) -> Option<Invalidation> {
        if let Purpose::Invalidation(steps) = self.errand.purpose { Some(steps) } else { None }
    }

    fn has_answer(&self) -> bool {
        self.best_reply().is_some()
    }

    fn best_reply(&self) -> Option<Reply<C::Text>> {
        Some(Reply { status: self.invalidation()?.status?, reason: self.carried })
    }

    /// Whether the site has answered an invalidation as sent, and now takes its key for something else.
    fn has_strayed(&self) -> bool {
        self.invalidation().is_some_and(|steps| steps.status.is_some() && !steps.is_over)
            && self.errand.round.is_for_key()
            && !self.is_at_waypoint()
    }

    fn answer_as_before(&mut self, client: &C) -> Next<'a, C, F> {
        self.judge_round(false, client);
        self.stage = Stage::Purged;
        self.best_reply().map_or(Next::GoOn, Next::Synth)
    }

    /// Says once in which other ways an invalidation must take effect. False if there was no room to find out.
    #[cold]
    fn plan_invalidation(&mut self, ends_as_sent: bool, client: &C) -> bool {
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

    fn next_round(&self, client: &C) -> Option<Round> {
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
    fn judge_round(&mut self, is_accepted: bool, client: &C) -> bool {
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
    fn purged(&mut self, client: &C) -> Next<'a, C, F> {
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
    fn is_failed_refresh(&self, client: &C) -> bool {
        let is_due = match self.errand.purpose {
            Purpose::Page(target) => target.always_miss && !target.is_reached,
            Purpose::Invalidation(steps) => steps.is_over,
            Purpose::Unknown => false,
        };
        is_due && is_custom(client.sent().method)
    }

    fn is_refresh(&self, client: &C) -> bool {
        let has_failed = self.errand.round == Round::AsSent && self.invalidation().is_some();
        self.stage == Stage::Missed
            && (has_failed || is_custom(client.method()))
            && client.always_misses()
            && !client.has_body()
    }

    /// The site has fetched the page anew, under a method of its own.
    #[cold]
    fn refreshed(&mut self, client: &C) -> Next<'a, C, F> {
        if !self.plan_invalidation(false, client) {
            return Next::Fail;
        }
        if self.judge_round(true, client) {
            return self.start_own_purge(Some(client.reply()), client);
        }
        self.next_round(client).map_or(Next::GoOn, |round| self.replay_after_restart(round, client))
    }

    #[cold]
    fn answer_invalidation(&mut self, client: &C) -> Next<'a, C, F> {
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

    fn start_own_purge(&mut self, reply: Option<Reply<C::Text>>, client: &C) -> Next<'a, C, F> {
        if !client.has_spare_restart() {
            client.note(Note::NoSpareRestart);
            return Next::GoOn;
        }
        self.restart_to_purge(OwnPurge { done: 0, reply }, client)
    }

    fn restart_to_purge(&mut self, purge: OwnPurge<C::Text>, client: &C) -> Next<'a, C, F> {
        // `varnishncsa` logs the URL that the last restart began with.
        client.set_url(client.sent().url);
        self.stage = Stage::Purging(purge);
        Next::Restart
    }

    #[cold]
    fn purge_ourselves(&mut self, purge: OwnPurge<C::Text>, event: Event, client: &C) -> Next<'a, C, F> {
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

    // Replays.

    /// A rollback after `std.cache_req_body` leaves stray bytes as a header.
    #[inline]
    fn can_replay(&self, client: &C) -> bool {
        self.is_repeatable && !client.has_body() && client.can_set_restarts()
    }

    fn replay_after_restart(&mut self, round: Round, client: &C) -> Next<'a, C, F> {
        if !client.has_spare_restart() || !self.can_replay(client) {
            return Next::GoOn;
        }
        self.aim(client);
        self.stage = Stage::Leaving(round);
        Next::Restart
    }

    fn replay_now(&mut self, round: Round, client: &C) -> Next<'a, C, F> {
        self.aim(client);
        self.errand.round = round;
        if round == Round::AsSent && self.is_failed_refresh(client) {
            self.errand.purpose =
                Purpose::Invalidation(Invalidation { own_purge: Some(round), ..Invalidation::default() });
        }
        if round != Round::ForKey {
            self.errand.keying = self.errand.keying.without_rule();
        }
        if let Purpose::Page(target) = &mut self.errand.purpose {
            target.is_reached = false;
            let key = self.lookup.as_ref().map(|lookup| lookup.keys.key);
            self.carried = key.filter(|_| self.errand.keying.is_steered());
        }
        client.note(Note::Replayed(round));
        self.rolled_back()
    }

    /// Makes the present lookup the target, if there is none yet.
    fn aim(&mut self, client: &C) {
        if let (Purpose::Unknown, Some(Lookup { keys, restarts, .. })) = (self.errand.purpose, &self.lookup) {
            if keys.is_changed() || !self.has_shown_key {
                self.errand.keying = keys.keying();
            }
            self.errand.purpose = Purpose::Page(Target {
                plain: fingerprint(keys.plain),
                key: fingerprint(keys.key),
                restarts: *restarts,
                always_miss: client.always_misses(),
                is_reached: false,
            });
        }
    }

    fn rolled_back(&self) -> Next<'a, C, F> {
        Next::Replay(Replay {
            routes: self.routes,
            errand: self.errand,
            carried: self.carried.map(|text| text.bytes().to_vec()),
        })
    }

    fn put_back_site_url(&mut self, client: &C) {
        if let Some(lookup) = &mut self.lookup {
            lookup.show(lookup.keys.site, client);
        }
    }
}

impl<'a, T: Text<'a>, F> Lookup<'a, T, F> {
    /// Makes `url` the request's, unless the site has set one of its own since we did.
    #[inline]
    fn show(&mut self, url: T, task: &impl Task<'a, Text = T>) {
        if self.shown != url && task.url() == self.shown {
            task.set_url(url);
            self.shown = url;
        }
    }
}

impl<'a, B: Backend<'a>, F: Deref<Target = Filter>> Fetch<'a, B, F> {
    /// For a fetch that has no state.
    pub fn new(routes: &'a Routes<F>, backend: &B) -> Self {
        let sent = backend.sent();
        let (route, rules) =
            if backend.is_pass() { (None, None) } else { routes.find(|| sent.host.bytes(), sent.url.url()) };
        Self { routes, route, rules, stage: FetchStage::New }
    }

    /// Does to the fetch what is due at `event`.
    pub fn on(&mut self, event: FetchEvent, backend: &B) -> FetchNext {
        if let (FetchEvent::Response, Some(rules)) = (event, self.rules) {
            let sent = backend.sent();
            rules.note_fetch(sent.host.bytes(), sent.url.url(), backend.made_at(), backend.now());
        }
        let Some(route) = self.route else { return FetchNext::GoOn };
        match (self.stage, event) {
            (FetchStage::Following { first, settings }, FetchEvent::Fetch) => {
                backend.restore(settings);
                self.stage = FetchStage::Followed { first };
                return FetchNext::Fetch;
            }
            (stage, FetchEvent::Fetch) => {
                if let FetchStage::Answered { asked, shown } = stage
                    && backend.url() == shown
                {
                    backend.set_url(asked);
                }
                if route.is_key_only() {
                    backend.set_hit_for_miss(false);
                }
                self.stage = FetchStage::Asking;
            }
            (FetchStage::Asking, FetchEvent::Response) if self.follow(route, backend) => {
                return FetchNext::Retry;
            }
            (FetchStage::Following { first, .. } | FetchStage::Followed { first }, _) => {
                backend.set_url(first);
                self.answered(route, true, backend);
            }
            // The site has turned the response into an error.
            (FetchStage::Answered { .. }, _) => Self::keep_from_others(route, false, backend),
            (FetchStage::New | FetchStage::Asking, _) => self.answered(route, false, backend),
        }
        FetchNext::GoOn
    }

    /// Asks for another spelling of the URL, if the origin redirects to one.
    fn follow(&mut self, route: &Route<F>, backend: &B) -> bool {
        let may_follow = is_redirect(backend.status())
            && !backend.sets_cookie()
            && is_get_or_head(backend.method())
            && !backend.has_body()
            // Any other fetch is for a request that is left alone.
            && (route.is_key_only() || is_for_key(route, backend));
        let first = backend.url();
        if may_follow
            && let Some(written) = backend.location()
            && let Some(location) = Location::on_host(written, backend.host().bytes(), first.bytes())
            && only_respells(&location)
            && self.routes.leads_back(route, &location, false)
            && let Some(spelling) = backend.store(location.target())
            && let Some(settings) = backend.prepare_retry()
        {
            backend.note(Note::Followed);
            backend.set_url(spelling);
            self.stage = FetchStage::Following { first, settings };
            return true;
        }
        false
    }

    fn answered(&mut self, route: &Route<F>, has_followed: bool, backend: &B) {
        let (asked, mut shown) = (backend.url(), backend.url());
        Self::keep_from_others(route, has_followed, backend);
        if route.is_key_only() {
            // A ban on the URL that the site stores with the object must find the key there.
            match backend.rewrite(asked, |url, sink| route.key(url, sink)) {
                Some(key) if path(key) == path(asked) => shown = key,
                // With another path the request has been left alone.
                Some(_) => {}
                None => backend.set_hit_for_miss(true),
            }
            backend.set_url(shown);
        }
        self.stage = FetchStage::Answered { asked, shown };
    }

    /// Under `key_only`, a redirect or an error may be meant for one spelling alone, and a stranger can provoke it.
    fn keep_from_others(route: &Route<F>, has_followed: bool, backend: &B) {
        if route.is_key_only() && (is_redirect(backend.status()) || backend.status() >= 400) {
            let has_query = backend.location().is_some_and(|location| location.contains(&b'?'));
            if has_query || has_followed || !is_for_key(route, backend) {
                backend.set_hit_for_miss(true);
            }
        }
    }
}

fn is_for_key<'a, F: Deref<Target = Filter>>(route: &Route<F>, backend: &impl Backend<'a>) -> bool {
    let asked = backend.sent().url.bytes();
    route.result(Route::key, asked) == asked
}
