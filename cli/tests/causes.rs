//! Where a report says that the cache is lost, against what, and why.

mod common;
#[path = "common/json.rs"]
#[expect(dead_code, reason = "the totals are for other tests")]
mod json;

use fastrand::Rng;
use json::json;
use querystring_testkit::server::{Origin, Varnishd, repository, varnish_tool};
use serde_json::{Value, json as value};

fn lines(count: usize, line: impl FnMut(usize) -> String) -> String {
    (0..count).map(line).collect::<Vec<_>>().join("\n") + "\n"
}

fn logged(url: &str, rest: &str) -> String {
    format!("::1 - - [t] \"GET {url} HTTP/1.1\" 200 9 \"-\" \"curl\" {rest}")
}

fn shop() -> String {
    repository().join("examples/shop.vcl").display().to_string()
}

fn advice(report: &Value) -> &str {
    report["vcl"].as_str().unwrap()
}

#[test]
fn it_breaks_the_figures_down_by_filter_shape_and_host() {
    let log = lines(60, |n| format!("http://a.test/images/{}.jpg?w={n}", n % 2))
        + &lines(30, |n| format!("http://b.test/post/{n}?gclid=1"))
        + &lines(10, |_| "http://b.test/about".into());
    let report = json(&["--vcl", &shop()], log);
    let rows = |name: &str| {
        let row = |row: &Value| {
            format!("{} {} {} {};", row["name"], row["requests"], row["distinct_urls"], row["distinct_keys"])
        };
        report[name].as_array().unwrap().iter().map(row).collect::<String>()
    };
    assert_eq!(rows("by_filter"), r#""qf" 40 31 31;"images" 60 60 2;"#);
    assert_eq!(rows("by_path"), r#""/post/*" 30 30 30;"/images/*" 60 60 2;"/about" 10 1 1;"#);
    assert_eq!(rows("by_host"), r#""b.test" 40 31 31;"a.test" 60 60 2;"#);
    assert_eq!(
        [&report["changed_share"], &report["today"], &report["rules"]],
        [&value!(0.9), &Value::Null, &value!([])]
    );
    assert!(!advice(&report).contains("new "), "{}", advice(&report));
}

#[test]
fn it_holds_the_policy_against_what_varnish_did() {
    let origin = Origin::start();
    let stock = r#"sub vcl_recv { set req.url = regsub(req.url, "\?campaignid=.*", ""); }"#;
    let server = Varnishd::start(&(origin.backend() + stock), &[]);
    let mut client = server.client();
    for n in 0..20 {
        client.get(format!("/p?campaignid={n}"), &[]);
        client.get(format!("/q?gclid={n}"), &[]);
    }
    drop(client);
    server.counter("MAIN.client_req", 40);
    let said = varnish_tool("varnishncsa").arg("-V").output().unwrap();
    let is_vinyl = String::from_utf8([said.stdout, said.stderr].concat()).unwrap().contains("(vinyl");
    let ncsa = |format: &str| {
        let format = if is_vinyl { format.replace("Varnish:", "Vinyl:") } else { format.into() };
        server.inspect("varnishncsa", &["-d", "-F", &format])
    };
    for log in [
        server.inspect("varnishlog", &["-d"]),
        ncsa(r#"%h %l %u %t "%r" %s %b "%{User-agent}i" %{Varnish:handling}x %D"#),
        ncsa(r#"{"url":"%U%q","handling":"%{Varnish:handling}x"}"#),
    ] {
        let expected = value!({ "hit_ratio": 19.0 / 40.0, "misses_saved": 19, "merges": ["campaignid"], "cold_hits": 0 });
        assert_eq!(json(&[], log)["today"], expected);
    }
}

#[test]
fn the_words_of_other_caches_are_read_and_a_visitors_are_not() {
    for (log, ratio) in [
        (
            [
                logged("/?a", "HIT"),
                logged("/?a", "cache=EXPIRED"),
                logged("/?a", "\"STALE\""),
                logged("/?a", "BYPASS"),
            ]
            .join("\n"),
            value!(0.5),
        ),
        ("ClientRequestURI,CacheCacheStatus\n/?a,hit\n/?a,dynamic".into(), value!(0.5)),
        ("#Fields: cs-uri x-edge-result-type\n/?a RefreshHit\n/?a Miss".into(), value!(0.5)),
        (logged("/?a", "\"my agent is a hit\""), Value::Null),
    ] {
        assert_eq!(json(&[], &log)["today"]["hit_ratio"], ratio, "{log}");
    }
}

#[test]
fn it_names_a_flood_and_its_allow_list_stops_it() {
    let report = json(&[], lines(2000, |n| format!("/list/hats?page={}&x{n}=1", n % 5)));
    assert_eq!(report["floods"], value!([{ "paths": "/list/*", "keys": 2000 }]));
    let vcl = advice(&report).replace("# new", "new").replace("# allowed", "allowed");
    let server = Varnishd::start(&(Origin::start().backend() + &vcl), &[]);
    assert_eq!(
        ["/list/a?x&page=2", "/b?x"].map(|url| server.client().get(url, &[]).body),
        [&b"/list/a?page=2"[..], b"/b?x"]
    );
}

#[test]
fn it_offers_sets_and_limits_with_the_requests_that_they_would_refuse() {
    let (mut rng, mut deep) = (Rng::with_seed(1), 0);
    let log = lines(3000, |n| {
        let count = if n % 2 == 0 { 2 } else { rng.usize(3..9) };
        let mut facets =
            rng.choose_multiple(if count == 2 { 'a'..='d' } else { 'a'..='z' }.map(String::from), count);
        rng.shuffle(&mut facets);
        deep += usize::from(count > 4);
        let array: Vec<String> =
            facets.iter().enumerate().map(|(n, facet)| format!("f[{n}]={facet}")).collect();
        format!("/s?{}", if n % 4 < 2 { array.join("&") } else { format!("c={}", facets.join(",")) })
    });
    let report = json(&[], log);
    let calls: Vec<&Value> = report["rules"].as_array().unwrap().iter().map(|rule| &rule["call"]).collect();
    assert_eq!(calls, [r#"sort_arrays("f")"#, r#"sort_values("c", ",")"#]);
    let cap =
        format!(r#"# qf.limit_params("c f[*", 4); qf.sort_values("c", ",");  # requests refused: {deep}"#);
    assert!(
        advice(&report).contains(&cap) && advice(&report).contains("# qf.limit_misses("),
        "{}",
        advice(&report)
    );
    let server =
        Varnishd::start(&(Origin::start().backend() + &advice(&report).replace("# qf.", "qf.")), &[]);
    assert_eq!(server.client().get("/s?c=a,b,c,d,e", &[]).status, 410);
}

#[test]
fn it_lists_what_an_allow_list_drops_that_is_no_tracker() {
    let report = json(&["--vcl", &shop()], lines(9, |n| format!("/search?q={n}&in_stock=1&gclid={n}")));
    assert_eq!(
        report["unknown_dropped"],
        value!([{ "filter": "search", "name": "in_stock", "requests": 9 }])
    );
}

#[test]
fn for_cron_it_fails_on_a_tracker_or_a_buster_that_the_filter_keeps() {
    let pages = lines(90, |n| logged(&format!("/p/{n}?gclid={n}"), ""));
    for (more, share, status) in
        [("oppref", "5", 3), ("oppref", "20%", 0), ("cb", "5", 3), ("fbclid", "0", 0)]
    {
        let log = pages.clone() + &lines(11, |n| logged(&format!("/?{more}={n}"), ""));
        let output = common::run(&["report", "--tracking", "--fail-above", share], log);
        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), said.contains(more)),
            (Some(status), status == 3),
            "{more}: {said}"
        );
    }
}

#[test]
fn urls_that_varnish_has_cut_are_set_aside() {
    for (reclen, cut) in [("255", 20), ("512", 20), ("2048", 0)] {
        let server = Varnishd::start(&Origin::start().backend(), &[&format!("vsl_reclen={reclen}")]);
        for n in 0..20 {
            server.client().get(format!("/p?fbclid={}&page={n}", "x".repeat(600 + n)), &[]);
            server.client().get(format!("/p?page={n}"), &[]);
        }
        server.counter("MAIN.client_req", 40);
        let output = common::run(&["report", "--json"], server.inspect("varnishncsa", &["-d"]));
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!([&report["cut_urls"], &report["requests"]], [cut, 40 - cut]);
        assert_eq!(String::from_utf8(output.stderr).unwrap().contains("vsl_reclen"), cut > 0);
    }
    let whole = [254, 254, 255, 300].map(|len| logged(&format!("/?{}", "x".repeat(len - 2)), ""));
    assert_eq!(json(&[], whole.join("\n"))["requests"], 4);
}

#[test]
fn logfmt_is_read_and_junk_methods_are_named() {
    let line =
        r#"ts=1 msg="a=b c" host=a.test request="GET /p?a=\"1\"&b HTTP/1.1" empty= status=200 cache=MISS"#;
    let report = json(&[], line);
    assert_eq!(
        [&report["by_host"][0]["name"], &report["today"]["hit_ratio"]],
        [&value!("a.test"), &value!(0.0)]
    );
    assert_eq!(report["parameters"].as_array().unwrap().len(), 2);
    for junk in ["17", "xyz"] {
        common::assert_refused(
            &["report"],
            format!("url,method\n/a,{junk}\n/b,{junk}\n"),
            "2 lines have no method",
        );
    }
}

#[test]
fn env_gives_what_std_getenv_would() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let vcl = r#"import querystring; sub vcl_init { new f = querystring.filter(); f.add_list("a " + std.getenv("MORE")); }
        sub vcl_recv { set req.url = f.apply(); }"#;
    std::fs::write(&file, vcl).unwrap();
    let arguments = ["apply", "/?a&b&c&d", "--vcl", file.path().to_str().unwrap(), "--env"];
    assert_eq!(common::text(&[&arguments[..], &["MORE=b c"]].concat(), ""), "/?d\n");
    common::assert_refused(&[&arguments[..], &["OTHER=b"]].concat(), "", "it uses std.getenv");
}
