//! Varnish's own state machine for a visitor's request, with a site that may return anything at each step.

use std::hash::BuildHasher;

use querystring_engine::include::{Event, Next, Note, Round, Visit};
use querystring_engine::policy::Handle;
use querystring_engine::{Route, Routes};
use rustc_hash::FxBuildHasher;

use crate::record::Outcome;
use crate::task::{Fake, RULE, Text, Way};

/// What a subroutine has returned, and whether that was the include.
type Returned = (&'static str, bool);

pub(crate) struct Varnish<'a, 't> {
    routes: &'a Routes<Handle>,
    request: &'a Fake<'t>,
    machine: Option<Visit<'a, Fake<'t>, Handle>>,
    /// The last event, if the request had no state after it.
    stateless: Option<Event>,
    /// What the site's `vcl_recv` was given, and what it made of that.
    given: &'static str,
    site_url: &'static str,
    hashed: &'static str,
    /// How often the site has restarted since the last replay.
    site_restarts: u32,
    unsafe_fetches: usize,
    /// The URLs that the origin has been asked for.
    fetched: Vec<&'static str>,
    /// What the last replay has taken along.
    replayed: String,
    /// The URLs that have been purged or banned, and whether the site has refused the visitor's own.
    invalidated: Vec<&'static str>,
    has_refused: bool,
}

fn path(url: &str) -> &str {
    url.split('?').next().unwrap()
}

/// What the site's `vcl_recv` makes of a URL.
fn rewritten(url: &str) -> &str {
    if url == "/pretty" { "/p?b&a" } else { url.trim_start_matches("/en") }
}

impl<'a, 't> Varnish<'a, 't> {
    pub(crate) fn run(routes: &'a Routes<Handle>, request: &'a Fake<'t>) -> Outcome {
        let mut varnish = Self {
            routes,
            request,
            machine: None,
            stateless: None,
            given: "",
            site_url: "",
            hashed: "",
            site_restarts: 0,
            unsafe_fetches: 0,
            fetched: Vec::new(),
            replayed: String::new(),
            invalidated: Vec::new(),
            has_refused: false,
        };
        let mut step = "recv";
        for _ in 0..60 {
            request.story.borrow_mut().extend([step, request.url.get().get()]);
            step = match step {
                "recv" => varnish.recv(),
                "hash" => varnish.lookup(),
                "pass" => varnish.pass(),
                "pipe" => varnish.pipe(),
                "purge" => varnish.purge(),
                "deliver" => varnish.deliver(),
                "synth" => varnish.synth(),
                "restart" => varnish.restart(),
                end => return varnish.finish(end),
            };
        }
        panic!("it does not end: {:?} {:?}", request.setting, request.story);
    }

    fn route(&self) -> Option<&Route<Handle>> {
        self.routes.find(|| b"host", querystring_engine::Url::new(b"/")).0
    }

    fn is_key_only(&self) -> bool {
        self.route().is_some_and(Route::is_key_only)
    }

    /// Runs the include, and then the site, which returns each of `ways`.
    fn call(&mut self, event: Event, ways: &[&'static str]) -> Returned {
        let request = self.request;
        let mut earlier = self.stateless.take();
        let may_wait =
            earlier == Some(Event::Hash) && matches!(event, Event::Hit | Event::Miss | Event::Pass);
        if may_wait && request.choose(&["same thread", "another thread"]) == "another thread" {
            earlier = None;
        }
        if self.machine.is_none() && Visit::goes_on_without_state(self.routes, earlier, event, request) {
            self.stateless = Some(event);
            return (self.site(ways), false);
        }
        let machine = self.machine.get_or_insert_with(|| Visit::new(self.routes, earlier, event, request));
        let next = machine.on(event, request);
        let (action, events): (_, &[Event]) = match next {
            Next::GoOn => return (self.site(ways), false),
            Next::Fail => {
                request.require(request.has_lacked_room.get(), "it fails with room to spare");
                return ("fail", true);
            }
            Next::Replay(replay) => {
                request.require(
                    !request.setting.has_body() && request.setting.can_count(),
                    "it must not be replayed",
                );
                request.require(
                    event != Event::Hash || request.count.get() == u32::MAX,
                    "a replay from vcl_hash",
                );
                self.replayed = format!("{replay:?}");
                request.roll_back();
                (self.machine, self.site_restarts) = (Some(Visit::replaying(&replay, request)), 0);
                request.count.set(u32::MAX);
                ("restart", &[Event::Recv, Event::Hash, Event::Hit, Event::Miss, Event::Pass, Event::Purge])
            }
            Next::Restart => {
                request.count.set(if request.setting.can_count() { 0 } else { request.count.get() });
                ("restart", &[Event::Purge, Event::Deliver, Event::Synth])
            }
            Next::Pass => ("pass", &[Event::Hit, Event::Miss]),
            Next::Purge => ("purge", &[Event::Recv]),
            Next::Synth(reply) => {
                request.require(event != Event::Deliver, "a new 503");
                request.status.set(reply.status);
                ("synth", &[Event::Hit, Event::Miss, Event::Pass, Event::Pipe, Event::Purge])
            }
        };
        request.require(events.contains(&event), "Varnish does not allow that return");
        (action, true)
    }

    /// A path has one restart of the site's or one lack of room, which keeps the paths few.
    fn site(&mut self, ways: &[&'static str]) -> &'static str {
        let request = self.request;
        let may_restart =
            !request.has_restarted.get() && !request.has_lacked_room.get() && request.setting.most() > 0;
        let ways = &ways[..ways.iter().take_while(|way| may_restart || !way.contains("restart")).count()];
        if request.setting.can_count() && ways != ["lookup"] {
            request.require(request.count.get() == self.site_restarts, "5. the count is not the site's own");
        }
        let way = request.choose(ways);
        match way {
            "roll back and restart" => {
                request.roll_back();
                self.machine = None;
            }
            "restart as GET" => request.method.set("GET"),
            "accept" | "refuse" => request.status.set(if way == "accept" { 200 } else { 403 }),
            _ => {}
        }
        if way.contains("restart") {
            request.has_restarted.set(true);
            self.site_restarts += 1;
            return "restart";
        }
        if ["accept", "refuse"].contains(&way) { "synth" } else { way }
    }

    fn recv(&mut self) -> &'static str {
        let request = self.request;
        request.always_misses.set(request.always_misses.get() && request.count.get() > 0);
        let (action, is_ours) =
            self.call(Event::Recv, &["hash", "pass", "pipe", "purge", "accept", "refuse", "restart"]);
        if !is_ours {
            self.given = request.url.get().get();
            if rewritten(self.given) != self.given {
                request.url.set(Text::new(rewritten(self.given)));
            }
            self.site_url = request.url.get().get();
            if request.setting.way == Way::Forced && self.given == request.setting.url {
                request.always_misses.set(true);
            }
            let has_banned =
                action == "synth" && request.status.get() == 200 && request.method.get() == "PURGE";
            self.invalidated.extend(has_banned.then_some(self.site_url));
            self.has_refused |= self.given.ends_with(request.setting.url.trim_start_matches('/'))
                && !has_banned
                && action != "purge";
        }
        if action == "fail" || self.call(Event::Hash, &["lookup"]).0 == "fail" {
            return "fail";
        }
        self.hashed = request.url.get().get();
        action
    }

    fn lookup(&mut self) -> &'static str {
        let request = self.request;
        let finds = ["miss", "fresh", "stale", "hit-for-miss", "hit-for-pass"];
        let found = request.choose(if request.always_misses.get() { &finds[..1] } else { &finds });
        request.is_stale.set(found == "stale");
        request.is_hit_for_miss.set(found == "hit-for-miss");
        request.status.set(200);
        let (action, _) = match found {
            "hit-for-pass" => return "pass",
            "fresh" | "stale" => self.call(Event::Hit, &["deliver", "pass", "refuse", "restart"]),
            _ => self.call(Event::Miss, &["deliver", "pass", "refuse", "restart"]),
        };
        if action != "deliver" {
            return action;
        }
        let is_ours_to_answer = request.method.get() != "PURGE";
        request.require(
            path(self.hashed) == path(self.site_url) || !is_ours_to_answer,
            "2. the site has not seen that path",
        );
        if found != "fresh" {
            self.fetched.push(request.url.get().get());
            let has_leaked = |name| {
                [self.given, request.url.get().get()].iter().any(|seen| seen.contains(name))
                    && !self.hashed.contains(name)
            };
            request.require(
                !has_leaked("ref") && (!has_leaked("gclid") || self.is_key_only()),
                "1. a tag is stored",
            );
        }
        self.unsafe_fetches += usize::from(found.contains("miss") && request.method.get() == "POST");
        self.answer(found.contains("miss"))
    }

    fn answer(&mut self, may_fail: bool) -> &'static str {
        let request = self.request;
        let answers = ["page with the rule", "page", "/elsewhere", "?b&a&gclid=origin", "failure"];
        let is_steered = request.setting.url.contains("ref");
        let answer = request.choose(&answers[usize::from(!is_steered)..4 + usize::from(may_fail)]);
        request.header.set((answer == "page with the rule").then_some(RULE));
        request.location.set(answer);
        request.status.set(match answer {
            "failure" => 503,
            "page" | "page with the rule" => 200,
            _ => 301,
        });
        if answer == "failure" { "synth" } else { "deliver" }
    }

    fn reach_origin_uncached(&mut self) {
        let (request, url) = (self.request, self.request.url.get().get());
        self.fetched.push(url);
        self.unsafe_fetches += usize::from(request.method.get() != "GET");
        // After a purge, the site's restart as a GET is for the key.
        let is_excused = request.method.get() != request.setting.method
            || request.setting.most() == 0
            || request.method.get() == "POST" && request.has_restarted.get();
        let has_query = url.split_once('?').map(|parts| parts.1)
            == rewritten(request.setting.url).split_once('?').map(|parts| parts.1);
        request.require(
            has_query
                || is_excused
                || !self.invalidated.is_empty()
                || self.has_refused && request.method.get() == "PURGE",
            "4. the origin does not get the query as sent",
        );
    }

    fn pass(&mut self) -> &'static str {
        match self.call(Event::Pass, &["fetch", "refuse", "restart"]).0 {
            "fetch" => {
                self.reach_origin_uncached();
                self.answer(true)
            }
            action => action,
        }
    }

    fn pipe(&mut self) -> &'static str {
        let (action, _) = self.call(Event::Pipe, &["piped", "refuse"]);
        if action == "piped" {
            self.reach_origin_uncached();
        }
        action
    }

    fn purge(&mut self) -> &'static str {
        self.invalidated.push(self.hashed);
        self.call(Event::Purge, &["accept", "restart as GET"]).0
    }

    fn deliver(&mut self) -> &'static str {
        let request = self.request;
        let (action, is_ours) =
            self.call(Event::Deliver, &["delivered", "refuse", "restart", "roll back and restart"]);
        request.require(request.count.get() <= request.setting.most(), "Varnish would abort");
        let is_shared = request.setting.url.contains("ref")
            && !self.hashed.contains("ref")
            && request.method.get() != "PURGE";
        if !is_ours
            && action == "delivered"
            && is_shared
            && !request.url.get().get().contains("ref")
            && self.invalidated.is_empty()
        {
            request.require(request.header.get().is_some(), "a page is shared against its own header");
        }
        action
    }

    fn synth(&mut self) -> &'static str {
        let request = self.request;
        let (action, _) = self.call(Event::Synth, &["answered", "restart"]);
        request.require(
            action != "restart" || request.count.get() <= request.setting.most(),
            "Varnish would drop the restart",
        );
        action
    }

    fn restart(&mut self) -> &'static str {
        let request = self.request;
        request.count.set(request.count.get().wrapping_add(1));
        let rounds = self.rounds();
        let past =
            (&self.invalidated, self.has_refused, self.unsafe_fetches, self.hashed, request.status.get());
        let luck = (&request.has_restarted, &request.has_lacked_room);
        if request.count.get() == 0
            && request.is_known(format!("{rounds:?} {past:?} {luck:?} {}", self.replayed))
        {
            return "known";
        } else if request.count.get() <= request.setting.most() {
            return "recv";
        }
        request.require(!request.setting.can_count(), "4. too many restarts");
        request.status.set(503);
        "failed"
    }

    fn rounds(&self) -> Vec<Round> {
        let notes = self.request.notes.borrow();
        notes
            .iter()
            .filter_map(|note| if let Note::Replayed(round) = note { Some(*round) } else { None })
            .collect()
    }

    fn finish(self, end: &str) -> Outcome {
        let (request, rounds) = (self.request, self.rounds());
        request.require(rounds.is_sorted_by(|a, b| a < b), "a round is repeated");
        let counted =
            request.notes.borrow().iter().filter(|note| matches!(note, Note::Hit(_) | Note::Miss(_))).count();
        request.require(counted <= 1 + usize::from(request.has_restarted.get()), "a lookup is counted twice");
        request.require(
            self.unsafe_fetches <= 1 + usize::from(request.has_restarted.get()),
            "4. the origin is asked twice",
        );

        let is_accepted = !self.invalidated.is_empty() && !self.has_refused && !request.has_restarted.get();
        if is_accepted && end == "answered" && request.setting.most() > 0 {
            let sent = rewritten(request.setting.url);
            let key = self.route().map_or(sent.into(), |route| route.result(Route::key, sent.as_bytes()));
            let has = |url: &[u8]| self.invalidated.iter().any(|own| own.as_bytes() == url);
            let was_tidied = request.setting.method == "GET" && sent.contains("//");
            let is_left_alone = request.setting.way == Way::Label && sent.contains("//");
            let is_whole = (has(&key) || is_left_alone) && (has(sent.as_bytes()) || was_tidied);
            request.require(
                is_whole
                    || request.has_lacked_room.get() && request.setting.method != "PURGE"
                    || sent.contains("ref") && has(sent.as_bytes()),
                "3. an object is left",
            );
        }
        let story = FxBuildHasher.hash_one((
            &*request.story.borrow(),
            &*request.notes.borrow(),
            request.status.get(),
        ));
        Outcome { replays: rounds, fetched: self.fetched, invalidated: self.invalidated, story }
    }
}
