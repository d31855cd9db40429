//! An invalidation by URL removes all that it would without the include, and the key's object too.

use std::time::Instant;

use querystring_testkit::server::Reply;

use crate::common::{STARTER, hits, vcl};
use crate::{RULE, STEERED, Site, echo, key_only, tidy};

fn bans(method: &str, expression: &str) -> String {
    format!(
        r#"sub vcl_recv {{ if (req.method == "{method}") {{ ban("{expression} " + req.url); return (synth(200, "Banned")); }} }}
        sub vcl_backend_response {{ set beresp.http.Url = bereq.url; }}"#
    )
}

const PURGE_HARD: &str = r#"import purge;
    sub vcl_recv { if (req.method == "PURGE") { return (hash); } }
    sub purge_it { if (req.method == "PURGE") {
        if (purge.hard() > 0) { return (synth(200, "Gone for " + req.url)); }
        return (synth(404));
    } }
    sub vcl_hit { call purge_it; }
    sub vcl_miss { call purge_it; }"#;

const REFRESHES: &str = r#"sub vcl_recv {
    if (req.method == "REFRESH") { set req.method = "GET"; set req.hash_always_miss = true; }
}"#;

/// Caches `page`, and sees that the invalidation removes it and no other.
fn check(site: &mut Site, page: &str, method: &str, url: &str) {
    let urls = format!("{page} /other?a");
    hits(&mut site.client, &format!("{urls} {urls}"));
    assert_eq!(hits(&mut site.client, &urls), [true, true]);
    assert_eq!(site.client.send(method, url, &[]).status, 200, "{method} {url}");
    assert_eq!(hits(&mut site.client, &urls), [false, true], "{method} {url}");
}

#[test]
fn a_ban_on_the_exact_url_reaches_the_key_whatever_its_method() {
    let mut site = Site::start(STARTER, &(bans("BAN", "req.url ==") + &bans("URIBAN", "obj.http.Url ==")));
    for method in ["BAN", "URIBAN"] {
        check(&mut site, "/x?page=2&color=red", method, "/x?page=2&color=red");
    }
    assert!(!site.errors().contains("vmod-querystring"));
}

#[test]
fn a_url_that_is_a_regex_is_banned_as_sent() {
    let mut site = Site::start(STARTER, &bans("PURGE", "req.url ~"));
    check(&mut site, "/news", "PURGE", "/news/?");
    check(&mut site, "/a?b&c", "PURGE", "/a.*?&c");
}

#[test]
fn the_key_of_the_front_page_does_not_ban_everything_and_that_is_told() {
    let mut site = Site::start(STARTER, &bans("PURGE", "req.url ~"));
    hits(&mut site.client, "/ /other");
    assert_eq!(site.client.send("PURGE", "/?utm_source=x", &[]).status, 200);
    assert_eq!(hits(&mut site.client, "/ /other"), [true, true]);
    assert!(site.errors().contains("may have missed the key"));
    check(&mut Site::start(STARTER, ""), "/", "PURGE", "/?utm_source=x");
}

#[test]
fn a_ban_by_a_regex_on_the_query_that_misses_is_told_once_a_minute() {
    let mut site = Site::start(STARTER, &bans("BAN", "req.url ~"));
    let start = Instant::now();
    for _ in 0..20 {
        assert_eq!(site.client.send("BAN", r"/w\?z=1&a=1", &[]).status, 200);
    }
    let records =
        site.errors().matches("may have missed the key. The site has taken it only as sent").count();
    assert!((1..=1 + start.elapsed().as_secs() / 59).contains(&(records as u64)), "{records}");
}

#[test]
fn a_success_that_a_stranger_provokes_purges_nothing() {
    let answers = r#"sub vcl_recv {
        if (req.http.User-Agent == "bot") { return (synth(204)); }
        if (req.url ~ "/healthz$") { return (synth(200)); }
    }"#;
    let mut site = Site::start(STARTER, answers);
    site.page("/p");
    for regex in ["X-Purge-Method: regex", "Other: 1"] {
        assert_eq!(site.client.send("FOO", "/p?gclid=1", &["User-Agent: bot", regex]).status, 204);
        assert_eq!(site.client.send("FOO", "/p?gclid=/healthz", &[regex]).status, 200);
        assert_eq!(site.client.send_with_body("FOO", "/p?gclid=/healthz", &[regex], "body").status, 200);
    }
    assert_eq!(site.fetches(), ["GET /p"]);
    assert_eq!(hits(&mut site.client, "/p"), [true]);
}

