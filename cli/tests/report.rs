//! The report's figures: counted in the test, and against real Varnish.

mod common;
#[path = "common/json.rs"]
mod json;

use std::collections::HashSet;
use std::fmt::Write;

use common::{assert_refused, text};
use fastrand::Rng;
use json::{json, keys};
use querystring_engine::{Mode, Options, Order};
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind};
use querystring_testkit::generate::word;
use querystring_testkit::model::Model;
use querystring_testkit::server::{Origin, Varnishd};

const LOG: &str = r#"192.0.2.1 - - [21/Dec/2026:10:00:00 +0000] "GET http://a.example/p?a=1&b=2 HTTP/1.1" 200 5 "-" "curl"
192.0.2.1 - - [21/Dec/2026:10:00:01 +0000] "HEAD http://a.example/p?a=1&b=2 HTTP/1.1" 200 5
192.0.2.1 - - [21/Dec/2026:10:00:02 +0000] "GET http://a.example/p?b=2&a=1 HTTP/1.1" 200 5
192.0.2.1 - - [21/Dec/2026:10:00:03 +0000] "GET http://b.example/p?a=1&b=2 HTTP/1.1" 200 5

a.example:443 192.0.2.1 - - [21/Dec/2026:10:00:04 +0000] "GET /p?a=1&b=2&gclid=x HTTP/1.1" 200 5
192.0.2.1 - - [21/Dec/2026:10:00:05 +0000] "POST http://a.example/p?c=1 HTTP/1.1" 200 5
not a log line
https://a.example/p?gclid=y&a=1&b=2
https://a.example/p?a=2&b=2
https://a.example/p?a=1&b=2
"#;

#[test]
fn a_log_small_enough_to_count() {
    let expected = r#"GET and HEAD requests: 8. Other methods: 1. Unreadable lines: 1.
The first unreadable one is standard input, line 8: "not a log line"
Format: common or combined; URL list. Hosts: 2.

                          distinct keys  best hit ratio
as they are                           6           25.0%
with sorting alone                    5           37.5%
with the tracking preset              3           62.5%
  and repair = true                   3           62.5%
  and escapes = form                  3           62.5%

Each ratio is a ceiling: it ignores expiry, eviction and Vary.
The log does not say hit or miss, so the baseline is a cache that merges no URLs.
37.5% of the requests get another key than their logged URL. Each such key starts cold,
unless your VCL already makes it.

host                        requests        URLs        keys    best
"a.example"                        7           5           2   71.4%
"b.example"                        1           1           1    0.0%

Keys saved, beyond sorting, if one parameter were dropped. Same and differ
compare the sizes of pages whose URLs differ only in it.

parameter     verdict   same  differ  requests  values  keys saved
"gclid"       tracking     1       0         2       2           2  ████████████████
"a"           unknown      0       0         8       2           1  ████████
"b"           unknown      0       0         8       1           0

VCL to start from. Put it under your version line, above your subroutines.
If you have a filter already, give --vcl:

import querystring;
include "querystring.vcl";

sub vcl_init {
    new qf = querystring.filter(order = php, repair = true);
    qf.add_tracking(edition = 3);
    qf.use();
    # Save the whole VCL as new.vcl, and ask the back end:
    #   querystring check --origin http://127.0.0.1:8080 --vcl new.vcl access.log
}
"#;
    assert_eq!(text(&["report"], LOG), expected);
}

#[test]
fn json_has_the_same_figures() {
    let report = json(&["--mode", "keep", "--string", "b", "--top", "1"], LOG);
    assert_eq!(keys(&report), [6, 5, 2]);
    assert_eq!((&report["requests"], &report["estimated"]), (&8.into(), &false.into()));
    assert_eq!(
        (&report["filtered"]["best_hit_ratio"], &report["first_unreadable"]["line"]),
        (&0.75.into(), &8.into())
    );
    let only = serde_json::json!([{
        "name": "gclid", "name_is_cut": false, "tracking": true,
        "requests": 2, "distinct_values": 2, "keys_saved": 2, "estimated": false,
        "verdict": "tracking", "same_sizes": 1, "different_sizes": 0, "varies_with": [], "keys_saved_together": 2,
        "keys_saved_beyond_filter": 0,
    }]);
    assert_eq!(report["parameters"], only);
}

#[test]
fn a_file_is_mostly_readable_or_empty() {
    let log = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&log, LOG).unwrap();
    let path = log.path().to_str().unwrap();
    assert_eq!(json(&[path, "-"], LOG)["requests"], 16);
    assert_refused(
        &["report", path, "-"],
        "junk\n",
        "standard input: no line can be read; expected the common",
    );
    assert_eq!(json(&[path, "-", path], "")["requests"], 16);
    assert_refused(&["report"], "/a\nb\nc\n", "2 of 3 lines cannot be read");
    assert_refused(&["report"], "\n", "it holds no request; expected");
    assert_refused(&["report", "/no/such"], "", "/no/such: No such file");
}

fn random_urls(count: usize, names: &str) -> Vec<String> {
    let mut rng = Rng::with_seed(1);
    let mut url = || {
        let params: Vec<String> = (0..rng.usize(..5))
            .map(|_| word(&mut rng, names).to_owned() + word(&mut rng, "=1 =2 "))
            .collect();
        format!("{}?{}", word(&mut rng, "/ /p"), params.join("&"))
    };
    (0..count).map(|_| url()).collect()
}

