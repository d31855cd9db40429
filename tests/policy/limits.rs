//! `limit_params` and `limit_misses` under the include. A period of a year keeps time out of it.

use std::collections::BTreeSet;
use std::time::Duration;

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
    let earlier =
        std::fs::read_to_string(repository().join("tests/recipes/released/querystring.vcl")).unwrap();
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

fn counters<const N: usize>(server: &Varnishd, names: [&str; N]) -> [usize; N] {
    names.map(|name| server.counter(&format!("QUERYSTRING.qf.{name}"), 0))
}

/// How many of thirty new keys get a page.
fn served(server: &Varnishd, path: &str, headers: &[&str]) -> usize {
    let mut client = server.client();
    (0..30).filter(|n| client.get(format!("{path}?a={n}&gclid"), headers).status != 429).count()
}

#[test]
fn a_click_gets_through_after_a_crawler_that_repeats_has_emptied_both_buckets() {
    let server = start(&limited(r#"qf.limit_misses("a", 3, 1y);"#), "");
    assert_eq!([0; 3].map(|_| served(&server, "/crawled", &[])), [3, 6, 6]);
    for near_miss in ["Sec-Fetch-Site: Same-Origin", "Sec-Fetch-Site: same-site", "Sec-Fetch-Site: none"] {
        assert_eq!(served(&server, "/other", &[near_miss]), 0);
    }
    assert_eq!([0; 3].map(|_| served(&server, "/clicked", &["Sec-Fetch-Site: same-origin"])), [3, 6, 6]);
}

#[test]
fn with_uncached_a_cookie_or_an_origin_that_is_down_does_not_get_round_it() {
    for (uncached, fetches, deep_uncached) in [(true, 4, 0), (false, 74, 70)] {
        let origin =
            Origin::serving(|_| Reply { status: 503, ..Reply::page("") }.with("Cache-Control: no-store"));
        let init = limited(&format!(r#"qf.limit_misses("a", 2, 1y, uncached = {uncached});"#));
        let server = Varnishd::start(&site(&init, &origin, ""), &[]);
        for (path, header) in [("/down", "A: 1"); 4].into_iter().chain([("/passed", "Cookie: a"); 2]) {
            served(&server, path, &[header]);
        }
        assert_eq!(origin.requests(), fetches);
        assert_eq!(counters(&server, ["deep_uncached"]), [deep_uncached]);
        assert_eq!(server.client().send("POST", "/p?a", &[]).status, 503);
    }
}

#[test]
fn a_dry_run_refuses_nothing_and_counts_what_the_real_one_refuses() {
    let shows = "sub vcl_deliver { set resp.http.Why = querystring.explain(); }";
    let limits = r#"qf.limit_params("a", 1, dry_run = DRY); qf.limit_misses("a", 3, 1y, dry_run = DRY);"#;
    let [dry, real] = ["true", "false"].map(|dry| start(&limited(&limits.replace("DRY", dry)), shows));
    let urls = "/1?a&a /2?a&a&gclid /3?a /4?gclid&a /5?a /6?a /7?gclid&a /8";
    assert_eq!(
        (statuses(&dry, urls), statuses(&real, urls)),
        (vec![200; 8], vec![410, 410, 200, 200, 200, 429, 429, 200])
    );
    let names = ["would_refuse", "refused", "rationed", "misses"];
    assert_eq!([counters(&dry, names), counters(&real, names)], [[4, 0, 0, 8], [0, 2, 2, 8]]);
    for (url, end) in
        [("/9?a&a", "would_refuse=410"), ("/10?gclid&a", "would_refuse=429"), ("/11", "dropped=()")]
    {
        assert!(dry.client().get(url, &[]).header("Why").unwrap().ends_with(end), "{url}");
    }
}

#[test]
fn the_sites_rules_can_exempt_and_ration_but_only_in_vcl_recv() {
    let own = r#"sub vcl_recv {
            if (req.url ~ "^/deep|gclid=deep") { querystring.ration(); }
            if (req.http.Warmer || req.url ~ "gclid=warm") { querystring.exempt(); }
        }
        sub vcl_miss { if (req.http.Late) { querystring.exempt(); } }"#;
    let mut server = start(&limited(r#"qf.limit_params("a", 0); qf.limit_misses("", 2, 1y);"#), own);
    let mut client = server.client();
    assert!((0..9).all(|n| client.get(format!("/deep/warm{n}?a"), &["Warmer: 1"]).status == 200));
    let urls = "/deep/1 /deep/2?gclid /deep/3 /4?gclid=deep /5 /deep/1 /6?a&gclid=warm /7?a";
    assert_eq!(statuses(&server, urls), [200, 200, 429, 429, 200, 200, 200, 410]);
    assert_eq!(server.errors(), "");
    assert_eq!(server.client().get("/8", &["Late: 1"]).status, 503);
    server.load("bare", &format!("import querystring; {} {own}", Origin::start().backend())).unwrap();
    assert_eq!(statuses(&server, "/deep/9"), [200]);
}

#[test]
fn a_herd_on_one_page_takes_one_token() {
    let origin = Origin::serving(|request| {
        std::thread::sleep(Duration::from_millis(300));
        Reply::page(request.url())
    });
    let server = Varnishd::start(&site(&limited(r#"qf.limit_misses("a", 2, 1y);"#), &origin, ""), &[]);
    std::thread::scope(|scope| {
        for (n, mut client) in (0..200).map(|n| (n, server.client())) {
            scope.spawn(move || assert_eq!(client.get(format!("/?gclid={n}&a"), &[]).status, 200));
        }
    });
    assert_eq!((origin.requests(), statuses(&server, "/2?a /3?a")), (1, vec![200, 429]));
}

/// A busy machine only adds to the tokens.
#[test]
fn a_request_that_is_slow_in_vcl_recv_finds_the_tokens_that_have_come_since() {
    let slow = "import vtc; sub vcl_recv { if (req.http.Slow) { vtc.sleep(1s); } }";
    let server = start(&limited(r#"qf.limit_misses("a", 1, 0.5s);"#), slow);
    let mut client = server.client();
    assert_eq!([client.get("/1?a", &[]).status, client.get("/2?a", &["Slow: 1"]).status], [200, 200]);
}

#[test]
fn a_429_has_a_body_and_a_refused_request_with_a_body_is_a_miss() {
    let server = start(&limited(r#"qf.limit_misses("a", 1, 1y);"#), "sub vcl_synth { return (deliver); }");
    statuses(&server, "/1?a");
    let response = server.client().send_with_body("GET", "/2?gclid&a", &[], "body");
    assert_eq!((response.status, response.text()), (429, "\n"));
    assert_eq!(counters(&server, ["misses", "rationed"]), [2, 1]);
}

#[test]
fn the_recipe_for_facets_exempts_its_warmer_and_has_pages_for_people() {
    let recipe = Varnishd::recipe_vcl("facets", &Origin::start(), "").replace("5, per = 1s", "1, per = 1y");
    let mut server = Varnishd::start(&recipe, &[]);
    let mut client = server.client();
    assert_eq!(client.get("/s?properties=b%7Ca", &[]).text(), "/s?properties=a|b");
    let [later, never] =
        ["a|c", "a|b|c|d|e|f|g"].map(|set| client.get(format!("/s?properties={set}"), &["Cookie: a"]));
    assert!(
        later.status == 429
            && later.text().contains("One moment")
            && later.header("Retry-After") == Some("2")
    );
    assert!(never.status == 410 && never.text().contains("<a href=\"?\">") && !never.text().contains("Guru"));
    server.load("warm", &recipe.replace("192.0.2.10", "127.0.0.1")).unwrap();
    assert_eq!(
        statuses(&server, "/s?properties=1|2 /s?properties=1|3 /s?properties=1|2|3|4|5|6|7"),
        [200; 3]
    );
}

#[test]
fn the_recipe_for_deep_pages_lets_no_spelling_slip_through() {
    let recipe =
        Varnishd::recipe_vcl("deep-pages", &Origin::start(), "").replace("5, per = 1s", "1, per = 1y");
    let server = Varnishd::start(&recipe, &[]);
    assert_eq!(
        statuses(&server, "/l?page=100 /l /l?page=2 /l?page=99&pages=500 /blame /l?to=/blame/a"),
        [200; 6]
    );
    let deep = "/l?page=17510 /l?page=17510x /l?page=1e9 /l?%70age=500 /l?page=1&page=501 /l?page[]=7 /l?a&amp;page=502 \
                /l?+page=503 /l?page=%2B504 /c?date=2031-05-01 /r/blame/4f2a/file";
    assert_eq!(statuses(&server, deep), [429; 11]);
    assert_eq!(server.errors(), "");
}

#[test]
fn a_name_that_would_kill_the_exporter_is_warned_of_once() {
    let server = start(r#"new my-shop = querystring.filter(); my-shop.use("/a"); my-shop.use("/b");"#, "");
    assert_eq!(
        server.errors().matches("warning in my-shop.use(): the counters of my-shop have a -").count(),
        1
    );
}
