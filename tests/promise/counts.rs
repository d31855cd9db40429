//! The site's counts are its own.

use std::thread;
use std::time::Duration;

use querystring_testkit::server::Reply;

use crate::common::{STARTER, hits};
use crate::landing::fussy;
use crate::{Site, echo};

#[test]
fn a_replay_is_a_new_request_to_the_site() {
    let shows = r#"sub vcl_recv {
        set req.http.Seen = "" + req.restarts + " " + req.http.X-Forwarded-For + " " + req.http.Accept-Encoding + " " + req.http.Round;
        set req.http.Round = "again";
        if (req.url == "/refused") { return (synth(403)); }
    }"#;
    let mut site = Site::serving(STARTER, shows, &["max_restarts=1"], echo);
    for (url, fetched) in [("/p?gclid=1", "/p"), ("/refused?gclid=1", "/refused?gclid=1")] {
        let page = site.client.get(url, &["Accept-Encoding: br, gzip"]);
        assert_eq!(page.text(), format!("{fetched} 0 127.0.0.1 br, gzip"));
    }
}

#[test]
fn the_site_has_all_its_restarts() {
    let counts = r"sub vcl_deliver { if (req.restarts < 2) { return (restart); } set resp.http.Restarts = req.restarts; }";
    let mut site = Site::serving(STARTER, counts, &["max_restarts=2"], echo);
    assert_eq!(site.client.get("/p?gclid=1", &[]).header("Restarts"), Some("2"));
    assert_eq!(site.fetches(), ["GET /p"]);
}

#[test]
fn the_site_has_all_its_retries() {
    let retries = r"sub vcl_backend_response {
        if (beresp.status == 502 && bereq.retries == 0) { return (retry); }
        set beresp.http.Retries = bereq.retries;
    }";
    let mut site = Site::serving(STARTER, retries, &["max_retries=1"], |request| {
        assert_eq!(
            request
                .lines()
                .filter(|line| line.starts_with(b"X-Varnish") || line.starts_with(b"X-Vinyl"))
                .count(),
            1
        );
        if request.number == 1 { Reply { status: 502, ..Reply::page("") } } else { fussy(request) }
    });
    let response = site.client.get("/p?a&b", &[]);
    assert_eq!((response.text(), response.header("Retries")), ("/p?b&a", Some("1")));
    assert_eq!(site.client.get("/x/p?a&b", &[]).header("Retries"), Some("0"));
}

#[test]
fn the_sites_timeouts_hold_for_a_followed_redirect() {
    let habit = r"sub vcl_backend_fetch { set bereq.first_byte_timeout = 77s; }
        sub vcl_backend_response { set beresp.http.Timeouts = bereq.first_byte_timeout; }";
    let mut site = Site::serving(STARTER, habit, &[], fussy);
    let response = site.client.get("/p?a&b", &[]);
    assert_eq!((response.text(), response.header("Timeouts")), ("/p?b&a", Some("77.000")));
}

#[test]
fn the_log_and_original_have_the_visitors_url_once() {
    let habit = r#"sub vcl_recv { set req.url = regsub(req.url, "^/en", ""); if (req.url == "/refused") { return (synth(403)); } }
        sub vcl_deliver { set resp.http.Original = querystring.original(); }
        sub vcl_synth { set resp.http.Original = querystring.original(); }"#;
    let mut site = Site::serving(STARTER, habit, &[], fussy);
    let sent = [
        "GET /en/p?b&gclid=1&a",
        "GET /en/p?b&gclid=2&a",
        "GET /refused?gclid=3",
        "PURGE /en/p?b&a",
        "PURGE /?gclid=4",
    ];
    for (method, url) in sent.map(|line| line.split_once(' ').unwrap()) {
        assert_eq!(site.client.send(method, url, &[]).header("Original"), Some(url));
    }
    let mut log = String::new();
    let has_all = (0..100).any(|_| {
        thread::sleep(Duration::from_millis(100));
        log = String::from_utf8(site.server.inspect("varnishncsa", &["-d", "-F", "%m %U%q"])).unwrap();
        log.lines().eq(sent)
    });
    assert!(has_all, "{log}");
}

#[test]
fn original_fails_a_fetch_and_names_the_cause() {
    let mut site =
        Site::start(STARTER, "sub vcl_backend_fetch { set bereq.http.Seen = querystring.original(); }");
    assert_eq!(site.client.get("/", &[]).status, 503);
    let is_told = (0..100).any(|_| {
        let log = site.server.inspect("varnishlog", &["-d", "-g", "raw", "-i", "VCL_Error"]);
        String::from_utf8_lossy(&log).contains("original(): it can only be called on the client's side")
    });
    assert!(is_told);
}

#[test]
fn a_rollback_of_the_sites_own_neither_loops_nor_raises_an_alarm() {
    let again = "std.rollback(req); return (restart);";
    let habits = [
        format!("sub vcl_deliver {{ if (resp.status == 503 && req.restarts == 0) {{ {again} }} }}"),
        format!("sub vcl_miss {{ if (req.restarts == 0) {{ {again} }} }}"),
        "sub vcl_recv { std.rollback(req); }".into(),
        "sub vcl_backend_fetch { std.rollback(bereq); }".into(),
        "sub vcl_backend_response { if (bereq.retries == 0) { std.rollback(bereq); return (retry); } }"
            .into(),
    ];
    for habit in habits {
        let mut site = Site::serving(STARTER, &habit, &[], |request| Reply { status: 503, ..echo(request) });
        for turn in 0..10 {
            assert!(site.page(&format!("/{turn}?gclid=1")).starts_with(&format!("/{turn}")));
            assert!((1..=2).contains(&site.fetches().len()), "{habit}");
        }
        assert!(!site.errors().contains("vmod-querystring"), "{habit}: {}", site.errors());
    }
}

#[test]
fn a_request_is_counted_once_however_it_is_replayed() {
    let mut site = Site::start(STARTER, "");
    assert_eq!(hits(&mut site.client, "/p?gclid=1 /p?gclid=2 /p"), [false, true, true]);
    assert_eq!(site.server.counter("QUERYSTRING.urls_changed", 2), 2);
}

/// The fixes of "What a site may notice".
#[test]
fn a_count_after_the_lookup_is_made_once_and_a_tag_can_be_read_on_delivery() {
    let habit = r#"sub vcl_hit { std.log("counted"); } sub vcl_miss { std.log("counted"); } sub vcl_pass { std.log("counted"); }
        sub vcl_deliver { set resp.http.Source = querystring.get("utm_source", querystring.original()); }"#;
    let mut site = Site::start(STARTER, habit);
    for (source, header) in [("missed", "Other: 1"), ("hit", "Other: 1"), ("passed", "Cookie: a=1")] {
        assert_eq!(
            site.client.get(format!("/p?utm_source={source}"), &[header]).header("Source"),
            Some(source)
        );
    }
    let mut log = String::new();
    let has_all = (0..100).any(|_| {
        thread::sleep(Duration::from_millis(100));
        log = String::from_utf8(site.server.inspect("varnishlog", &["-d", "-i", "VCL_Log,RespHeader"]))
            .unwrap();
        log.contains("Source: passed")
    });
    assert!(has_all && log.matches("counted").count() == 3, "{log}");
}
