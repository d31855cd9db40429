//! A visitor lands where they would have, with their tags and with a redirect's cookies.

use std::sync::{Condvar, Mutex};
use std::thread;
use std::time::Duration;

use querystring_testkit::server::{Reply, Request};

use crate::common::{STARTER, browse, hits, ours, vcl};
use crate::{Site, echo, key_only, starter, tidy};

/// It redirects `/N` to the Nth of these.
fn redirecting(init: &str, locations: &'static [&'static str]) -> Site {
    Site::serving(init, "", &[], |request| {
        Reply::redirect(locations[request.url()[1..].parse::<usize>().unwrap()])
    })
}

/// It wants `b` first, and a slash after `dir`.
pub(crate) fn fussy(request: &Request) -> Reply {
    match request.url().rsplit('/').next().unwrap() {
        "p?a&b" => Reply::redirect("?b&a"),
        "dir" => Reply::redirect(&format!("http://{}{}/", request.header("Host").unwrap(), request.url())),
        _ => echo(request),
    }
}

#[test]
fn tags_go_to_the_host_with_or_without_www_and_to_tag_hosts() {
    const LOCATIONS: [&str; 8] = [
        "https://www.shop.test/0",
        "//shop.test/new",
        "https://PAY.example:8443/",
        "https://a.partner.test/",
        "https://other.test/",
        "https://other.test%2f.partner.test/",
        "https://pay.example@other.test/",
        "https://pay.example/hook",
    ];
    let init = starter("use()", "use(tag_hosts = \"pay.example *.partner.test\")")
        + "querystring.leave(\"/hook\", hosts = \"pay.example\");";
    let mut site = redirecting(&init, &LOCATIONS);
    for host in ["Host: shop.test", "Host: www.shop.test"] {
        for (number, written) in LOCATIONS.iter().enumerate() {
            let response = site.client.get(format!("/{number}?utm_source=news"), &[host]);
            let tags = if number < 4 { "?utm_source=news" } else { "" };
            assert_eq!(response.header("Location").unwrap(), format!("{written}{tags}"), "{host}");
        }
    }
    assert_eq!(site.replays(), [16, 0]);
    let wrong = ours(&starter("use()", "use(tag_hosts = \"https://pay.example\")"));
    assert!(
        site.server
            .load("wrong", &vcl(&wrong, &site.origin, ""))
            .unwrap_err()
            .contains("no scheme, port or path")
    );
}

#[test]
fn a_redirect_with_tags_is_for_one_visitor_alone() {
    const SHARING: [&str; 5] = [
        "Surrogate-Control",
        "CDN-Cache-Control",
        "Akamai-Cache-Control",
        "X-Accel-Expires",
        "No-Vary-Search",
    ];
    let mut site = Site::serving(STARTER, "", &[], |_| {
        let public = Reply::redirect("/new")
            .with("Cache-Control: Public, s-maxage=600")
            .with("Cache-Control: max-age=60")
            .with("Referrer-Policy: origin");
        SHARING.iter().fold(public, |reply, name| reply.with(format!("{name}: max-age=600")))
    });
    for tag in ["gclid=ann", "gclid=bob"] {
        let response = site.client.get(format!("/old?{tag}"), &[]);
        assert_eq!(response.header("Location").unwrap(), format!("/new?{tag}"));
        assert_eq!(response.header("Cache-Control"), Some("private, max-age=60"));
        assert_eq!(SHARING.map(|name| response.header(name)), [None; 5]);
        assert_eq!(response.header("Referrer-Policy"), Some("origin"));
    }
    let plain = site.client.get("/old", &[]);
    assert_eq!(
        (plain.header("Location"), plain.header("Surrogate-Control")),
        (Some("/new"), Some("max-age=600"))
    );
    assert_eq!(site.fetches().len(), 1);
}

#[test]
fn a_passed_redirect_gets_no_tags_since_the_origin_has_seen_them() {
    let mut site = Site::serving(&tidy(""), "", &[], |_| Reply::redirect("/new"));
    let response = site.client.get("//old?gclid=1", &["Cookie: a=1"]);
    assert_eq!(response.header("Location"), Some("/new"));
    assert_eq!(site.fetches(), ["GET /old?gclid=1"]);
}

#[test]
fn a_stripped_slash_does_not_loop_where_the_site_changes_the_path_or_host() {
    let mend = r#"set resp.http.Location = regsub(resp.http.Location, "^http://[^/]*(/app)?", "");"#;
    for change in ["", r#"set bereq.url = "/app" + bereq.url;"#, r#"set bereq.http.Host = "internal";"#] {
        let habit = format!(
            "sub vcl_backend_fetch {{ {change} }} sub vcl_deliver {{ if (resp.http.Location) {{ {mend} }} }}"
        );
        for passes in ["", "sub vcl_recv { return (pass); }"] {
            let mut site = Site::serving(&tidy("trailing = strip"), &format!("{habit}{passes}"), &[], fussy);
            for url in ["/dir", "/dir/", "/dir"] {
                let (landed, page) = browse(&mut site.client, url);
                assert!(landed == "/dir/" && page.ends_with("/dir/"), "{change}: {landed} {page}");
            }
        }
    }
}

#[test]
fn what_is_relative_resolves_as_the_origin_means_it() {
    let esi = "sub vcl_backend_response { set beresp.do_esi = true; }";
    let mut site = Site::serving(&tidy("trailing = strip"), esi, &[], |request| match request.url() {
        url @ ("/dir" | "/moved") => Reply::redirect(&format!("{url}/")),
        "/dir/" => Reply::page("<esi:include src=\"part\"/>"),
        "/moved/" | "/file" => Reply::redirect("next"),
        "/file/" => Reply::redirect("../next"),
        _ => echo(request),
    });
    assert_eq!(browse(&mut site.client, "/dir").1, "/dir/part");
    assert_eq!(browse(&mut site.client, "/moved").1, "/moved/next");
    assert_eq!(browse(&mut site.client, "/file/").1, "/next");
}

