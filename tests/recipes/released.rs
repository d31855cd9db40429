//! VCL that an earlier release showed and people have pasted. `tests/recipes/released` holds it unchanged.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use querystring_testkit::no_vary_search::check_random_traffic;
use querystring_testkit::server::{Client, Origin, Reply, Request, Varnishd};

const RECIPE: &str = "../tests/recipes/released/no-vary-search";
const RULE: &str = "No-Vary-Search: key-order, params=(\"utm\")";

fn start(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> (Origin, Varnishd, Client) {
    let origin = Origin::serving(answer);
    let server = Varnishd::recipe(RECIPE, &origin, "", &[]);
    let client = server.client();
    (origin, server, client)
}

fn hits(client: &mut Client, urls: &str) -> Vec<bool> {
    urls.split(' ').map(|url| client.get(url, &[]).is_hit()).collect()
}

#[test]
fn random_traffic_gets_no_wrong_or_purged_page() {
    assert!(check_random_traffic(RECIPE, 1, 10_000) > 8000);
}

#[test]
fn learning_costs_one_fetch_and_hosts_stay_apart() {
    let (_, server, mut client) = start(|request| Reply::page(request.url()).with(RULE));
    assert_eq!(
        hits(&mut client, "/?b=1&a=2 /?utm=1&b=1&a=2 /?a=%32&b=1&utm=2 /?a=3"),
        [false, false, true, false]
    );
    assert_eq!(client.get("/?a=2&b=1", &[]).text(), "/?utm=1&b=1&a=2");
    assert!(!client.get("/?a=2&b=1", &["Host: other.example"]).is_hit());
    assert_eq!(server.counter("QUERYSTRING.rules_learned", 2), 2);
}

#[test]
fn requests_that_wait_for_the_first_response_share_the_second() {
    let (origin, server, _) = start(|_| {
        thread::sleep(Duration::from_millis(500));
        Reply::page("").with(RULE)
    });
    thread::scope(|scope| {
        for mut client in (0..8).map(|_| server.client()) {
            scope.spawn(move || assert_eq!(client.get("/?a=1", &[]).status, 200));
        }
    });
    assert_eq!(origin.requests(), 2);
}

#[test]
fn a_site_without_the_header_keeps_its_keys() {
    let origin = Origin::start();
    let mut server = Varnishd::start(&origin.backend(), &[]);
    assert_eq!(hits(&mut server.client(), "/?b&a /?b&a"), [false, true]);
    server.load("recipe", &Varnishd::recipe_vcl(RECIPE, &origin, "")).unwrap();
    assert_eq!(hits(&mut server.client(), "/?b&a /?a&b /?a&b"), [true, false, true]);
}

#[test]
fn a_path_that_keeps_changing_its_header_costs_little_more_than_plain_varnish() {
    let (origin, _server, mut client) = start(|request| {
        Reply::page(request.url())
            .with(format!("No-Vary-Search: params=(\"utm\" \"other{}\")", request.number))
    });
    for url in (0..1000).map(|turn| format!("/?id={}&utm={}", turn % 10, turn % 4)) {
        assert_eq!(client.get(&url, &[]).text(), url);
    }
    assert!((20..=25).contains(&origin.requests()), "{}", origin.requests());
}

#[test]
fn provoked_errors_reach_nobody_else_and_flush_nothing() {
    let (origin, _server, mut client) = start(|request| match request.url() {
        url if url.contains("bad") => {
            Reply { status: 404, ..Reply::page(url).with("No-Vary-Search: params") }
        }
        url => Reply::page(url).with(RULE),
    });
    hits(&mut client, "/?id=1 /?id=1");
    for url in (0..100).map(|turn| format!("/?id=2&utm=bad{}", turn % 10)) {
        assert_eq!(client.get(&url, &[]).text(), url);
    }
    assert_eq!(origin.requests(), 12);
    assert_eq!(client.get("/?id=2", &[]).status, 200);
    assert_eq!(hits(&mut client, "/?id=1&utm=1 /?id=2"), [true, true]);
}

#[test]
fn a_purge_of_any_equivalent_url_holds_through_reloads() {
    let header = Arc::new(Mutex::new("Other: 1"));
    let sent = Arc::clone(&header);
    let (origin, mut server, mut client) =
        start(move |request| Reply::page(request.number.to_string()).with(*sent.lock().unwrap()));
    client.get("/?a=1", &[]);
    *header.lock().unwrap() = RULE;
    assert_eq!(hits(&mut client, "/?a=1&utm=1 /?a=1&utm=2 /?a=1&utm=3"), [false, false, true]);

    let vcl = Varnishd::recipe_vcl(RECIPE, &origin, "");
    server.load("reloaded", &vcl).unwrap();
    assert_eq!(hits(&mut client, "/?utm=4&a=1"), [true]);
    assert_eq!(client.send("PURGE", "/?a=1", &["Host: Example.com"]).status, 200);
    assert_eq!(client.send("PURGE", "/?a=1", &["X-Forwarded-For: 192.0.2.1"]).status, 403);
    server.order("vcl.use boot");
    assert_eq!(hits(&mut client, "/?a=1&utm=3"), [false]);

    server.load("smaller", &vcl.replace("no_vary_search()", "no_vary_search(5)")).unwrap();
    assert_eq!(hits(&mut client, "/?a=1"), [true]);
}

#[test]
fn it_works_beside_a_filter() {
    let origin = Origin::serving(|request| Reply::page(request.url()).with(RULE));
    let filter = "import querystring; sub vcl_init { new qf = querystring.filter(); qf.add_tracking(); }
        sub vcl_recv { set req.url = qf.apply(); }";
    let server = Varnishd::recipe(RECIPE, &origin, filter, &[]);
    assert_eq!(hits(&mut server.client(), "/?a /?a&gclid=1&utm=1 /?utm=2&fbclid=1&a"), [false, false, true]);
}

#[test]
fn a_visitor_who_fills_the_workspace_cannot_choose_the_key() {
    let origin = Origin::serving(|request| Reply::page(&request.url()[..5]));
    let filter = "import querystring; sub vcl_init { new qf = querystring.filter(); qf.add_tracking(); }
        sub vcl_recv { set req.url = qf.apply(); }";
    for (before, size) in [(filter, "workspace_client=96k"), ("", "workspace_client=64k")] {
        let server = Varnishd::recipe(RECIPE, &origin, before, &[size]);
        for len in (10_000..32_000).step_by(100) {
            let (url, home) = (format!("/other?gclid=1&q={}", "x".repeat(len)), format!("/home{len}"));
            server.client().get(url, &[&format!("NVS-Key: {home}")]);
            assert_eq!(server.client().get(&home, &[]).text(), "/home", "after {len} bytes with {size}");
        }
    }
}

/// Its `set bereq.http.X-Next` would keep a visitor's header too, and the origin would be asked for that.
#[test]
fn the_starter_of_that_release_works_and_follows_no_visitors_header() {
    let origin = Origin::serving(|request| match request.url() {
        "/l?a&b" => Reply::redirect("/l?b&a"),
        url if url.contains("utm_evil") => Reply::page("evil"),
        url if url.starts_with("/r") => Reply::redirect(&format!("/{}", "x".repeat(600))),
        url => Reply::page(url),
    });
    let squeeze =
        "import std; import vtc; sub vcl_backend_response { if (bereq.http.Free && bereq.retries == 0) {
        vtc.workspace_alloc(backend, vtc.workspace_free(backend) - std.integer(bereq.http.Free, 0)); } }";
    let server = Varnishd::recipe("../tests/recipes/released/tracking", &origin, squeeze, &[]);
    let mut client = server.client();
    assert_eq!(client.get("/l?b&gclid&a", &[]).text(), "/l?b&a");
    assert_eq!(hits(&mut client, "/l?a&b"), [true]);
    for free in (0..2000).step_by(8) {
        let url = format!("/r{free}");
        server.client().get(&url, &[&format!("Free: {free}"), &format!("X-Next: {url}?utm_evil")]);
        assert_ne!(server.client().get(&url, &[]).text(), "evil", "with {free} bytes free");
    }
}