#[test]
fn with_no_success_the_sender_gets_the_answer_as_sent() {
    let habit =
        r#"sub vcl_recv { if (req.url ~ "gclid") { return (synth(403, "As sent")); } return (synth(405)); }"#;
    let response = Site::start(STARTER, habit).client.send("BAN", "/p?gclid=1", &[]);
    assert!(response.status == 403 && response.text().contains("As sent"), "{}", response.text());
}

#[test]
fn a_status_of_the_sites_own_reaches_its_vcl_synth_as_sent() {
    let habit = r#"sub vcl_recv { if (req.method == "BAN") { ban("req.url == " + req.url); return (synth(720)); } }
        sub vcl_synth { if (resp.status == 720) { set resp.status = 200; set resp.http.Url = req.url; } }"#;
    let mut site = Site::start(STARTER, habit);
    check(&mut site, "/p?a&b", "BAN", "/p?b&a");
    assert_eq!(site.client.send("BAN", "/p?b&a", &[]).header("Url"), Some("/p?b&a"));
}

#[test]
fn a_purge_passes_the_sites_rewrite_as_a_get_does() {
    let rewrite = r#"sub vcl_recv { set req.url = regsub(req.url, "^/shop\?page=(\d+)&", "/page/\1?"); }"#;
    let mut site = Site::start(STARTER, rewrite);
    check(&mut site, "/shop?page=2&color=red", "PURGE", "/shop?page=2&color=red");
    check(&mut site, "/page/2?color=red", "PURGE", "/shop?page=2&color=red&gclid=1");
}

#[test]
fn a_site_with_its_own_sort_loses_the_keys_object_and_is_told() {
    let sorts = r"sub vcl_recv { set req.url = std.querysort(req.url); set req.http.Device = 1; }
        sub vcl_hash { hash_data(req.http.Device); unset req.http.Device; }";
    let mut site = Site::start(STARTER, &(sorts.to_owned() + &bans("PURGE", "obj.http.Url ==")));
    let url = "/apple/?product=1&product-page=2";
    check(&mut site, url, "PURGE", url);
    assert!(site.client.send("PURGE", url, &[]).text().contains("200 Banned"));
    assert!(site.errors().contains("Delete that rule"));
}

#[test]
fn a_purge_that_finds_nothing_as_sent_and_cannot_reach_the_key_is_told() {
    let lowers = "sub vcl_recv { set req.url = std.tolower(req.url); }";
    let mut site = Site::start(STARTER, &(lowers.to_owned() + PURGE_HARD));
    hits(&mut site.client, "/p");
    assert_eq!(site.client.send("PURGE", "/absent?gclid=1", &[]).status, 404);
    assert!(!site.errors().contains("vmod-querystring"));
    assert_eq!(site.client.send("PURGE", "/p?GCLID=1", &[]).status, 404);
    assert_eq!(hits(&mut site.client, "/p"), [true]);
    assert!(site.errors().contains("may have missed the key"));
}

#[test]
fn a_get_that_purges_an_untidy_tagged_url_raises_no_alarm() {
    let mut site = Site::start(&tidy(""), "sub vcl_recv { if (req.http.Invalidate) { return (purge); } }");
    hits(&mut site.client, "/a/p");
    assert_eq!(site.client.get("/a//p?gclid=1", &["Invalidate: 1"]).status, 200);
    assert_eq!(hits(&mut site.client, "/a/p"), [false]);
    assert!(!site.errors().contains("vmod-querystring"));
}

#[test]
fn a_key_that_the_site_refuses_or_passes_on_is_purged_all_the_same_but_not_banned() {
    for refusal in ["synth(403)", "pass", "pipe"] {
        let token = format!(
            r#"sub vcl_recv {{ if (req.method != "GET" && req.url !~ "utm_token") {{ return ({refusal}); }} }}"#
        );
        let mut site = Site::start(STARTER, &(token + &bans("BAN", "req.url ==")));
        check(&mut site, "/p?a&b", "PURGE", "/p?b&a&utm_token=1");
        assert!(!site.server.errors().contains("vmod-querystring"));
        assert_eq!(site.client.send("BAN", "/p?b&a&utm_token=1", &[]).status, 200);
        assert_eq!(hits(&mut site.client, "/p?a&b"), [true]);
        assert!(site.fetches().iter().all(|fetch| fetch.starts_with("GET")), "{refusal}");
        assert!(site.errors().contains("may have missed the key"));
    }
}

