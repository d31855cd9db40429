//! The lookup of a rule and the check on delivery, in the engine alone: beside the starter, and a second thread.

use std::hint::black_box;
use std::thread;
use std::time::{Duration, Instant};

use querystring_engine::{Buffer, Delivery, NoVarySearch, Url};
use querystring_testkit::corpus;

use crate::engine::Job;
use crate::samples::{self, float};

const SPELL: Duration = Duration::from_millis(20);
const HEADER: &[u8] = br#"key-order, params=("utm_source" "utm_medium" "utm_campaign" "utm_term" "utm_content" "gclid" "fbclid")"#;

/// Whether the stored response may be served.
fn hit(memory: &NoVarySearch, url: &str, buffer: &mut Buffer) -> bool {
    let (bytes, now) = (url.as_bytes(), Duration::from_secs(1));
    let url = Url::new(bytes);
    let (answer, basis) = memory.plain(b"example.com", url, now, buffer);
    let stored = Delivery { header: Some(black_box(HEADER)), fetched_at: now, until: Some(1000 * now) };
    memory.deliver(&basis, [bytes, buffer.read(url, answer).unwrap()], stored, now).is_shared
}

fn time<'a>(memory: &NoVarySearch, urls: &(impl Iterator<Item = &'a String> + Clone)) -> f64 {
    let (mut buffer, mut calls, start) = (Buffer::default(), 0, Instant::now());
    while start.elapsed() < SPELL {
        calls += urls.clone().inspect(|url| assert!(hit(memory, url, &mut buffer))).count();
    }
    start.elapsed().as_secs_f64() * 1e9 / float(calls)
}

pub(crate) fn run() {
    println!(
        "\nA hit under No-Vary-Search: its time over the starter's, and beside a second thread over alone.\n"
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
        assert!(urls.iter().all(|url| hit(&memory, url, &mut Buffer::default())));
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
