//! The counters of each filter.

use std::time::Duration;

use querystring_testkit::server::{Origin, Varnishd};

use super::{ROUTES, site, start};

fn counts(server: &Varnishd, filter: &str) -> [usize; 5] {
    ["hits", "misses", "changed_hits", "changed_misses", "unknown_dropped"]
        .map(|name| server.counter(&format!("QUERYSTRING.{filter}.{name}"), 0))
}

fn names(server: &Varnishd) -> Vec<String> {
    let all = String::from_utf8(server.inspect("varnishstat", &["-1", "-f", "QUERYSTRING.*"])).unwrap();
    all.lines()
        .filter_map(|line| line.split_whitespace().next()?.strip_suffix(".hits"))
        .map(String::from)
        .collect()
}

#[test]
fn each_lookup_counts_once_for_its_filter_however_it_is_replayed() {
    let server = start(ROUTES, r#"sub vcl_recv { if (req.url == "/token") { return (synth(403)); } }"#);
    let mut client = server.client();
    for url in ["/p?b&a", "/p?a&b", "/p?gclid&a&b", "/q", "/token?gclid", "/token?gclid", "/hook?b&a"] {
        assert_eq!(client.get(url, &[]).status, 200);
    }
    client.get("/p?b&a", &["Cookie: a"]);
    client.send("PURGE", "/p?b&a", &[]);
    assert_eq!(counts(&server, "qf"), [3, 3, 2, 2, 0]);

    for url in [
        "/shop/a?page=2&new=1",
        "/shop/a?page=2&amp;utm_source=x&li_fat_id",
        "/shop//a?page=2",
        "/shop/a?x&page=2",
    ] {
        client.get(url, &[]);
    }
    assert_eq!(counts(&server, "shop"), [3, 1, 3, 1, 2]);
}

#[test]
fn they_last_over_a_reload_and_go_with_the_last_vcl_that_has_their_name() {
    let origin = Origin::start();
    let mut server = Varnishd::start(&site(ROUTES, &origin, ""), &["debug=+vclrel"]);
    server.client().get("/p", &[]);
    let failing = site(&format!("{} return (fail);", ROUTES.replace("qf", "lost")), &origin, "");
    assert!(server.load("failed", &failing).is_err());
    server
        .load("next", &site(&ROUTES.replace("shop.", "new_.").replace("new shop", "new new_"), &origin, ""))
        .unwrap();
    server.client().get("/p", &[]);
    assert_eq!(names(&server), ["QUERYSTRING.shop", "QUERYSTRING.qf", "QUERYSTRING.new_"]);
    server.order("vcl.discard boot");
    let is_gone = (0..300).any(|_| {
        server.order("vcl.list");
        std::thread::sleep(Duration::from_millis(100));
        names(&server) == ["QUERYSTRING.qf", "QUERYSTRING.new_"]
    });
    assert!(is_gone, "{:?}", names(&server));
    assert_eq!(counts(&server, "qf"), [1, 1, 0, 0, 0]);
}
