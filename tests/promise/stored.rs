//! What is stored depends on the key alone.

use std::thread;
use std::time::Duration;

use querystring_testkit::server::{Build, Origin, Reply, Stage, Varnishd, repository};

use crate::common::{STARTER, browse, hits, ours, vcl};
use crate::{RULE, STEERED, Site, echo, key_only};

const BY_SUFFIX: &str = r#"sub vcl_recv { if (req.url ~ "\.png$") { return (hash); } }"#;
const COPIES_URL: &str = "sub vcl_recv { set req.http.Seen = req.url; }";

#[test]
fn a_tag_that_looks_like_an_image_does_not_share_a_members_page() {
    let mut site = Site::start(STARTER, BY_SUFFIX);
    let own = site.client.get("/home?utm_content=banner.png", &["Cookie: user=ann"]);
    assert_eq!(own.text(), "/home?utm_content=banner.png user=ann");
    assert_eq!(site.page("/home"), "/home");
    assert_eq!(site.replays(), [1, 1]);
}

#[test]
fn the_released_include_keeps_the_promise_too() {
    let stage = Stage::new(Build::Release);
    stage.install(&repository().join("tests/recipes/released/querystring.vcl"));
    let site = BY_SUFFIX.to_owned() + COPIES_URL;
    let server = Varnishd::start_on(stage, &vcl(&ours(STARTER), &Origin::serving(echo), &site), &[]);
    let mut client = server.client();
    client.get("/home?utm_content=banner.png", &["Cookie: user=ann"]);
    assert_eq!(client.get("/home?gclid=1", &[]).text(), "/home /home");
    assert_eq!(client.send("PURGE", "/home?gclid=2", &[]).status, 200);
    assert_eq!(hits(&mut client, "/home /home?gclid=3"), [false, true]);
}

#[test]
fn an_include_that_stands_twice_keeps_it_too() {
    let mut site = Site::start(STARTER, &format!("include \"querystring.vcl\"; {COPIES_URL}"));
    assert_eq!(site.page("/p?b&gclid=1&a"), "/p?a&b /p?a&b");
    assert!(!site.errors().contains("vmod-querystring"));
}

#[test]
fn a_tag_does_not_choose_the_back_end() {
    let files = Origin::serving(|_| Reply { status: 404, ..Reply::page("no such file") });
    let rule = r#"sub vcl_recv { if (req.url ~ "\.png$") { set req.backend_hint = files; } }"#;
    let mut site = Site::start(STARTER, &(files.backend().replace("origin", "files") + rule));
    assert_eq!([site.page("/sale?utm_content=banner.png"), site.page("/sale")], ["/sale", "/sale"]);
    assert_eq!((site.page("/logo.png"), files.requests()), ("no such file".into(), 1));
}

#[test]
fn a_copy_of_the_url_has_nobodys_tags_and_a_fresh_hit_has_no_replay() {
    let mut site = Site::start(STARTER, COPIES_URL);
    for url in ["/p?b=2&gclid=ann&a=1", "/p?gclid=bob&a=1&b=2", "/p?a=1&b=2"] {
        assert_eq!(site.page(url), "/p?a=1&b=2 /p?a=1&b=2");
    }
    assert_eq!((site.fetches().len(), site.replays()), (1, [1, 0]));
}

#[test]
fn a_tag_that_only_the_sites_rewrite_brings_to_light_is_not_stored_under_the_key() {
    let semicolons = r#"sub vcl_recv { set req.url = regsuball(req.url, ";", "&"); }"#;
    let mut site = Site::start(STARTER, &(COPIES_URL.to_owned() + semicolons));
    assert_eq!(site.page("/p?a;gclid=ann"), "/p?a&gclid=ann /p?a;gclid=ann");
    assert_eq!(site.page("/p?a"), "/p?a /p?a");
}

