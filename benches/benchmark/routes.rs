//! What many routes cost a hit, and what the counters of a filter cost when threads share them.

use std::fmt::Write;
use std::hint::black_box;
use std::time::Instant;

use querystring_engine::Url;
use querystring_engine::policy::{Draft, Leave, Routing};
use querystring_testkit::corpus;
use querystring_testkit::server::Varnishd;

use crate::hit::{Counted, URLS};
use crate::samples::float;
use crate::traffic::CACHE;

const LEAVES: usize = 1000;

/// The starter, behind `count` calls in which `@` is their number.
fn behind(count: usize, call: &str) -> String {
    let mut vcl =
        format!("include \"querystring.vcl\"; sub vcl_init {{ {}", corpus::workload("starter").1.vcl("qf"));
    for number in 0..count {
        writeln!(vcl, "{}", call.replace('@', &number.to_string())).unwrap();
    }
    vcl + "qf.use(); }" + CACHE
}

pub(crate) fn run() {
    println!(
        "\nInstructions of a whole hit on campaign that only the last route takes, and the multiple of one route.\n"
    );
    let (urls, mut base) = (&corpus::urls("campaign")[..URLS], None);
    for (name, count, call) in [
        ("one route", 0, ""),
        ("10,000 by host", 10_000, r#"qf.use(hosts = "shop@.example.com *.shop@.example");"#),
        ("10,000 by path", 10_000, r#"qf.use("/shop@ /shop@/*");"#),
        ("1,000 leave(names)", LEAVES, r#"querystring.leave(names = "sig@ token@_*");"#),
    ] {
        let mut counted = Counted::start(&behind(count, call));
        assert!(urls.iter().all(|url| counted.client.get(url, &[]).status == 200));
        let count = counted.count(|client| assert!(urls.iter().all(|url| client.get(url, &[]).is_hit())));
        println!("{name:20}{count:9.0}{:7.3}", count / *base.get_or_insert(count));
    }
    long_url();
    shared_counters();
}

fn long_url() {
    let mut draft = Draft::default();
    for number in 0..LEAVES {
        let names = format!("sig{number} token{number}_*").into();
        draft.route(Routing::Leave(Leave { paths: "*".into(), names, hosts: "*".into() })).unwrap();
    }
    let (routes, url) = (draft.finish().routes, &corpus::urls("flood3000")[0]);
    let time = |_| {
        let start = Instant::now();
        black_box(routes.find(|| b"", Url::new(black_box(url.as_bytes()))));
        start.elapsed()
    };
    println!("\nA URL of 3,000 parameters behind those 1,000: {:?}", (0..100).map(time).min().unwrap());
}

/// Each connection has a worker thread of its own.
fn shared_counters() {
    const HITS: usize = 20_000;
    println!("\nHits a second on two connections, the best of five rounds.\n");
    let other = corpus::workload("starter").1.vcl("other") + r#"other.use(hosts = "other");"#;
    let server = Varnishd::start(&behind(1, &other), &[]);
    let rate = |hosts: [&str; 2]| {
        let start = Instant::now();
        std::thread::scope(|scope| {
            for host in hosts {
                let mut client = server.client();
                scope.spawn(move || assert!((0..HITS).all(|_| client.get("/p", &[host]).status == 200)));
            }
        });
        float(2 * HITS) / start.elapsed().as_secs_f64()
    };
    let rounds: Vec<[f64; 2]> =
        (0..5).map(|_| [["Host: a", "Host: other"], ["Host: a", "Host: b"]].map(rate)).collect();
    for (place, name) in ["a filter each", "one filter"].into_iter().enumerate() {
        println!("{name:20}{:9.0}", rounds.iter().map(|round| round[place]).fold(0.0, f64::max));
    }
}
