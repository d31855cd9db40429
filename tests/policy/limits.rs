//! `limit_params` and `limit_misses` under the include. A period of a year keeps time out of it.

use std::collections::BTreeSet;

use fastrand::Rng;
use querystring_testkit::server::{Origin, Reply, Varnishd, repository};

use super::common::plays_along;
use super::{site, start};

fn limited(limits: &str) -> String {
    format!(
        r#"new qf = querystring.filter(order = php, repair = true); qf.add_tracking(); qf.sort_values("s");
        {limits} qf.use();"#
    )
}

fn statuses(server: &Varnishd, urls: &str) -> Vec<u16> {
    let mut client = server.client();
    urls.split(' ').map(|url| client.get(url, &[]).status).collect()
}

#[test]
fn the_first_call_that_a_key_exceeds_refuses_it_through_the_sites_vcl_synth() {
    let origin = Origin::start();
    let limits = limited(r#"qf.limit_params("a", 1, 403); qf.limit_params("a s f[*", 3);"#);
    let own = "sub vcl_synth { set resp.http.Url = req.url; set resp.http.Why = querystring.explain(); }";
    let server = Varnishd::start(&site(&limits, &origin, own), &[]);
    let urls = "/?a&a&s=1,2,3 /?s=1,2%2C3,4 /?a&f%5B0%5D&s=1,2 /?a&s=1,2 /?s=1,2,1,2,3,,&x&y&gclid";
    assert_eq!(statuses(&server, urls), [403, 410, 410, 200, 200]);
    assert_eq!(origin.requests(), 2);

    let response = server.client().get("/?gclid&s=4,3,2,1", &[]);
    let headers = ["Cache-Control", "Refresh", "Url", "Why"].map(|name| response.header(name));
    let why = r#"filter="qf", key="/?s=1,2,3,4", dropped=("gclid"), refused=410"#;
    assert_eq!(headers, [Some("no-store"), None, Some("/?gclid&s=4,3,2,1"), Some(why)]);
    assert_eq!(server.client().send_with_body("GET", "/?gclid&a&a", &[], "body").status, 403);
    assert_eq!(
        ["refused", "rationed"].map(|name| server.counter(&format!("QUERYSTRING.qf.{name}"), 0)),
        [5, 0]
    );
    assert_eq!(server.errors(), "");
}

#[test]
fn a_replayed_miss_takes_one_token_and_a_key_that_is_asked_for_again_has_a_second_bucket() {
    let limits =
        limited(r#"qf.limit_misses("s", 99); qf.limit_misses("s", 2, 1y, 1); qf.limit_params("s", 3);"#);
    let server = start(&limits, "sub vcl_synth { return (deliver); }");
    assert_eq!(
        statuses(&server, "/?s=1,2,3,4 /?s=b,a&gclid /?s=c,a&gclid /?s=d,a /?s=e,a /?s=f,a"),
        [410, 200, 200, 429, 429, 429]
    );
    assert_eq!(
        statuses(&server, "/?s=a,b /?s=z /?s=g,a /?s=a,d&gclid /?s=a,e /?s=a,f"),
        [200, 200, 429, 200, 200, 429]
    );
    let response = server.client().get("/?s=a,b", &["Host: other"]);
    let headers = ["Cache-Control", "Retry-After", "Refresh"].map(|name| response.header(name));
    assert_eq!((response.status, headers), (429, [Some("no-store"), Some("2"), Some("2")]));
    assert_eq!(server.counter("QUERYSTRING.qf.rationed", 0), 6);
}

#[test]
fn only_a_plain_miss_is_refused() {
    let origin = Origin::serving(|request| {
        let page = plays_along(request).unwrap_or_else(|| Reply::page(request.url()));
        if request.url().contains("private") { page.with("Cache-Control: private") } else { page }
    });
    let own = r#"
        import purge;
        sub vcl_recv {
            set req.hash_always_miss = req.http.Anew == "1";
            if (req.method == "SOFT") { return (hash); }
        }
        sub vcl_miss { if (req.method == "SOFT") { purge.soft(0s); return (synth(200)); } }
        sub vcl_backend_response {
            set beresp.do_esi = true;
            if (bereq.url ~ "stale") { set beresp.ttl = 1ms; set beresp.grace = 1h; }
        }"#;
    for limit in [r#"qf.limit_params("a", 0);"#, r#"qf.limit_misses("a", 1, 1y);"#] {
        let server = Varnishd::start(&site(&limited(limit), &origin, own), &[]);
        let mut client = server.client();
        statuses(&server, "/1?a /2?a /2?a");
        for path in ["/hit", "/stale", "/private"] {
            assert!(client.get(format!("{path}?a"), &[]).status > 400);
            assert_eq!(client.get(format!("{path}?a&gclid"), &["Anew: 1"]).status, 200);
            assert_eq!(statuses(&server, &format!("{path}?a {path}?gclid&a {path}?a")), [200; 3], "{path}");
        }
        assert_eq!(client.get("/pass?a", &["Cookie: a"]).status, 200);
        assert_eq!(client.get("/esi/part?b!a", &[]).text(), "/part?a&b");
        assert_eq!(
            ["PURGE", "SOFT"].map(|method| client.send(method, "/gone?gclid&a", &[]).status),
            [200; 2]
        );
    }
}

#[test]
fn sixteen_clients_get_just_twice_the_ration_even_through_the_earlier_include() {
    let origin = Origin::start();
    let earlier = std::fs::read_to_string(repository().join("tests/released/querystring.vcl")).unwrap();
    let vcl = site(&limited(r#"qf.limit_misses("a", 40, 1y);"#), &origin, "");
    let server = Varnishd::start(&vcl.replace("include \"querystring.vcl\";", &earlier), &[]);
    std::thread::scope(|scope| {
        for thread in 0..16 {
            let mut client = server.client();
            scope.spawn(move || {
                (0..200).for_each(|n| drop(client.get(format!("/{thread}?gclid&a={}", n / 2), &[])));
            });
        }
    });
    assert_eq!(origin.requests(), 80);
}

#[test]
fn bad_arguments_fail_the_load_and_name_the_cause() {
    let mut server = start("", "");
    for (init, message) in [
        (limited(r#"qf.limit_params("a", -1);"#), r#"qf.limit_params(): most "-1": it must be 0 or more"#),
        (limited(r#"qf.limit_params("a", 1, 399);"#), r#"status "399": it must be from 400 to 599"#),
        (limited(r#"qf.limit_params("a", 1, 600);"#), r#"status "600": it must be from 400 to 599"#),
        (limited(r#"qf.limit_misses("a", 0);"#), r#"qf.limit_misses(): misses "0": it must be 1 or more"#),
        (limited(r#"qf.limit_misses("a", 1, 0s);"#), r#""per": it must be above 0s"#),
        (limited(r#"qf.limit_misses("a", 1, -1s);"#), r#""per": it must be above 0s"#),
        (limited(r#"qf.limit_misses("a", 1, 2y);"#), "at most a year"),
        (limited(r#"qf.limit_misses("a", 1, over = -1);"#), r#"over "-1": it must be 0 or more"#),
        (limited(r#"qf.sort_arrays(std.getenv("UNSET"));"#), "qf.sort_arrays(): the argument is unset"),
        (
            limited(r#"new idle = querystring.filter(); idle.limit_params("a", 1); qf.add_filter("idle");"#),
            r#"filter "idle": it has a limit, which only the include can enforce. Add idle.use();"#,
        ),
    ] {
        let error = server.load("bad", &site(&init, &Origin::start(), "")).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
    let tenant = r#"qf.limit_params("a", 0); new t = querystring.filter(); t.add_filter("qf"); t.use("/t");"#;
    server.load("good", &site(&limited(tenant), &Origin::start(), "")).unwrap();
    assert_eq!(statuses(&server, "/t?a /u?a"), [200, 410]);
}

#[test]
fn the_recipe_for_facets_gives_each_set_one_object_and_stops_a_crawl() {
    let origin = Origin::start();
    let recipe = Varnishd::recipe_vcl("facets", &origin, "");
    let mut server = Varnishd::start(&recipe.replace("5, per = 1s", "1000, per = 1y"), &[]);
    let (mut client, mut rng, mut sets) = (server.client(), Rng::with_seed(1), BTreeSet::new());
    for _ in 0..500 {
        let mut facets = rng.choose_multiple("a b c d e f g h".split(' '), 3);
        rng.shuffle(&mut facets);
        let drupal: Vec<String> =
            facets.iter().enumerate().map(|(n, facet)| format!("f[{n}]={facet}")).collect();
        for query in [drupal.join("&"), format!("filter_color={}", facets.join(","))] {
            assert_eq!(client.get(format!("/s?{query}"), &[]).status, 200);
        }
        sets.insert(facets.into_iter().collect::<BTreeSet<_>>());
    }
    assert_eq!(origin.requests(), 2 * sets.len());
    assert_eq!(client.get("/s?filter_color=a,b,c,d,e,f,g,h", &[]).status, 410);

    server.load("yearly", &recipe.replace("per = 1s", "per = 1y")).unwrap();
    let served = (0..385).filter(|n| client.get(format!("/s?f[0]=a&f[1]={n}"), &[]).status == 200).count();
    assert_eq!((served, client.get("/s?f[0]=new", &[]).status), (5, 200));
}
