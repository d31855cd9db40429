//! `nvs.use()` in real Varnish: its promises, one by one and under random traffic.

use std::collections::HashSet;
use std::thread;
use std::time::Duration;

use crate::common::{STARTER, browse, habit, habits, hits, ours, plays_along, start_habit, vcl};
use fastrand::Rng;
use querystring_testkit::no_vary_search::check_random_traffic;
use querystring_testkit::server::{Client, Origin, Reply, Request, Varnishd};

const RULE: &str = "No-Vary-Search: key-order, params=(\"utm\")";
const STEERED: &str = "new nvs = querystring.no_vary_search(); nvs.use();";

fn start(
    site: &str,
    answer: impl Fn(&Request) -> Reply + Send + Sync + 'static,
) -> (Origin, Varnishd, Client) {
    let origin = Origin::serving(answer);
    let server = Varnishd::start(&vcl(&ours(STEERED), &origin, site), &[]);
    let client = server.client();
    (origin, server, client)
}

fn ruled(request: &Request) -> Reply {
    Reply::page(request.url()).with(RULE)
}

#[test]
fn random_traffic_gets_no_wrong_or_purged_page() {
    assert!(check_random_traffic("no-vary-search", 1, 10_000) > 8000);
}

#[test]
fn under_each_habit_spellings_share_a_fetch_a_purge_reaches_it_and_nothing_loops() {
    const SPELLINGS: [&str; 3] =
        ["/en/tv/p?a=1&b=2", "/en/tv/p?utm=1&b=2&a=1&gclid=1", "/en/tv/p?b=2&a=1&utm=2"];
    let answer = |request: &Request| {
        plays_along(request).unwrap_or_else(|| match request.url().rsplit('/').next().unwrap() {
            "strip?utm=x" => Reply::redirect("strip").with(RULE),
            "add" => Reply::redirect("add?utm=x").with(RULE),
            _ => Reply::page(format!("{} {}", request.url(), request.number)).with(RULE),
        })
    };
    for name in habits() {
        let server = start_habit(&name, &ours(&format!("{STARTER} {STEERED}")), &Origin::serving(answer));
        let (mut client, mut earlier) = (server.client(), Vec::new());
        for purged in SPELLINGS.iter().chain(&SPELLINGS[..1]) {
            let pages = SPELLINGS.map(|url| client.get(url, &[]).text().to_owned());
            assert!(
                pages.iter().all(|page| *page == pages[0] && page.contains("/tv/p?a=1&b=2 ")),
                "{name}: {pages:?}"
            );
            assert!(!earlier.contains(&pages[0]), "{name}: {pages:?} outlived a purge");
            earlier.push(pages[0].clone());
            assert_eq!(client.send("PURGE", purged, &["Tags: pages"]).status, 200, "{name}");
        }
        for url in ["strip?utm=x", "strip", "strip?utm=x", "add", "add?utm=x", "add"] {
            browse(&mut client, &format!("/en/{url}"));
        }
        let posted = client.send("POST", "/en/tv/p?utm=1&b=2&a=1", &[]);
        assert!(posted.text().contains("/tv/p?utm=1&b=2&a=1 "), "{name}: {}", posted.text());
    }
}

#[test]
fn requests_that_wait_or_are_looked_up_again_are_rewritten_once() {
    let (_, server, mut client) = start(&habit("rewrites"), |request| {
        thread::sleep(Duration::from_millis(200));
        if request.url().contains("other") { Reply::page(request.url()) } else { ruled(request) }
    });
    thread::scope(|scope| {
        for mut client in (0..8).map(|_| server.client()) {
            scope.spawn(move || assert_eq!(client.get("/en/tv/index", &[]).text(), "/app/tv/index"));
        }
    });
    assert_eq!(client.get("/en/tv/index?other&utm=1", &[]).text(), "/app/tv/index?other&utm=1");
}