#[test]
fn keys_saved_is_what_dropping_that_parameter_saves() {
    let urls = random_urls(3000, "a %61 a[] a[x] b gclid");
    let keys_without = |names: &[&str]| {
        let definition = Definition::new(Options { order: Some(Order::Php), ..Options::default() });
        let model = Model::new(&definition.with(Kind::String, names.iter().copied()));
        urls.iter()
            .map(|url| Call::Apply(Mode::Drop).expected(&model, url.as_bytes()))
            .collect::<HashSet<_>>()
            .len()
    };
    let report = json(&[], urls.join("\n"));
    assert_eq!(keys(&report)[1], keys_without(&[]));
    assert_eq!(report["parameters"].as_array().unwrap().len(), 6);
    for parameter in report["parameters"].as_array().unwrap() {
        assert_eq!(
            parameter["keys_saved"],
            keys_without(&[]) - keys_without(&[parameter["name"].as_str().unwrap()])
        );
    }
}

#[test]
fn a_flood_of_names_is_owned_up_to_and_hides_no_costly_one() {
    let mut log = String::new();
    for number in 0..150_000 {
        writeln!(log, "/?{number}\n/?session={}", number % 1000).unwrap();
    }
    let report = json(&[], log);
    assert_eq!((&report["estimated"], &report["rare_names_forgotten"]), (&true.into(), &true.into()));
    assert_eq!(
        (&report["parameters"][0]["name"], &report["parameters"][0]["keys_saved"]),
        (&"session".into(), &999.into())
    );
}

#[test]
fn the_ceiling_is_the_hit_counter_of_a_varnish_that_replays_the_log() {
    let (origin, urls) = (Origin::start(), random_urls(600, r#"a b"\é gclid utm_term"#));
    let replay = |vcl: &str| {
        let server = Varnishd::start(&format!("{}{vcl}", origin.backend()), &[]);
        let mut client = server.client();
        let hosts = ["Host: a.example", "Host: b.example"].into_iter().cycle();
        let hits = urls.iter().zip(hosts).filter(|(url, host)| client.get(url, &[host]).is_hit()).count();
        drop(client);
        assert_eq!(server.counter("MAIN.client_req", urls.len()), urls.len());
        assert_eq!(server.counter("MAIN.cache_hit", hits), hits);
        (hits, server)
    };
    let (plain_hits, server) = replay("");
    let report = json(&[], server.inspect("varnishncsa", &["-d"]));
    for grouping in ["vxid", "request", "raw"] {
        let logged = json(&[], server.inspect("varnishlog", &["-d", "-g", grouping]));
        assert_eq!(
            (&logged["parameters"], keys(&logged)),
            (&report["parameters"], keys(&report)),
            "{grouping}"
        );
    }
    let both_sides = common::run(&["report"], server.inspect("varnishncsa", &["-d", "-c", "-b"]));
    assert!(String::from_utf8(both_sides.stderr).unwrap().contains("each miss counts twice"));
    assert_eq!(report["requests"], urls.len());
    let suggested = report["vcl"].as_str().unwrap();
    let hits =
        [plain_hits, replay(&suggested.replace("qf.add_tracking(edition = 3);", "")).0, replay(suggested).0];
    assert_eq!(hits, keys(&report).map(|keys| urls.len() - keys));
    assert!(hits.is_sorted_by(|a, b| a < b));
    assert!(report["parameters"].as_array().unwrap().iter().any(|parameter| parameter["name"] == r#"b"\é"#));
}

#[test]
fn hostile_names_stay_text_on_the_terminal_and_in_the_suggested_vcl() {
    let sendable =
        [r"q\x22);}sub{", r"\x22}\x22\x22\x22", "*/C{", r"\xc2\x9b\xff", r"\xe2\x80\xae", "plain[]"];
    let mut log = String::new();
    for name in sendable.iter().chain(&[r"\x0a}\x0d\x1b[2J\x7f"]) {
        for value in 1..=6 {
            writeln!(log, "::1 - - [t] \"GET /?{name}={value} HTTP/1.1\" 200 1").unwrap();
        }
    }
    log += "\x1b]0;unreadable\x07\n";
    for arguments in [&["report"][..], &["report", "--json"]] {
        let report = text(arguments, &log);
        assert!(report.chars().all(|letter| matches!(letter, ' '..='~' | '\n' | '█')), "{report:?}");
    }

    let suggested = json(&[], &log)["vcl"].as_str().unwrap().to_owned();
    assert_eq!(suggested.matches("# qf.").count(), 7);
    let url = b"/?q\");}sub{&\"}\"\"\"&*/C{&\xc2\x9b\xff&\xe2\x80\xae&plain[]&other";
    let backend = Origin::start().backend();
    let mut server = Varnishd::start(&format!("{backend}{suggested}"), &[]);
    assert_eq!(server.client().get(url, &[]).body.len(), url.len());
    server.load("uncommented", &format!("{backend}{}", suggested.replace("# qf.", "qf."))).unwrap();
    assert_eq!(server.client().get(url, &[]).body, b"/?other");
}
