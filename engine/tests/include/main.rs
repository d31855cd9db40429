//! The include's state machines on every path that Varnish allows, with no server.
//!
//! A path has at most one restart of the site's, or in the ordinary way a lack of workspace at any one step.

mod checks;
mod record;
mod task;
mod visit;

use std::collections::BTreeSet;
use std::time::Duration;

use querystring_engine::include::{Fetch, FetchEvent, FetchNext, Round};
use querystring_engine::policy::{Draft, Handle, Routing, Rule, Use};
use querystring_engine::{Buffer, Delivery, Mode, NoVarySearch, Options, Order, Routes, Tidy, Url};
use record::{Record, Sum};
use task::{Fake, RULE, Setting, Tape, Way};

/// A filter that sorts and drops `gclid`, with these features.
fn routes(features: &str) -> Routes<Handle> {
    let (mut draft, has) = (Draft::default(), |feature| features.split(' ').any(|own| own == feature));
    let filter = draft.create("qf", Options { order: Some(Order::Bytes), ..Options::default() }.into());
    let rules = [
        (true, Rule::String { string: b"gclid".into(), except: false }),
        (has("tidy"), Rule::TidyPath(Tidy { slashes: true, ..Tidy::default() })),
        (
            has("limit"),
            Rule::LimitParams {
                list: b"*".into(),
                most: 1,
                status: 410,
                uncached: has("uncached"),
                dry_run: has("dry"),
            },
        ),
    ];
    rules.into_iter().filter(|rule| rule.0).for_each(|rule| draft.add(filter, rule.1).unwrap());
    draft
        .route(Routing::Use(
            filter,
            Use { key_only: has("key_only"), replay_hits: has("replay_hits"), ..Use::everywhere(Mode::Drop) },
        ))
        .unwrap();
    if has("rule") {
        let (rules, now) = (NoVarySearch::new(10), Duration::ZERO);
        let (_, basis) = rules.plain(b"host", Url::new(b"/p"), now, &mut Buffer::default());
        let response = Delivery { header: Some(RULE), fetched_at: now, until: Some(Duration::MAX) };
        assert!(rules.deliver(&basis, [b"/p", b"/p"], response, now).has_learned);
        draft.steer(b"*", b"*", rules).unwrap();
    }
    draft.finish().routes
}

fn settings(methods: &[&'static str], url: &'static str) -> impl Iterator<Item = Setting> {
    let all = methods
        .iter()
        .flat_map(move |&method| Way::ALL.map(|way| Setting { method, url, way, may_restart: false }));
    all.filter(|setting| match setting.way {
        Way::Esi => setting.method == "GET",
        Way::Regex | Way::CachedBody => setting.method == "PURGE",
        _ => true,
    })
}

/// Returns the replays that some path has had.
fn walk(name: &str, features: &str, url: &'static str) -> Vec<Round> {
    let (routes, mut record, mut replays) = (routes(features), Record::new(name), BTreeSet::new());
    // A restart multiplies the paths, so most walks have one only in the ordinary way of a GET.
    for setting in settings(&["GET", "POST", "PURGE"], url) {
        let may_restart = match setting.way {
            Way::Ordinary => setting.method == "GET" || name == "tagged",
            Way::Forced | Way::Stash => setting.method != "POST" && name == "tagged",
            _ => false,
        };
        let setting = Setting { may_restart, ..setting };
        let (mut tape, mut sum) = (Tape::default(), Sum::default());
        loop {
            let outcome = visit::Varnish::run(&routes, features, &Fake::new(setting, &mut tape));
            sum.add(&outcome);
            replays.extend(outcome.replays);
            if !tape.advance() {
                break;
            }
        }
        record.compare(setting, &sum);
    }
    replays.into_iter().collect()
}

#[test]
fn a_url_that_is_its_key_is_never_replayed() {
    assert_eq!(walk("own_key", "tidy", "/p?a&b"), []);
}

#[test]
fn every_path_that_begins_with_no_state_keeps_the_promise() {
    assert_eq!(walk("no_query", "", "/en/p"), []);
    assert_eq!(walk("rewritten", "", "/pretty"), []);
}

#[test]
fn every_path_on_which_the_site_makes_the_tag_or_the_order_keeps_the_promise() {
    assert_eq!(walk("folded", "", "/p?a&b&GCLID=1"), [Round::ForKey, Round::AsSent]);
    assert_eq!(walk("added", "", "/adds?a&b&gclid=1"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_under_replay_hits_keeps_it() {
    assert_eq!(walk("replay_hits", "replay_hits", "/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_of_a_tagged_url_keeps_the_promise() {
    assert_eq!(walk("tagged", "tidy", "/en/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_of_an_untidy_url_keeps_it() {
    assert_eq!(walk("untidy", "tidy", "//p?a&b"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_under_a_limit_keeps_it() {
    assert_eq!(walk("uncached", "limit uncached", "/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
    assert_eq!(walk("dry_run", "limit dry", "/p?a&b"), []);
    assert_eq!(walk("limited", "limit", "/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_under_key_only_keeps_it() {
    assert_eq!(walk("key_only", "tidy key_only", "/p?b&gclid=1&a"), [Round::ForKey, Round::AsSent]);
}

#[test]
fn every_path_under_a_rule_keeps_it() {
    assert_eq!(
        walk("rule", "tidy rule", "/p?b&gclid=1&a&ref=1"),
        [Round::ForKey, Round::WithoutRule, Round::AsSent]
    );
}

/// The site retries at most once. Returns whether a redirect was followed.
fn run_fetch(routes: &Routes<Handle>, key_only: bool, fetch: &Fake<'_>) -> bool {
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
                && !fetch.setting.has_body();
            fetch.require(
                is_harmless && fetch.count.get() < fetch.setting.most(),
                "4. it must not be followed",
            );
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
        if site_retries == fetch.setting.most() || fetch.choose(&["deliver", "retry"]) == "deliver" {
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
        let (routes, mut has_followed) = (routes(if key_only { "tidy key_only" } else { "tidy" }), false);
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