#[test]
fn a_ban_on_the_plain_form_holds_for_every_spelling() {
    let (origin, mut server, mut client) = start("", ruled);
    assert_eq!(hits(&mut client, "/p?utm=1 /p?utm=1 /p /p?utm=2"), [false, false, true, true]);
    server.order("ban req.url == /p");
    assert_eq!((hits(&mut client, "/p?utm=1 /p"), origin.requests()), (vec![false, true], 3));
}

#[test]
fn the_origin_never_sees_what_the_key_leaves_out() {
    let (_, _server, mut client) =
        start("", |request| Reply::page(request.url()).with("No-Vary-Search: except=(\"id\")"));
    client.get("/p", &[]);
    for url in ["/p?id=1&+id=2", "/p?id=1"] {
        assert_eq!(client.get(url, &[]).text(), "/p?id=1");
    }
}

#[test]
fn a_rule_lasts_by_the_lifetime_that_the_site_gives() {
    let (origin, _server, mut client) =
        start(&habit("grace"), |request| ruled(request).with("Cache-Control: max-age=0"));
    client.get("/p", &[]);
    (1..100).for_each(|turn| _ = client.get(format!("/p?utm={turn}"), &[]));
    assert_eq!(origin.requests(), 1);
}

#[test]
fn errors_private_pages_and_failed_loads_lose_nothing() {
    let site = "sub vcl_backend_response { set beresp.grace = 3d; }";
    let (origin, mut server, mut client) = start(site, |request| match request.url() {
        url if url.contains("gone") => Reply { status: 404, ..Reply::page(url) },
        url if url.contains("bad") => {
            Reply { status: 404, ..Reply::page(url).with("No-Vary-Search: params") }
        }
        url if url.contains("mine") => {
            Reply::page(url).with("No-Vary-Search: params").with("Cache-Control: private")
        }
        _ => ruled(request),
    });
    let mut warm =
        |tag: &str| (0..100).filter(|id| client.get(format!("/?id={id}{tag}"), &[]).is_hit()).count();
    assert_eq!(warm(""), 0);
    for url in ["/?gone&utm=1", "/?gone", "/?bad", "/?mine"] {
        assert_eq!(server.client().get(url, &[]).text(), url);
    }
    let failing = STEERED.replace("search()", "search(5)") + "return (fail);";
    server.load("failing", &vcl(&ours(&failing), &origin, site)).unwrap_err();
    assert_eq!(warm("&utm=1"), 100);
    server.load("smaller", &vcl(&ours(&STEERED.replace("search()", "search(5)")), &origin, site)).unwrap();
    assert_eq!(warm("&utm=2"), 100);
}

#[test]
fn a_page_that_is_not_stored_is_fetched_once_for_each_request() {
    let (origin, _server, mut client) = start("", |request| match request.url() {
        "/" => ruled(request),
        url => Reply::page(url).with("Cache-Control: private"),
    });
    client.get("/", &[]);
    for url in (0..50).map(|turn| format!("/?cart&utm={turn}")) {
        assert_eq!(client.get(&url, &[]).text(), url);
    }
    assert_eq!(origin.requests(), 52);
}

#[test]
fn junk_paths_evict_no_rule_and_are_counted() {
    let origin = Origin::serving(ruled);
    let server = Varnishd::start(&vcl(&ours(&STEERED.replace("search()", "search(10)")), &origin, ""), &[]);
    let mut client = server.client();
    (0..10).chain(100..300).chain(100..300).for_each(|path| _ = client.get(format!("/{path}"), &[]));
    assert!((0..10).all(|path| client.get(format!("/{path}?utm=1"), &[]).is_hit()));
    assert_eq!(client.get("/100?utm=1", &[]).text(), "/100?utm=1");
    assert_eq!(server.counter("QUERYSTRING.rules_refused", 401), 401);
}

