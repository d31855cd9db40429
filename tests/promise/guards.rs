//! A guard holds.

use querystring_testkit::server::Origin;

use crate::common::{STARTER, hits, ours};
use crate::{Site, key_only, starter, tidy};

const GUARD: &str =
    r#"sub vcl_recv { if (req.url ~ "^/admin" && !req.http.Admin) { return (synth(403)); } }"#;

/// Whether the page is cached or not, a stranger gets what the origin makes of the URL as the site left it.
fn check(site: &mut Site, url: &str, host: &str, expected: &str) {
    for _ in ["cold", "warm"] {
        assert_eq!(site.client.get(url, &[host]).text(), expected);
        assert_eq!(site.client.get("/admin", &[host, "Admin: 1"]).text(), "/admin");
    }
    assert_eq!(site.client.get("/admin", &[host]).status, 403);
}

#[test]
fn a_path_that_gets_its_route_by_the_sites_rewrite_does_not_pass() {
    let cuts = r#"sub vcl_recv { set req.url = regsub(req.url, "^/en/", "/"); }"#;
    let mut site = Site::start(&tidy("").replace("use()", "use(\"/shop/*\")"), &(cuts.to_owned() + GUARD));
    check(&mut site, "/en/shop/../admin", "Host: shop.test", "/shop/../admin");
    assert_eq!(hits(&mut site.client, "/en/shop/p /en/shop/x/../p"), [false, true]);
}

#[test]
fn a_host_that_gets_its_route_by_the_sites_rewrite_does_not_pass() {
    let cuts = r#"sub vcl_recv { set req.http.Host = regsub(req.http.Host, "^www\.", ""); }"#;
    let init = tidy("").replace("use()", "use(hosts = \"shop.test\")");
    check(
        &mut Site::start(&init, &(cuts.to_owned() + GUARD)),
        "/x/../admin",
        "Host: www.shop.test",
        "/x/../admin",
    );
}

#[test]
fn an_escape_does_not_pass() {
    for usage in ["use()", "use(key_only = true)"] {
        let mut site =
            Site::start(&starter("repair", "escapes = rfc3986, repair").replace("use()", usage), GUARD);
        check(&mut site, "/%61dmin", "Host: shop.test", "/%61dmin");
        assert_eq!(hits(&mut site.client, "/about /%61bout"), [false, true]);
    }
}

#[test]
fn a_guard_above_a_label_holds_and_the_label_keys_the_query() {
    let mut site = Site::start(&tidy(""), "");
    site.server.order("vcl.label tenant boot");
    let top = format!("{}{GUARD} sub vcl_recv {{ return (vcl(tenant)); }}", site.origin.backend());
    site.server.load("top", &top).unwrap();
    check(&mut site, "/x/../admin", "Host: shop.test", "/x/../admin");
    assert_eq!(hits(&mut site.client, "/p?b&gclid=1&a /p?a&b"), [false, true]);
}

#[test]
fn under_a_label_the_site_is_not_given_a_path_that_the_guards_above_have_not_seen() {
    let decodes =
        r#"sub vcl_recv { set req.http.Seen = req.url; set req.url = regsub(req.url, "%61", "a"); }"#;
    let mut site = Site::start(&starter("repair", "escapes = rfc3986, repair"), decodes);
    site.server.order("vcl.label tenant boot");
    let top = format!("{}{GUARD} sub vcl_recv {{ return (vcl(tenant)); }}", site.origin.backend());
    site.server.load("top", &top).unwrap();
    assert_eq!(site.page("/%61bout?b&a"), "/about?b&a /%61bout?b&a");
}

#[test]
fn routes_that_are_only_above_a_label_are_reported() {
    let (mut site, origin) = (Site::start(STARTER, ""), Origin::start());
    site.server.load("bare", &origin.backend()).unwrap();
    site.server.order("vcl.label tenant bare");
    let top = format!("{}{} sub vcl_recv {{ return (vcl(tenant)); }}", ours(STARTER), origin.backend());
    site.server.load("top", &top).unwrap();
    let is_told = (0..300).any(|_| {
        assert_eq!(site.page("/p?b&a"), "/p?b&a");
        site.errors().contains("Put the include and the routes in the labelled VCL")
    });
    assert!(is_told && !site.errors().contains("Move the include up"));
}

#[test]
fn a_token_that_the_filter_drops_still_opens_the_page() {
    let token = r#"sub vcl_recv { if (req.url !~ "utm_token=1") { return (synth(403)); } }"#;
    let mut site = Site::start(STARTER, token);
    assert_eq!(site.page("/p?utm_token=1"), "/p?utm_token=1");
    assert_eq!((site.client.get("/p", &[]).status, site.replays()), (403, [1, 1]));

    let mut site = Site::start(&key_only(), token);
    assert_eq!(hits(&mut site.client, "/p?utm_token=1 /p?utm_token=1&gclid=1"), [false, true]);
    assert_eq!((site.client.get("/p", &[]).status, site.replays()), (403, [0, 0]));
}
