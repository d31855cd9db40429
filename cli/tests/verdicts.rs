//! The advice that sizes give.

#[expect(dead_code, reason = "nothing here is refused")]
mod common;
#[path = "common/json.rs"]
mod json;

use json::{json, keys};
use querystring_testkit::server::{Origin, Varnishd};
use serde_json::Value;

/// `count` lines, each with a URL, a status and a size.
fn lines(count: usize, line: impl Fn(usize) -> (String, u16, usize)) -> String {
    let line = |number| {
        let (url, status, size) = line(number);
        format!("::1 - - [t] \"GET {url} HTTP/1.1\" {status} {size}\n")
    };
    (0..count).map(line).collect()
}

fn site() -> String {
    [
        lines(40, |n| (format!("/list?page={}&utm_source={n}&_={n}", n % 4), 200, 100 + n % 4)),
        lines(1000, |n| (format!("/poll?cb={n}&ts={n}"), 200, 7)),
        lines(40, |n| (format!("/item?id={n}&at={n}"), 200, n)),
        lines(40, |n| (format!("/post/{}?source={}", n % 5, n % 4), 200, 50 + n % 5)),
        lines(40, |n| (format!("/clock?zone={}", n % 4), 200, n)),
        lines(40, |n| (format!("/gone?probe={n}"), 404, 9)),
        lines(40, |n| (format!("/ad?li_fat_id={n}&tduid={n}"), 200, 9)),
        lines(40, |n| (format!("/news?mc_cid={}", n % 2), 200, n % 2)),
        lines(40, |n| (format!("/tags?m={}", ["a,b", "a%2Cb", "a%2cb", "a,b#top"][n % 4]), 200, 9)),
        lines(2, |n| (format!("/rare?seldom={n}"), 200, 9)),
    ]
    .concat()
}

fn parameter<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["parameters"].as_array().unwrap().iter().find(|parameter| parameter["name"] == name).unwrap()
}

#[test]
fn each_parameter_gets_its_verdict_and_the_counts_behind_it() {
    let report = json(&[], site());
    let expected = [
        ("tracking", "utm_source li_fat_id tduid mc_cid"),
        ("changes_page", "page"),
        ("buster", "_ cb ts"),
        ("same_size", "source"),
        ("unknown", "id at zone probe m seldom"),
    ];
    for (verdict, names) in expected {
        for name in names.split(' ') {
            assert_eq!(parameter(&report, name)["verdict"], verdict, "{name}");
        }
    }
    let counts = |name| {
        ["same_sizes", "different_sizes"].map(|count| parameter(&report, name)[count].as_u64().unwrap())
    };
    assert_eq!(["source", "page", "zone", "cb"].map(counts), [[15, 0], [0, 3], [0, 0], [999, 0]]);
    let first = &report["parameters"][0];
    assert_eq!(
        (&first["name"], &first["varies_with"], &first["keys_saved_together"]),
        (&"cb".into(), &["ts"].into(), &999.into())
    );
    let gains = ["with_repair", "with_repair_and_escapes"]
        .map(|way| keys(&report)[2] as u64 - report[way]["distinct_keys"].as_u64().unwrap());
    assert_eq!(gains, [0, 2], "the filter that is tried has repair");

    let vcl = report["vcl"].as_str().unwrap();
    let commented: Vec<&str> =
        vcl.split(" qf.add_string(").skip(1).map(|rest| rest.split(')').next().unwrap()).collect();
    assert_eq!(commented, [r#""mc_cid", except = true"#, r#""cb""#, r#""ts""#, r#""source""#, r#""_""#]);
    assert!(
        vcl.contains("\n    qf.add_tracking(edition = 3);\n") && vcl.contains("querystring check --origin")
    );
}

#[test]
fn a_name_that_comes_after_the_sample_is_full_still_gets_its_verdict() {
    let log = lines(250_000, |n| (format!("/poll?cb={n}&ts={n}"), 200, 7))
        + &lines(9, |n| (format!("/list?page={n}"), 200, n));
    let report = json(&[], log);
    assert_eq!(report["verdicts_sampled"], true);
    assert_eq!(
        ["cb", "page"].map(|name| parameter(&report, name)["verdict"].as_str().unwrap()),
        ["buster", "changes_page"]
    );
    assert!(parameter(&report, "cb")["keys_saved_together"].as_u64().unwrap().abs_diff(250_000) < 10);
}

#[test]
fn the_suggestion_starts_from_the_given_filter_and_its_comments_do_what_they_say() {
    let origin = Origin::start();
    let url = "/p?source=1&page=1&own=B&cb=1";
    for (flags, before, after) in [
        ("--mode keep --list source,own,cb --lower-values own", "/p?source=1&own=b&cb=1", "/p?page=1&own=b"),
        ("--match param --regex ^(own|page)= --except-glob cb=*", "/p?source=1&cb=1", "/p?page=1&cb=1"),
    ] {
        let report = json(&flags.split(' ').collect::<Vec<_>>(), site());
        let vcl = origin.backend() + report["vcl"].as_str().unwrap();
        let mut server = Varnishd::start(&vcl, &[]);
        assert_eq!(server.client().get(url, &[]).text(), before, "{vcl}");
        server.load("uncommented", &vcl.replace("# qf.", "qf.")).unwrap();
        assert_eq!(server.client().get(url, &[]).text(), after, "{vcl}");
    }
}

#[test]
fn an_echoed_tag_erases_no_evidence_and_no_name_is_offered_without_any() {
    let log = lines(20, |n| (format!("/doku.php?id={n}"), 200, 1000 + 50 * n))
        + &lines(20, |n| (format!("/doku.php?id={n}&gclid=x{n}"), 200, 1009 + 50 * n))
        + &lines(20, |n| (format!("/{n}?lone={n}"), 200, 9));
    let report = json(&[], log);
    assert_eq!(parameter(&report, "id")["verdict"], "changes_page");
    let vcl = report["vcl"].as_str().unwrap();
    assert!(!vcl.contains("\"id\"") && !vcl.contains("\"lone\""), "{vcl}");
}

#[test]
fn it_points_out_what_rules_for_values_names_and_paths_would_save() {
    let log = [
        lines(20, |n| (format!("/c/{}{}", n / 2, ["", "?page=1"][n % 2]), 200, 100 + n / 2)),
        lines(10, |n| (format!("/c/{n}?page=2"), 200, 200 + n)),
        lines(40, |n| (format!("/img?w={}", 100 + 7 * n), 200, 1000 + n)),
        lines(4, |n| (format!("/s?{}={}", ["q", "Q"][n % 2], n / 2), 200, 50 + n / 2)),
        lines(4, |n| (format!("/a{}{}", ["/", "//"][n % 2], n / 2), 200, 70 + n / 2)),
    ];
    let report = json(&[], log.concat());
    let rules = report["rules"].as_array().unwrap().iter();
    let found: Vec<String> = rules
        .map(|rule| {
            format!("{} {}", rule["call"].as_str().unwrap().split(',').next().unwrap(), rule["keys_saved"])
        })
        .collect();
    assert_eq!(
        found,
        [r#"drop_default("page" 10"#, r#"round_values("w" 36"#, "lower_names() 2", "tidy_path() 2"]
    );
    let vcl = Origin::start().backend() + &report["vcl"].as_str().unwrap().replace("# qf.", "qf.");
    assert_eq!(Varnishd::start(&vcl, &[]).client().get("/c//1?PAGE=1", &[]).text(), "/c/1");
}