#[test]
fn a_get_that_purges_by_a_dropped_parameter_is_answered_as_a_purge() {
    let mut site = Site::start(STARTER, r#"sub vcl_recv { if (req.url ~ "utm_purge") { return (purge); } }"#);
    check(&mut site, "/p?a&b", "GET", "/p?b&a&utm_purge=1");
    site.fetches();
    assert!(site.page("/p?b&a&utm_purge=1").contains("200 Purged") && site.fetches().is_empty());
}

#[test]
fn a_refresh_whose_key_the_site_refuses_leaves_no_old_page() {
    let refreshes = r#"sub vcl_recv { if (req.method == "REFRESH") {
        if (req.url !~ "utm_token") { return (synth(403)); }
        set req.method = "GET"; set req.hash_always_miss = true;
    } }"#;
    check(&mut Site::start(STARTER, refreshes), "/p?a&b", "REFRESH", "/p?b&a&utm_token=1");
}

#[test]
fn a_refresh_that_the_origin_fails_leaves_the_old_page() {
    let mut site = Site::serving(STARTER, REFRESHES, &[], |request| Reply {
        status: if request.number == 0 { 200 } else { 500 },
        ..echo(request)
    });
    site.page("/p?a&b");
    assert_eq!(site.client.send("REFRESH", "/p?b&a", &[]).status, 500);
    assert_eq!(site.client.get("/p?a&b", &[]).header("Number"), Some("0"));
    assert_eq!(site.fetches(), ["GET /p?a&b", "GET /p?b&a"]);
}

#[test]
fn with_no_restart_to_spare_a_refresh_fetches_the_key() {
    let mut site = Site::serving(STARTER, REFRESHES, &["max_restarts=0"], echo);
    site.page("/p?a&b");
    assert_eq!(site.client.send("REFRESH", "/p?b&a", &[]).status, 200);
    assert_eq!(site.client.get("/p?b&a", &[]).header("Number"), Some("1"));
    assert_eq!(site.fetches(), ["GET /p?a&b", "GET /p?a&b"]);
}

#[test]
fn a_method_that_the_site_sets_makes_an_invalidation_only_if_it_is_not_of_http() {
    let sets = "sub vcl_recv { if (req.http.Method) { set req.method = req.http.Method; } }";
    let mut site = Site::start(STARTER, &(sets.to_owned() + &bans("BAN", "req.url ==")));
    site.page("/p?a&b");
    assert!(site.client.send("HEAD", "/p?b&a", &["Method: GET"]).is_hit());
    assert_eq!(site.client.get("/p?b&a", &["Method: BAN"]).status, 200);
    assert_eq!(hits(&mut site.client, "/p?a&b"), [false]);
}

#[test]
fn where_the_site_itself_makes_the_key_it_bans_once() {
    let strips = r#"sub vcl_recv { set req.url = regsub(req.url, "\?.*", ""); }"#;
    let mut site = Site::start(STARTER, &(strips.to_owned() + &bans("BAN", "req.url ==")));
    check(&mut site, "/p", "BAN", "/p?gclid=1");
    assert_eq!(site.replays(), [0, 0]);
}