#[test]
fn a_hit_does_not_try_a_refused_rule_again() {
    let (_, server, mut client) =
        start("", |request| Reply::page("").with(format!("No-Vary-Search: params=(\"{}\")", request.url())));
    (0..=1024).for_each(|path| _ = client.get(format!("/{path}"), &[]));
    assert!((0..20).all(|_| client.get("/1024", &[]).is_hit()));
    assert_eq!(server.counter("QUERYSTRING.rules_invalid", 1), 1);
}

#[test]
fn rules_that_have_ended_make_room_for_others() {
    let site = r#"sub vcl_backend_response { if (bereq.url ~ "^/old") { set beresp.ttl = 3s; set beresp.grace = 0s; } }"#;
    let (_, server, mut client) = start(site, |request| {
        Reply::page("").with(format!("No-Vary-Search: params=(\"utm\" \"{}\")", request.url()))
    });
    (0..1024).for_each(|path| _ = client.get(format!("/old{path}"), &[]));
    thread::sleep(Duration::from_millis(3300));
    assert_eq!(hits(&mut client, "/new /new?utm=1"), [false, true]);
    assert_eq!(server.counter("QUERYSTRING.rules_invalid", 0), 0);
}

#[test]
fn a_long_url_is_served_as_without_us() {
    let origin = Origin::serving(|request| Reply::page(request.url().len().to_string()).with(RULE));
    for size in ["64k", "96k"] {
        let init = format!("{STARTER} {STEERED}");
        let server = Varnishd::start(&vcl(&ours(&init), &origin, ""), &[&format!("workspace_client={size}")]);
        for len in (16_000..32_000).step_by(250) {
            let url = format!("/other?utm=1&gclid=1&q={}&a", "x".repeat(len));
            assert_eq!(server.client().get(&url, &["NVS-Key: /home"]).status, 200, "{len} bytes in {size}");
        }
        assert_eq!(server.client().get("/home", &[]).text(), "5");
    }
}

#[test]
fn a_site_whose_vcl_hit_returns_before_ours_still_gets_right_pages() {
    let origin =
        Origin::serving(
            |request| if request.url() == "/" { ruled(request) } else { Reply::page(request.url()) },
        );
    let above = "sub vcl_hit { return (deliver); }".to_owned() + &ours(STEERED);
    let server = Varnishd::start(&vcl(&above, &origin, ""), &[]);
    for url in ["/", "/?a", "/?a&utm=1", "/?a&utm=2", "/?a&utm=1"] {
        assert_eq!(server.client().get(url, &[]).text(), url);
    }
}

#[test]
fn a_purge_removes_the_plain_form_and_the_url_itself() {
    let (_, _server, mut client) =
        start("", |request| if request.url() == "/" { ruled(request) } else { Reply::page("") });
    assert_eq!(hits(&mut client, "/ /?a /?a&utm=1 /?a /?a&utm=1"), [false, false, false, true, true]);
    assert_eq!(client.send("PURGE", "/?a&utm=1", &[]).status, 200);
    assert_eq!(hits(&mut client, "/?a /?a&utm=1"), [false, false]);
}

#[test]
fn on_a_long_tail_only_a_path_whose_first_url_is_not_plain_costs_a_fetch_more() {
    let (origin, _server, mut client) = start("", ruled);
    let (mut rng, mut urls, mut paths, mut allowed) = (Rng::with_seed(1), HashSet::new(), HashSet::new(), 0);
    for _ in 0..5000 {
        let most = [20, 300, 10_000, 10_000][rng.usize(..4)];
        let (path, query) = (rng.usize(..most), ["", "", "?a&b", "?b&a", "?utm=1", "?utm=2"][rng.usize(..6)]);
        let (url, before) = (format!("/{path}{query}"), origin.requests());
        client.get(&url, &[]);
        assert!(origin.requests() <= before + 1);
        allowed +=
            usize::from(paths.insert(path) && !["", "?a&b"].contains(&query)) + usize::from(urls.insert(url));
        assert!(origin.requests() <= allowed);
    }
    assert!(origin.requests() < urls.len(), "{} fetches for {} URLs", origin.requests(), urls.len());
}
