//! Nothing is asked twice.

use querystring_testkit::server::{Origin, Reply, has_stash};

use crate::common::STARTER;
use crate::{Site, echo};

/// It counts its own `vcl_recv`, and its `vcl_hash` removes a header.
fn paywall(action: &str) -> String {
    format!(
        r#"sub vcl_recv {{
            if (req.restarts == 0) {{ set req.http.Wanted = req.url; set req.url = "/meter"; return ({action}); }}
            set req.url = req.http.Wanted;
            set req.http.Seen = req.http.Seen + "r" + req.restarts;
            set req.http.Tier = "free";
        }}
        sub vcl_hash {{ hash_data(req.http.Tier); unset req.http.Tier; }}
        sub vcl_deliver {{ if (req.restarts == 0) {{ return (restart); }} set resp.http.Restarts = req.restarts; }}"#
    )
}

#[test]
fn a_paywalls_meter_is_asked_once_and_the_shortcut_still_serves() {
    let no_lifetime = r#"sub vcl_backend_response { if (bereq.url == "/meter") { set beresp.ttl = 0s; return (deliver); } }"#;
    for habit in [paywall("pass"), paywall("hash"), paywall("hash") + no_lifetime] {
        let mut site = Site::serving(STARTER, &habit, &["max_restarts=1"], |request| match request.url() {
            "/meter" => echo(request).with("Cache-Control: private"),
            _ => echo(request),
        });
        for (url, page, fetches) in [
            ("/a?gclid=1", "/a?gclid=1 r1", &["GET /meter", "GET /a?gclid=1"][..]),
            ("/a?gclid=1", "/a?gclid=1 r1", &["GET /meter"]),
            ("/a", "/a r1", &["GET /meter", "GET /a"]),
            // A stash has no room for the restart that a miss on the key would need.
            if has_stash() {
                ("/a?gclid=2", "/a?gclid=2 r1", &["GET /meter", "GET /a?gclid=2"])
            } else {
                ("/a?gclid=2", "/a r1", &["GET /meter"])
            },
        ] {
            let response = site.client.get(url, &[]);
            assert_eq!((response.text(), response.header("Restarts")), (page, Some("1")));
            assert_eq!(site.fetches(), fetches, "{url} {habit}");
        }
        let stored_as_sent = site.server.counter("QUERYSTRING.stored_as_sent", 0);
        assert_eq!((site.replays(), stored_as_sent), ([0, 0], if has_stash() { 3 } else { 2 }));
        assert!(!site.errors().contains("vmod-querystring"), "{}", site.errors());
    }
}

#[test]
fn a_failover_tries_the_sick_origin_once() {
    let spare = Origin::start();
    for gives_up in ["", "sub vcl_backend_response { if (beresp.status == 503) { return (abandon); } }"] {
        let habit = format!(
            "{} {gives_up} sub vcl_recv {{ if (req.restarts > 0) {{ set req.backend_hint = spare; return (pass); }} }}
            sub vcl_deliver {{ if (resp.status == 503) {{ return (restart); }} }}
            sub vcl_synth {{ if (resp.status == 503 && req.restarts == 0) {{ return (restart); }} }}",
            spare.backend().replace("origin", "spare")
        );
        let mut site = Site::serving(STARTER, &habit, &[], |request| {
            Reply { status: 503, ..echo(request) }.with("Cache-Control: no-store")
        });
        assert_eq!(site.page("/p?gclid=1"), "/p");
        assert_eq!(site.fetches(), ["GET /p"]);
    }
}

#[test]
fn a_link_that_works_once_delivers_its_cookie() {
    let mut site = Site::serving(STARTER, "", &[], |request| match request.number {
        0 => Reply { status: 302, ..Reply::redirect("/login/t0k") }.with("Set-Cookie: user=ann"),
        _ => Reply { status: 410, ..echo(request) },
    });
    let response = site.client.get("/login/t0k?utm_source=mail", &[]);
    assert_eq!((response.status, response.header("Set-Cookie")), (302, Some("user=ann")));
    assert_eq!(site.fetches(), ["GET /login/t0k"]);
}
