//! Varnish's own state machine for a visitor's request, with a site that may return anything at each step.

use std::hash::BuildHasher;

use querystring_engine::Routes;
use querystring_engine::include::{Event, Next, Visit};
use querystring_engine::policy::Handle;
use rustc_hash::FxBuildHasher;

use crate::checks::{Past, ThisRound, replays, rewritten};
use crate::record::Outcome;
use crate::task::{Fake, RULE, Text, Way};

/// What a subroutine has returned, and whether that was the include.
type Returned = (&'static str, bool);

pub(crate) struct Varnish<'a, 't> {
    routes: &'a Routes<Handle>,
    features: &'a str,
    request: &'a Fake<'t>,
    machine: Option<Visit<'a, Fake<'t>, Handle>>,
    round: ThisRound,
    past: Past,
    /// The URLs that the origin has been asked for.
    fetched: Vec<&'static str>,
    /// What the last replay has taken along.
    replayed: String,
    /// Whether the include has restarted from `vcl_deliver`, for a redirect, a rule or a refresh.
    has_left_delivery: bool,
}

impl<'a, 't> Varnish<'a, 't> {
    pub(crate) fn run(routes: &'a Routes<Handle>, features: &'a str, request: &'a Fake<'t>) -> Outcome {
        let mut varnish = Self {
            routes,
            features,
            request,
            machine: None,
            round: ThisRound::default(),
            past: Past::default(),
            fetched: Vec::new(),
            replayed: String::new(),
            has_left_delivery: false,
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

    /// Runs the include, and then the site, which returns each of `ways`.
    fn call(&mut self, event: Event, ways: &[&'static str]) -> Returned {
        let request = self.request;
        if self.machine.is_none() && Visit::goes_on_without_state(self.routes, event, request) {
            return (self.site(event, ways), false);
        }
        let machine = self.machine.get_or_insert_with(|| Visit::new(self.routes, event, request));
        let (action, events): (_, &[Event]) = match machine.on(event, request) {
            Next::GoOn => return (self.site(event, ways), false),
            Next::Fail => {
                request.require(request.has_lacked_room.get(), "it fails with room to spare");
                return ("fail", true);
            }
            Next::Replay(replay) => {
                let is_invalidation = request.setting.method == "PURGE" || self.past.has_consent;
                let may_have_body =
                    is_invalidation && request.setting.way == Way::Body && !request.has_read_body.get();
                request.require(
                    (!request.setting.has_body() || may_have_body) && request.setting.can_count(),
                    "it must not be replayed",
                );
                request.require(
                    event != Event::Hash || request.count.get() == u32::MAX,
                    "a replay from vcl_hash",
                );
                request
                    .require(!self.round.has_unstored_answer || self.has_left_delivery, "it is asked twice");
                self.replayed = format!("{replay:?}");
                request.roll_back();
                (self.machine, self.round) = (Some(Visit::replaying(&replay, request)), ThisRound::default());
                self.has_left_delivery = false;
                request.count.set(u32::MAX);
                ("restart", &[Event::Recv, Event::Hash, Event::Hit, Event::Miss, Event::Pass, Event::Purge])
            }
            Next::Restart => {
                request.count.set(if request.setting.can_count() { 0 } else { request.count.get() });
                self.has_left_delivery = event == Event::Deliver;
                ("restart", &[Event::Hit, Event::Miss, Event::Purge, Event::Deliver, Event::Synth])
            }
            Next::Hash => ("hash", &[Event::Recv]),
            Next::Pass => ("pass", &[Event::Hit, Event::Miss]),
            Next::Purge => {
                request.require(self.past.has_consent, "the include purges by itself");
                ("purge", &[Event::Recv])
            }
            Next::Synth(reply) => {
                request.require(
                    event != Event::Deliver || reply.status != 503 || self.past.first_status == Some(503),
                    "a new 503",
                );
                request.status.set(reply.status);
                ("synth", &[Event::Hit, Event::Miss, Event::Pass, Event::Pipe, Event::Purge, Event::Deliver])
            }
        };
        request.require(events.contains(&event), "Varnish does not allow that return");
        (action, true)
    }

    fn site(&mut self, event: Event, ways: &[&'static str]) -> &'static str {
        let request = self.request;
        let may_restart =
            !request.has_restarted.get() && !request.has_lacked_room.get() && request.setting.may_restart;
        let ways = &ways[..ways.iter().take_while(|way| may_restart || !way.contains("restart")).count()];
        if request.setting.can_count() && event != Event::Hash {
            request
                .require(request.count.get() == self.round.site_restarts, "the count is not the site's own");
        }
        if event == Event::Hit && !self.features.contains("key_only") {
            self.round.has_shown_key |= request.url.get().get() != self.round.site_url;
        }
        let way = request.choose(ways);
        match way {
            "roll back and restart" => {
                request.roll_back();
                (self.machine, self.round.has_shown_key) = (None, false);
            }
            "restart as GET" => request.method.set("GET"),
            "accept" | "refuse" => request.status.set(if way == "accept" { 200 } else { 403 }),
            _ => {}
        }
        if way.contains("restart") {
            request.has_restarted.set(true);
            self.round.site_restarts += 1;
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
            let given = request.url.get().get();
            if self.round.start.is_empty() {
                self.round.start = given;
                self.round.check_start(request);
                request.require(
                    request.setting.way != Way::Stash || request.stashed.get() == 0,
                    "the stash is not empty",
                );
            }
            let site_url = rewritten(given);
            if site_url != given {
                request.url.set(Text::new(&site_url));
            }
            self.round.site_url = request.url.get().get();
            if request.setting.way == Way::Forced && given == request.setting.url {
                request.always_misses.set(true);
            }
            let has_banned =
                action == "synth" && request.status.get() == 200 && request.method.get() == "PURGE";
            self.past.invalidated.extend(has_banned.then_some(self.round.site_url));
            self.note_consent(action == "purge");
            self.past.is_fickle |=
                !self.replayed.is_empty() && given == request.setting.url && action != "purge";
        }
        if action == "fail" || self.call(Event::Hash, &["lookup"]).0 == "fail" {
            return "fail";
        }
        self.round.hashed = request.url.get().get();
        action
    }

    fn note_consent(&mut self, is_given: bool) {
        self.past.has_consent |= is_given;
        self.past.is_removed_as_sent |= is_given && self.replayed.is_empty();
    }

    fn lookup(&mut self) -> &'static str {
        let request = self.request;
        let finds = ["miss", "fresh", "stale", "hit-for-miss", "hit-for-pass"];
        let found = request.choose(if request.always_misses.get() { &finds[..1] } else { &finds });
        request.is_stale.set(found == "stale");
        request.is_hit_for_miss.set(found == "hit-for-miss");
        request.has_stale_object.set(found == "hit-for-miss");
        request.status.set(200);
        let (action, _) = match found {
            "hit-for-pass" => return "pass",
            "fresh" | "stale" => self.call(Event::Hit, &["deliver", "pass", "refuse", "restart"]),
            _ => self.call(Event::Miss, &["deliver", "pass", "refuse", "restart"]),
        };
        request.stashed.update(|count| {
            count
                + u32::from(request.has_stale_object.take() || !found.contains("miss") && action != "deliver")
        });
        if action != "deliver" {
            return action;
        }
        request.has_read_body.set(true);
        let features =
            if self.past.has_consent { &self.features.replace("limit", "") } else { self.features };
        self.round.check_lookup(request, found != "fresh", features);
        self.fetched.extend((found != "fresh").then(|| request.url.get().get()));
        self.past.unsafe_fetches += usize::from(found.contains("miss") && request.method.get() == "POST");
        let action = self.answer(found.contains("miss"), false);
        if request.setting.method == "PURGE" && request.always_misses.get() && action == "deliver" {
            self.note_consent(true);
            self.past.invalidated.push(self.round.hashed);
            self.round.has_unstored_answer = false;
        }
        action
    }

    fn answer(&mut self, is_fetched: bool, is_pass: bool) -> &'static str {
        let request = self.request;
        let answers =
            ["page with the rule", "page", "/elsewhere", "?b&a&gclid=origin", "failure", "private page"];
        let (first, end) = (usize::from(!self.features.contains("rule")), 4 + usize::from(is_fetched) * 2);
        let answer = request.choose(if is_pass {
            &["page", "?b&a&gclid=origin", "failure"]
        } else {
            &answers[first..end]
        });
        request.header.set((answer == "page with the rule").then_some(RULE));
        request.location.set(answer);
        request.is_stored.set(!is_pass && !["failure", "private page"].contains(&answer));
        self.round.has_unstored_answer |= !request.is_stored.get();
        request.status.set(match answer {
            "failure" => 503,
            _ if answer.contains("page") => 200,
            _ => 301,
        });
        if answer == "failure" { "synth" } else { "deliver" }
    }

    fn reach_origin_uncached(&mut self) {
        let (request, url) = (self.request, self.request.url.get().get());
        self.fetched.push(url);
        request.has_read_body.set(true);
        self.past.unsafe_fetches += usize::from(request.method.get() != "GET");
        // Then there can be no replay as sent, or the site's restart after a purge is for the key.
        let is_excused = self.round.has_unstored_answer
            || request.setting.most() == 0
            || request.setting.way == Way::Stash && request.count.get() > 0
            || request.has_restarted.get() && (request.setting.method != "GET" || self.past.has_consent);
        let query = |url: &str| url.split_once('?').map(|parts| parts.1.to_owned());
        let is_as_sent =
            [&rewritten(request.setting.url), request.setting.url].map(query).contains(&query(url));
        request.require(is_as_sent || is_excused, "the origin does not get the query as sent");
    }

    fn pass(&mut self) -> &'static str {
        match self.call(Event::Pass, &["fetch", "refuse", "restart"]).0 {
            "fetch" => {
                self.request.require(
                    self.request.url.get().get() == self.round.site_url,
                    "THE RULE is broken by a pass",
                );
                self.reach_origin_uncached();
                self.answer(true, true)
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
        self.past.invalidated.push(self.round.hashed);
        self.call(Event::Purge, &["accept", "restart as GET"]).0
    }

    fn deliver(&mut self) -> &'static str {
        let request = self.request;
        if self.past.has_consent && self.replayed.is_empty() {
            self.past.first_status.get_or_insert(request.status.get());
        }
        let (action, is_ours) =
            self.call(Event::Deliver, &["delivered", "refuse", "restart", "roll back and restart"]);
        request.require(request.count.get() <= request.setting.most(), "Varnish would abort");
        if action == "delivered" && !is_ours && request.setting.method != "PURGE" && !self.past.has_consent {
            let is_shared = self.features.contains("rule") && !request.url.get().get().contains("ref");
            let is_checked = request.header.get().is_some()
                || self.round.has_unstored_answer && request.has_restarted.get();
            request.require(!is_shared || is_checked, "a page is shared against its own header");
            let in_top = self
                .machine
                .as_ref()
                .and_then(Visit::urls_for_fragments)
                .map_or(request.url.get(), |urls| urls[1]);
            request.require(in_top.get() == self.round.site_url, "a fragment does not see the site's URL");
        }
        request.stashed.update(|count| count + u32::from(action != "delivered"));
        let is_too_full =
            request.setting.way == Way::Stash && request.stashed.get() > 2 * request.setting.most() + 1;
        request.require(!is_too_full || !is_ours, "the stash is full");
        if action == "synth" && !is_ours {
            self.past.first_status = None;
        }
        action
    }

    fn synth(&mut self) -> &'static str {
        let request = self.request;
        if self.replayed.is_empty() {
            self.past.first_status.get_or_insert(request.status.get());
        }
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
        let luck =
            (&request.has_restarted, &request.has_lacked_room, &request.has_read_body, &request.stashed);
        if request.count.get() == 0 && request.is_known(format!("{:?} {luck:?} {}", self.past, self.replayed))
        {
            return "known";
        } else if request.count.get() <= request.setting.most() {
            return "recv";
        }
        request.require(!request.setting.can_count(), "too many restarts");
        request.status.set(503);
        "failed"
    }

    fn finish(self, end: &str) -> Outcome {
        let request = self.request;
        self.past.check_end(request, end, self.features);
        let account =
            self.machine.filter(|_| end == "delivered").map(|machine| machine.account(request).to_string());
        let story = (
            &*request.story.borrow(),
            &*request.notes.borrow(),
            request.status.get(),
            request.location.get(),
            account,
        );
        let story = FxBuildHasher.hash_one(story);
        Outcome {
            replays: replays(request),
            fetched: self.fetched,
            invalidated: self.past.invalidated,
            story,
        }
    }
}