#[test]
fn one_that_the_site_refuses_removes_nothing() {
    let mut site =
        Site::start(STARTER, r#"sub vcl_recv { if (req.method == "PURGE") { return (synth(403)); } }"#);
    hits(&mut site.client, "/ /p?a&b");
    for url in ["/?gclid=1", "/p?b&a"] {
        assert_eq!(site.client.send("PURGE", url, &[]).status, 403);
    }
    assert_eq!(hits(&mut site.client, "/ /p?a&b"), [true, true]);
}

#[test]
fn under_key_only_a_ban_on_the_fetched_url_finds_the_key() {
    let mut site = Site::start(&key_only(), &bans("BAN", "obj.http.Url =="));
    check(&mut site, "/p?b&gclid=1&a", "BAN", "/p?a&b");
    check(&mut site, "/q?b&gclid=1&a", "BAN", "/q?gclid=2&b&a");
}

#[test]
fn under_a_rule_each_way_removes_the_plain_form_and_the_url_itself() {
    for way in [bans("PURGE", "req.url =="), PURGE_HARD.into(), String::new()] {
        let mut site = Site::serving(STEERED, &way, &[], |request| {
            if request.url().contains("own") { echo(request) } else { echo(request).with(RULE) }
        });
        site.page("/p");
        check(&mut site, "/p?ref=1", "PURGE", "/p?ref=2");
        check(&mut site, "/p?own&ref=1", "PURGE", "/p?own&ref=1");
    }
}

#[test]
fn an_age_from_upstream_changes_nothing_after_a_purge() {
    let mut site = Site::serving(STEERED, "", &[], |request| echo(request).with(RULE).with("Age: 100"));
    assert_eq!(site.client.send("PURGE", "/p", &[]).status, 200);
    site.page("/p");
    (0..20).for_each(|turn| _ = site.page(&format!("/p?ref={turn}")));
    (0..20).for_each(|turn| _ = site.page(&format!("/p?id=1&ref={turn}")));
    assert_eq!(site.fetches(), ["GET /p", "GET /p?id=1"]);
}

#[test]
fn a_page_that_was_cached_before_us_does_not_return_after_us() {
    let mut site = Site::start(STARTER, "");
    site.server.load("before", &vcl("", &site.origin, "")).unwrap();
    assert_eq!(hits(&mut site.client, "/p?b&a /p?b&a"), [false, true]);
    site.server.order("vcl.use boot");
    check(&mut site, "/p?b&a", "PURGE", "/p?b&a");
    site.server.order("vcl.use before");
    assert_eq!(hits(&mut site.client, "/p?b&a"), [false]);
}

#[test]
fn the_sender_gets_the_better_answer() {
    let mut site = Site::start(STARTER, PURGE_HARD);
    site.server.load("before", &vcl("", &site.origin, "")).unwrap();
    site.page("/old?b&a");
    site.server.order("vcl.use boot");
    site.page("/new?b&a");
    for (url, gone) in [("/old?b&a", "/old?b&a"), ("/new?b&a", "/new?a&b")] {
        let answer = site.client.send("PURGE", url, &[]);
        assert!(
            answer.status == 200 && answer.text().replace("&amp;", "&").contains(&format!("Gone for {gone}")),
            "{}",
            answer.text()
        );
    }
    assert_eq!(site.client.send("PURGE", "/never?b&a", &[]).status, 404);
    check(&mut site, "/", "PURGE", "/?gclid=1");
}

#[test]
fn both_objects_are_gone_before_the_site_restarts_as_a_get() {
    let mut site = Site::start(STARTER, r#"sub vcl_purge { set req.method = "GET"; return (restart); }"#);
    site.server.load("before", &vcl("", &site.origin, "")).unwrap();
    hits(&mut site.client, "/p?b&a /p?a&b");
    site.server.order("vcl.use boot");
    assert_eq!(site.client.send("PURGE", "/p?b&a", &[]).header("Number"), Some("2"));
    assert_eq!(site.client.get("/p?b&a", &[]).header("Number"), Some("2"));
    site.server.order("vcl.use before");
    assert_eq!(hits(&mut site.client, "/p?b&a"), [false]);
}

#[test]
fn one_with_a_body_purges_the_keys_object() {
    for way in [bans("PURGE", "req.url =="), "sub vcl_recv { std.cache_req_body(1KB); }".into()] {
        let mut site = Site::start(STARTER, &way);
        site.page("/p?a&b");
        assert_eq!(site.client.send_with_body("PURGE", "/p?b&a", &[], "body").status, 200);
        assert_eq!(hits(&mut site.client, "/p?a&b"), [false]);
    }
}

#[test]
fn with_no_restart_to_spare_it_still_reaches_the_key() {
    for way in [bans("PURGE", "req.url =="), PURGE_HARD.into(), String::new()] {
        check(
            &mut Site::serving(STARTER, &way, &["max_restarts=0"], echo),
            "/p?b&a",
            "PURGE",
            "/p?b&gclid=1&a",
        );
    }
}

#[test]
fn one_that_is_passed_on_reaches_the_origin_once_as_sent() {
    for (action, limit) in [
        ("pass", "max_restarts=4"),
        ("pipe", "max_restarts=4"),
        ("pass", "max_restarts=0"),
        ("pipe", "max_restarts=0"),
    ] {
        let passes = format!("sub vcl_recv {{ return ({action}); }}");
        let mut site = Site::serving(STARTER, &passes, &[limit], |_| Reply::page("done"));
        assert_eq!(site.client.send("PURGE", "/p?b&gclid=1&a", &[]).text(), "done");
        assert_eq!(site.fetches(), ["PURGE /p?b&gclid=1&a"], "{action} with {limit}");
    }
}

#[test]
fn under_key_only_what_is_left_alone_keeps_its_own_url_for_a_ban() {
    let init = key_only().replace("repair", "escapes = rfc3986, repair");
    let mut site = Site::start(
        &init,
        &("sub vcl_recv { std.rollback(req); }".to_owned() + &bans("BAN", "obj.http.Url ==")),
    );
    check(&mut site, "/%70?gclid=1", "BAN", "/%70?gclid=1");
}