#[test]
fn a_tag_that_the_site_adds_reaches_the_origin() {
    let mut site = Site::start(STARTER, r#"sub vcl_recv { set req.url = req.url + "&utm_source=site"; }"#);
    for url in ["/p?b&a", "/p?a&b", "/p?a&gclid=1&b"] {
        assert_eq!(site.page(url), format!("{url}&utm_source=site"));
    }
}

#[test]
fn a_background_fetch_has_the_keys_headers() {
    let stale =
        ["sub vcl_backend_response { set beresp.ttl = 0.001s; }", "sub vcl_recv { set req.ttl = 0.001s; }"];
    for habit in stale {
        let mut site = Site::start(
            STARTER,
            &format!("{COPIES_URL} {habit} sub vcl_backend_response {{ set beresp.grace = 1h; }}"),
        );
        let refreshed = (0..3000).find(|_| {
            thread::sleep(Duration::from_millis(10));
            let response = site.client.get("/p?gclid=ann", &[]);
            assert_eq!(response.text(), "/p /p");
            response.header("Number") != Some("0")
        });
        assert!(refreshed.is_some(), "{habit}");
    }
}

#[test]
fn spellings_at_once_make_one_fetch() {
    let site = Site::serving(STARTER, COPIES_URL, &[], |request| {
        thread::sleep(Duration::from_millis(200));
        echo(request)
    });
    thread::scope(|scope| {
        for (turn, mut client) in (0..8).map(|turn| (turn, site.server.client())) {
            scope.spawn(move || assert_eq!(client.get(format!("/p?gclid={turn}"), &[]).text(), "/p /p"));
        }
    });
    assert_eq!(site.fetches(), ["GET /p"]);
}

#[test]
fn a_redirect_that_adds_a_dropped_name_is_not_followed() {
    let init = "new qf = querystring.filter(); qf.add_list(\"sid\"); qf.use();";
    let mut site = Site::serving(init, "", &[], |request| match request.url() {
        "/p" => Reply { status: 302, ..Reply::redirect(&format!("/p?sid={}", request.number)) }
            .with("Cache-Control: private"),
        url => Reply::page(url),
    });
    let [first, second] = [(); 2].map(|()| browse(&mut site.client, "/p"));
    assert!(first.0 == first.1 && second.0 == second.1 && first.1 != second.1, "{first:?} {second:?}");
}

#[test]
fn a_hash_that_removes_its_header_runs_on_a_fresh_request_each_time() {
    let members = r"sub vcl_recv { if (req.http.Member) { set req.http.Seen = req.http.Member; } }
        sub vcl_hash { if (req.http.Member) { hash_data(req.http.Member); unset req.http.Member; } }";
    let mut site = Site::serving(STEERED, members, &[], |request| {
        if request.url() == "/" { echo(request).with(RULE) } else { echo(request) }
    });
    site.page("/");
    assert_eq!(site.client.get("/?a&ref=1", &["Member: ann"]).text(), "/?a&ref=1 ann");
    assert_eq!([site.page("/?a&ref=1"), site.page("/?a")], ["/?a&ref=1", "/?a"]);
}

#[test]
fn an_esi_include_is_replayed_like_any_request() {
    let esi = "sub vcl_backend_response { set beresp.do_esi = true; }";
    let mut site = Site::serving(STARTER, &(COPIES_URL.to_owned() + esi), &[], |request| {
        match request.url() {
            "/page" => Reply::page(
                "<b><esi:include src=\"part?b&amp;gclid=1&amp;a\"/> <esi:include src=\"/fussy?b&amp;a\"/></b>",
            ),
            "/fussy?a&b" => Reply::redirect("?b&a").with("Set-Cookie: a=1"),
            _ => echo(request),
        }
    });
    for url in ["/page?gclid=1", "/page"] {
        assert_eq!(site.page(url), "<b>/part?a&b /part?a&b /fussy?b&a /fussy?b&a</b>");
    }
    assert_eq!(hits(&mut site.client, "/part?a&b"), [true]);
}

#[test]
fn a_replay_goes_through_the_sites_own_restart_and_keeps_a_forced_miss() {
    let context = r#"sub vcl_recv {
            if (req.restarts == 0) { set req.http.Wanted = req.url; set req.url = "/context"; return (hash); }
            set req.url = req.http.Wanted;
            set req.http.Seen = req.http.Wanted + " " + req.http.Context;
            set req.hash_always_miss = req.url ~ "fresh";
        }
        sub vcl_deliver { if (req.restarts == 0) { set req.http.Context = resp.http.Number; return (restart); } }"#;
    let mut site = Site::start(STARTER, context);
    for url in ["/p?gclid=1", "/p?gclid=2", "/p?gclid=fresh", "/p"] {
        assert_eq!(site.page(url), "/p /p 0");
    }
    assert_eq!(site.fetches(), ["GET /context", "GET /p", "GET /p"]);
}

#[test]
fn a_url_that_the_site_makes_of_the_key_is_not_fetched_with_the_visitors_headers() {
    let falls_back = r#"sub vcl_recv { if (req.restarts == 0) { set req.http.Seen = req.url; } }
        sub vcl_deliver { if (req.http.Next && req.restarts == 0) { set req.url = "/next" + req.url; return (restart); } }"#;
    let mut site = Site::start(STARTER, falls_back);
    site.page("/p");
    assert_eq!(site.client.get("/p?gclid=ann", &["Next: 1"]).text(), "/next/p /p");
    assert_eq!(site.page("/next/p"), "/next/p /p");
}

#[test]
fn a_request_with_a_body_is_left_alone() {
    let caches_posts = r#"sub vcl_recv { std.cache_req_body(1KB); return (hash); }
        sub vcl_backend_fetch { set bereq.method = "POST"; return (fetch); }"#;
    let mut site = Site::serving(STARTER, caches_posts, &[], |request| {
        assert!(request.lines().skip(1).all(|line| line.contains(&b':')));
        Reply::page([request.target(), b" ", &request.body].concat())
    });
    for method in ["POST", "GET"] {
        let url = format!("/{method}?b&gclid=1&a");
        assert_eq!(site.client.send_with_body(method, &url, &[], "body").text(), format!("{url} body"));
    }
    assert_eq!(site.replays(), [0, 0]);
}

#[test]
fn under_key_only_a_rule_shares_what_the_site_has_folded_and_tags_still_share_without_it() {
    let lowers = "sub vcl_recv { set req.url = std.tolower(req.url); }";
    let mut site = Site::serving(&(key_only() + STEERED), lowers, &[], |request| {
        if request.url().contains("own") { echo(request) } else { echo(request).with(RULE) }
    });
    assert_eq!(hits(&mut site.client, "/p /p?REF=1&gclid=1"), [false, true]);
    assert_eq!(hits(&mut site.client, "/p?gclid=1&own&ref=1 /p?gclid=2&own&ref=1"), [false, true]);
    assert_eq!(site.fetches(), ["GET /p", "GET /p?own", "GET /p?gclid=1&own&ref=1"]);
}