#[test]
fn a_redirect_with_a_cookie_reaches_the_visitor() {
    let mut site = Site::serving(STARTER, "", &[], |request| fussy(request).with("Set-Cookie: met=1"));
    let response = site.client.get("/p?a&b", &[]);
    assert_eq!((response.header("Location"), response.header("Set-Cookie")), (Some("?b&a"), Some("met=1")));
    assert_eq!(site.page("/p?b&a"), "/p?b&a");
}

#[test]
fn with_no_restart_or_retry_to_spare_there_is_no_503_and_no_loop() {
    for limits in [&["max_retries=0"][..], &["max_restarts=0"], &["max_retries=0", "max_restarts=0"]] {
        let mut site = Site::serving(&tidy("trailing = strip"), "", limits, |request| match request.url() {
            "/uncached?a&b" => {
                Reply { status: 302, ..Reply::redirect("?b&a") }.with("Cache-Control: no-store")
            }
            "/dir" => Reply::redirect("/dir/"),
            _ => fussy(request),
        });
        for (url, page) in [
            ("/p?b&a", "/p?b&a"),
            ("/p?a&b", "/p?b&a"),
            ("/uncached?b&a", "/uncached?b&a"),
            ("/dir/", "/dir/"),
        ] {
            assert_eq!(browse(&mut site.client, url).1, page, "{limits:?}");
        }
        assert_eq!(site.client.get("/dir/", &["Cookie: a=1"]).text(), "/dir/ a=1", "{limits:?}");
        assert_eq!(hits(&mut site.client, "/q?b&a /q?a&gclid=1&b"), [false, true], "{limits:?}");
    }
}

#[test]
fn a_pipe_gets_the_path_as_sent() {
    let pipes = r#"sub vcl_recv {
        if (req.url ~ "^/moved") { set req.url = "/here"; }
        if (req.url ~ "^/adds") { set req.url = req.url + "&added"; }
        if (req.url !~ "gclid") { return (pipe); }
    }"#;
    let mut site = Site::start(&tidy(""), pipes);
    assert_eq!([site.page("//a/./b?z&a"), site.page("//moved")], ["//a/./b?z&a", "/here"]);
    assert_eq!(site.page("//adds?z"), "//adds?z&added");
    // Its key would be piped, and there is no restart in `vcl_pipe`.
    assert_eq!(site.page("/p?z&gclid=1&a"), "/p?z&gclid=1&a");
}

/// The origin answers the later requests only once all are there, which they never are if they wait in line.
#[test]
fn under_key_only_requests_for_what_is_not_stored_do_not_wait_in_line() {
    for habit in ["", "sub vcl_backend_response { if (beresp.status > 299) { set beresp.ttl = 0s; } }"] {
        let (waiting, has_grown) = (Mutex::new(0), Condvar::new());
        let mut site = Site::serving(&key_only(), habit, &[], move |request| {
            let mut count = waiting.lock().unwrap();
            *count += 1;
            has_grown.notify_all();
            let is_early = |count: &mut i32| request.number > 0 && *count < 6;
            let is_late =
                has_grown.wait_timeout_while(count, Duration::from_secs(20), is_early).unwrap().1.timed_out();
            Reply { status: if is_late { 500 } else { 302 }, ..Reply::redirect("/login") }
                .with("Cache-Control: private")
        });
        assert_eq!(site.client.get("/p?gclid=0", &[]).status, 302);
        thread::scope(|scope| {
            for (turn, mut client) in (1..6).map(|turn| (turn, site.server.client())) {
                scope.spawn(move || {
                    assert_eq!(client.get(format!("/p?gclid={turn}"), &[]).status, 302, "{habit}");
                });
            }
        });
    }
}

#[test]
fn under_key_only_the_sites_retry_asks_with_the_tags_and_is_stored() {
    let retries = "sub vcl_backend_response { if (beresp.status == 502) { return (retry); } }";
    let mut site = Site::serving(&key_only(), retries, &[], |request| Reply {
        status: if request.number == 0 { 502 } else { 200 },
        ..echo(request)
    });
    assert_eq!(hits(&mut site.client, "/p?gclid=1 /p"), [false, true]);
    assert_eq!(site.fetches(), ["GET /p?gclid=1", "GET /p?gclid=1"]);
}

#[test]
fn a_post_that_the_site_restarts_as_a_get_is_not_sent_again() {
    let onwards =
        r#"sub vcl_deliver { if (req.method == "POST") { set req.method = "GET"; return (restart); } }"#;
    let mut site = Site::start(STARTER, onwards);
    site.client.send("POST", "/p?b&a", &[]);
    assert_eq!(site.fetches(), ["POST /p?b&a", "GET /p?b&a"]);
}

#[test]
fn no_tag_goes_into_a_location_that_is_signed() {
    const LOCATIONS: [&str; 4] =
        ["/f?SIG=1", "/f?a=1&X-Amz-Sign%61ture=1", "/f?my_hmac=1#top", "/f?signed=1"];
    let mut site = redirecting(STARTER, &LOCATIONS);
    for (number, written) in LOCATIONS.iter().enumerate() {
        let response = site.client.get(format!("/{number}?gclid=1"), &[]);
        assert_eq!(
            response.header("Location").unwrap(),
            format!("{written}{}", if number == 3 { "&gclid=1" } else { "" })
        );
    }
}
