//! `explain()`, and the recipe that shows it.

use fastrand::Rng;
use querystring_testkit::generate;
use querystring_testkit::server::{Origin, Reply, Varnishd};
use sfv::{Dictionary, List, ListEntry, Parser};

use super::{ROUTES, site, start};

const SHOWN: &str = r"
    sub vcl_recv { set req.http.Early = querystring.explain(); }
    sub vcl_deliver { set resp.http.Early = req.http.Early; set resp.http.Late = querystring.explain(); }";

#[test]
fn it_names_the_filter_the_key_and_what_went_on_a_miss_and_on_a_hit() {
    let server = start(ROUTES, SHOWN);
    for (url, expected) in [
        ("/p?b=2&utm_source=x&a=1", r#"filter="qf", key="/p?a=1&b=2", dropped=("utm_source")"#),
        ("/q", r#"filter="qf", key="/q", dropped=()"#),
        ("/shop//a?x=1&amp;y&page=2&x=2", r#"filter="shop", key="/shop/a?page=2", dropped=("x" "y")"#),
        ("/shop/b?é=1&page=\"\\", r#"filter="shop", key="/shop/b?page=\"\\", dropped=("%C3%A9")"#),
        ("/hook?b&a", r#"left="leave""#),
    ] {
        for is_hit in [false, true] {
            let response = server.client().get(url, &[]);
            assert_eq!(response.is_hit(), is_hit);
            assert_eq!([response.header("Early"), response.header("Late")], [Some(expected); 2]);
        }
    }
}

#[test]
fn it_says_why_a_request_was_left_alone() {
    let refusing = r#"sub vcl_recv { if (req.url == "/token") { return (synth(403)); } }"#;
    let mut server = start(ROUTES, &format!("{SHOWN} {refusing}"));
    let late = |server: &Varnishd, url, header, body| {
        server.client().send_with_body("GET", url, &[header], body).header("Late").unwrap().to_owned()
    };
    assert_eq!(late(&server, "/p?b&a", "Host: other", ""), r#"left="no route""#);
    assert_eq!(late(&server, "/p?b&a", "Cookie: a", ""), r#"filter="qf", left="pass""#);
    assert_eq!(
        late(&server, "/token?gclid=1", "A: a", ""),
        r#"filter="qf", left="replayed as sent", because="the site refused the key""#
    );
    assert_eq!(late(&server, "/p?b&a", "A: a", "body"), r#"filter="qf", left="cannot be replayed""#);
    server.load("bare", &format!("import querystring; {} {SHOWN}", Origin::start().backend())).unwrap();
    assert_eq!(late(&server, "/p?b&a", "A: a", ""), r#"left="no include""#);
}

#[test]
fn it_has_what_a_no_vary_search_rule_dropped() {
    let origin = Origin::serving(|_| Reply::page("").with("No-Vary-Search: params=(\"ref\")"));
    let init = format!("{ROUTES} new nvs = querystring.no_vary_search(); nvs.use();");
    let server = Varnishd::start(&site(&init, &origin, SHOWN), &[]);
    server.client().get("/p", &[]);
    for _ in 0..2 {
        let expected = r#"filter="qf", key="/p?a", dropped=("gclid" "ref")"#;
        assert_eq!(server.client().get("/p?ref=1&a&gclid=1", &[]).header("Late"), Some(expected));
    }
}

#[test]
fn the_recipes_headers_parse_whatever_the_url_holds_and_are_for_debuggers_alone() {
    let origin = Origin::serving(|request| match request.target().len() % 2 {
        0 => Reply::page(""),
        _ => Reply::page("").with("Cache-Status: a; hit").with("Cache-Status: b; fwd=miss"),
    });
    let (server, mut rng) = (Varnishd::recipe("debug", &origin, "", &[]), Rng::with_seed(1));
    let mut client = server.client();
    let long = [&b"/?"[..], &[0xe9; 7900]].concat();
    let (mut keys, mut cuts) = (0, 0);
    for url in std::iter::repeat_with(|| generate::request_target(&mut rng)).take(2000).chain([long]) {
        let response = client.get(&url, &["X-Debug: 1"]);
        let account: Dictionary = Parser::new(response.header("X-Querystring").unwrap()).parse().unwrap();
        let caches: List = Parser::new(response.header("Cache-Status").unwrap()).parse().unwrap();
        let Some(ListEntry::Item(ours)) = caches.last() else { panic!("{caches:?}") };
        let key = account
            .get("key")
            .map(|key| if let ListEntry::Item(key) = key { &key.bare_item } else { panic!() });
        assert_eq!(ours.params.get("key"), key);
        assert_eq!(ours.params.contains_key("hit"), response.is_hit());
        assert!([1, 3].contains(&caches.len()));
        keys += usize::from(key.is_some());
        cuts += usize::from(account.contains_key("cut"));
    }
    assert!(keys > 1900 && cuts > 0, "{keys} {cuts}");

    let response = client.get("/p?b&a&gclid", &["X-Debug: 1"]);
    assert_eq!(response.header("Cache-Status"), Some(r#"varnish; fwd=miss; key="/p?a&b""#));
    for (method, header, why) in
        [("POST", "A: b", "method"), ("GET", "Cookie: a", "bypass"), ("GET", "X-Was-Passed: 1", "miss")]
    {
        let response = client.send(method, "/q?a&c", &["X-Debug: 1", "Content-Length: 0", header]);
        assert!(response.header("Cache-Status").unwrap().contains(&format!("varnish; fwd={why}")), "{why}");
    }
    for headers in [&[][..], &["X-Debug: 1", "X-Forwarded-For: 192.0.2.1"]] {
        let response = client.get("/p?a&b", headers);
        assert_eq!([response.header("X-Querystring"), response.header("Cache-Status")], [None; 2]);
    }
}
