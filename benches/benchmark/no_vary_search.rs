//! A key under `No-Vary-Search` beside the starter, in the engine alone, and beside a second thread.

use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

use querystring_engine::{Answer, Buffer, NoVarySearch, Response, Url};
use querystring_testkit::corpus;

use crate::engine::Job;
use crate::samples::{self, float};

const SPELL: Duration = Duration::from_millis(20);
const HEADER: &[u8] = br#"key-order, params=("utm_source" "utm_medium" "utm_campaign" "utm_term" "utm_content" "gclid" "fbclid")"#;

fn time<'a>(memory: &NoVarySearch, urls: &(impl Iterator<Item = &'a String> + Clone)) -> f64 {
    let (mut buffer, mut calls, start) = (Buffer::default(), 0, Instant::now());
    while start.elapsed() < SPELL {
        for url in urls.clone() {
            let answer = memory.key(b"example.com", Url::new(url.as_bytes()), Duration::ZERO, &mut buffer);
            assert!(matches!(black_box(answer), Answer::Built(_)));
            calls += 1;
        }
    }
    start.elapsed().as_secs_f64() * 1e9 / float(calls)
}

pub(crate) fn run() {
    println!(
        "\nA key under No-Vary-Search: its time over the starter's, and beside a second thread over alone.\n"
    );
    for (corpus, has_one_path) in
        [("campaign", false), ("facets", false), ("beacon", false), ("campaign", true)]
    {
        let mut urls = corpus::urls(corpus);
        for url in urls.iter_mut().filter(|_| has_one_path) {
            url.replace_range(..url.find('?').unwrap(), "/the/only/path");
        }
        let (memory, starter) =
            (NoVarySearch::new(100_000), Job::new(corpus::workload("starter"), urls.clone()));
        for url in &urls {
            let response = Response { header: Some(HEADER), lifetime: Duration::MAX, is_error: false };
            memory.learn(b"example.com", Url::new(url.as_bytes()), b"", response, Duration::ZERO);
        }
        let times = samples::alternate(15, 3, |turn| {
            thread::scope(|scope| {
                scope.spawn(|| (turn == 2).then(|| time(&memory, &urls.iter().rev())));
                if turn == 0 { starter.time(SPELL) } else { time(&memory, &urls.iter()) }
            })
        });
        let paths = if has_one_path { "one path" } else { "4,096 paths" };
        println!(
            "{corpus:10}{paths:12}{:6.0} ns{:20.2}{:20.2}",
            times[1].median(),
            times[1].over(&times[0]),
            times[2].over(&times[1])
        );
    }
}
