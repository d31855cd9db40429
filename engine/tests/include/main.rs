//! The include's state machines on every path that Varnish allows, with no server, and with the workspace failing at
//! each step. The numbers in the messages are those of the promise.

mod task;
mod visit;

use std::time::Duration;

use querystring_engine::include::{Fetch, FetchEvent, FetchNext, Note, Round};
use querystring_engine::{
    Buffer, Criterion, Delivery, Filter, FilterBuilder, LoadBudget, Mode, NoVarySearch, Options, Order,
    Route, Routes, Tidy, Url,
};
use task::{Fake, RULE, Setting, Tape};

fn routes(key_only: bool, is_steered: bool) -> Routes<Box<Filter>> {
    routes_with(Some(Tidy { slashes: true, ..Tidy::default() }), key_only, is_steered)
}

fn routes_with(tidy: Option<Tidy>, key_only: bool, is_steered: bool) -> Routes<Box<Filter>> {
    let mut builder = FilterBuilder::new(Options { order: Some(Order::Bytes), ..Options::default() });
    builder.add(Criterion::String(b"gclid"), false).unwrap();
    if let Some(tidy) = tidy {
        builder.tidy_path(tidy);
    }
    let mut routes = Routes::new(LoadBudget::default());
    routes
        .add(b"*", b"*", Route::new(Box::new(builder.build().unwrap()), Mode::Drop).key_only(key_only))
        .unwrap();
    if is_steered {
        let (rules, now) = (NoVarySearch::new(10), Duration::ZERO);
        let (_, basis) = rules.plain(b"host", Url::new(b"/p"), now, &mut Buffer::default());
        let response = Delivery { header: Some(RULE), fetched_at: now, until: Some(Duration::MAX) };
        assert!(rules.deliver(&basis, [b"/p", b"/p"], response, now).has_learned);
        routes.steer(b"*", b"*", rules).unwrap();
    }
    routes
}

fn settings(methods: &[&'static str], url: &'static str) -> impl Iterator<Item = Setting> {
    let ways = [(false, 1, true), (false, 0, true), (true, 1, true), (false, 1, false)];
    methods.iter().flat_map(move |&method| {
        ways.map(|(has_body, most, can_count)| Setting { method, url, has_body, most, can_count })
    })
}

/// Returns the replays that some path has had.
fn walk_visits(routes: &Routes<Box<Filter>>, url: &'static str) -> Vec<Round> {
    let (mut rounds, mut paths) = (Vec::new(), 0);
    for setting in settings(&["GET", "POST", "PURGE"], url) {
        let mut tape = Tape::default();
        loop {
            let request = Fake::new(setting, &mut tape);
            visit::Varnish::run(routes, &request);
            for note in request.notes.take() {
                rounds.extend(if let Note::Replayed(round) = note {
                    Some(round).filter(|round| !rounds.contains(round))
                } else {
                    None
                });
            }
            paths += 1;
            if !tape.advance() {
                break;
            }
        }
    }
    assert!(paths > 50_000, "{paths}");
    rounds.sort();
    rounds
}

#[test]
fn a_url_that_is_its_key_is_never_replayed() {
    assert_eq!(walk_visits(&routes(false, false), "/p?a&b"), []);
}

#[test]
fn every_path_that_begins_with_no_state_keeps_the_promise() {
    assert_eq!(walk_visits(&routes_with(None, false, false), "/en/p"), []);
    assert_eq!(walk_visits(&routes_with(None, false, false), "/pretty"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_of_a_tagged_url_keeps_the_promise() {
    assert_eq!(walk_visits(&routes(false, false), "/en/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_of_an_untidy_url_keeps_it() {
    assert_eq!(walk_visits(&routes(false, false), "//p?a&b"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_under_key_only_keeps_it() {
    assert_eq!(walk_visits(&routes(true, false), "/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_under_a_rule_keeps_it() {
    assert_eq!(
        walk_visits(&routes(false, true), "/p?b&gclid=1&a&ref=1"),
        [Round::ForKey, Round::WithoutRule, Round::AsSent]
    );
}

/// The site retries at most once. Returns whether a redirect was followed.
fn run_fetch(routes: &Routes<Box<Filter>>, key_only: bool, fetch: &Fake<'_>) -> bool {
    let (mut machine, mut site_retries, mut asked) = (Fetch::new(routes, fetch), 0, Vec::new());
    let sent = fetch.setting.url;
    for _ in 0..4 {
        if machine.on(FetchEvent::Fetch, fetch) == FetchNext::GoOn {
            fetch.require(fetch.url.get().get() == sent, "the site's vcl_backend_fetch sees another URL");
        }
        asked.push(fetch.url.get().get());
        let answer =
            fetch.choose(&["page", "?b&a", "?b&a&gclid=2", "/p/?a&b", "/elsewhere", "error", "failure"]);
        fetch.location.set(answer);
        fetch.sets_cookie.set(fetch.choose(&["cookie", "none"]) == "cookie");
        fetch.status.set(match answer {
            "page" => 200,
            "error" | "failure" => 503,
            _ => 301,
        });
        if machine.on(if answer == "failure" { FetchEvent::Error } else { FetchEvent::Response }, fetch)
            == FetchNext::Retry
        {
            let is_harmless = answer == "?b&a"
                && !fetch.sets_cookie.get()
                && fetch.setting.method == "GET"
                && !fetch.setting.has_body;
            fetch
                .require(is_harmless && fetch.count.get() < fetch.setting.most, "4. it must not be followed");
            fetch.count.set(fetch.count.get() + 1);
            continue;
        }
        fetch.require(fetch.count.get() == site_retries, "5. the count is not the site's own");
        let shown = if key_only && !fetch.has_lacked_room.get() { "/p?a&b" } else { fetch.url.get().get() };
        fetch.require(
            fetch.url.get().get() == shown && (key_only || shown == sent),
            "the site sees another URL",
        );
        let is_for_one = key_only && answer != "page" && (sent.contains("gclid") || answer.contains('?'));
        fetch.require(
            fetch.is_hit_for_miss.get() || !is_for_one,
            "a stranger has stored a redirect or an error",
        );
        fetch.require(
            !fetch.is_hit_for_miss.get() || answer != "page" || fetch.has_lacked_room.get(),
            "a page is not stored",
        );
        if site_retries == fetch.setting.most || fetch.choose(&["deliver", "retry"]) == "deliver" {
            return asked.contains(&"/p?b&a");
        }
        site_retries += 1;
        fetch.count.set(site_retries);
    }
    panic!("it does not end: {:?}", fetch.story);
}

#[test]
fn every_path_of_a_fetch_keeps_it() {
    for (key_only, url, may_follow) in [
        (false, "/p?a&b", true),
        (false, "/p?a&b&gclid=1", false),
        (true, "/p?a&b", true),
        (true, "/p?a&b&gclid=1", true),
    ] {
        let (routes, mut has_followed) = (routes(key_only, false), false);
        for setting in settings(&["GET", "POST"], url) {
            let mut tape = Tape::default();
            loop {
                has_followed |= run_fetch(&routes, key_only, &Fake::new(setting, &mut tape));
                if !tape.advance() {
                    break;
                }
            }
        }
        assert_eq!(has_followed, may_follow, "{url}");
    }
}
