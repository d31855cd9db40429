//! Regexes on the URLs that cost them the most.

use std::thread;
use std::time::Instant;

use fastrand::Rng;
use querystring_engine::{Buffer, Filter, Mode, Options, Subject, Url};
use querystring_testkit::corpus;
use querystring_testkit::definition::{Definition, Kind};

use crate::samples::{self, float};

pub(crate) fn run() {
    large();
    threads();
    backtracking();
}

fn names(count: usize) -> Vec<String> {
    corpus::list(2 * count).into_iter().filter(|name| name.len() > 5).take(count).collect()
}

fn filter(regex: &str) -> Filter {
    Definition::new(Options { subject: Subject::Param, ..Options::default() })
        .with(Kind::Regex, [regex])
        .filter()
}

/// Near misses of the names, random letters, and what each small pattern must remember; in one parameter and in many.
fn hostile(rng: &mut Rng, names: &[String], len: usize) -> Vec<String> {
    let mut piece = |kind: usize| match kind / 2 {
        0 => rng.choice(names).map(|name| name[..name.len() - 1].to_owned() + "-").unwrap(),
        1 => rng.alphanumeric().to_string(),
        _ => rng.choice(["a_id=", "a", "_id", "=", "7-"]).unwrap().to_owned(),
    } + if kind % 2 == 1 && rng.u8(..8) == 0 { "&" } else { "" };
    (0..6)
        .map(|kind| {
            "/?".chars().chain((0..len).map(|_| piece(kind)).collect::<String>().chars()).take(len).collect()
        })
        .collect()
}

/// Microseconds on the costliest kind of URL. No URL is sent twice, so none finds its own states built.
fn worst(filter: &Filter, names: &[String], len: usize) -> f64 {
    let (mut rng, mut buffer, mut urls) = (Rng::with_seed(1), Buffer::default(), Vec::new());
    let times = samples::alternate(41, 6, |kind| {
        if kind == 0 {
            urls = hostile(&mut rng, names, len);
        }
        let start = Instant::now();
        filter.apply(Url::new(urls[kind].as_bytes()), Mode::Drop, &mut buffer);
        start.elapsed().as_secs_f64() * 1e6
    });
    assert!(buffer.warnings.is_empty());
    times.iter().map(samples::Samples::median).fold(0.0, f64::max)
}

fn large() {
    println!(
        "\nMicroseconds on the worst 8 KB URL under match = param, the multiple of 20 names, and of 80 KB over 8.\n"
    );
    let (few, many) = (names(20), names(600));
    let listed = [
        ("20 names", few.join("|"), &few),
        ("600 names", many.join("|"), &many),
        ("(?i)600 names", format!("(?i){}", many.join("|")), &many),
    ];
    let small =
        [r"\w+_id=.{32}$", "[[:word:]]+_id$", r".*\x{5f}id.*\d$", "a.{20}-{9}.{20}a", r"\w+(?<!user)_id\w"]
            .map(|regex| (regex, regex.to_owned(), &few));
    let mut base = None;
    for (name, regex, names) in listed.into_iter().chain(small) {
        let filter = filter(&regex);
        let [short, long] = [8000, 80_000].map(|len| worst(&filter, names, len));
        println!("{name:24}{short:8.0}{:8.1}{:8.1}", short / *base.get_or_insert(short), long / short);
    }
}

fn threads() {
    const THREADS: usize = 5000;
    let resident_mib = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        float(status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap())
            / 1024.0
    };
    let (many, barrier) = (names(600), std::sync::Barrier::new(THREADS + 1));
    let urls = hostile(&mut Rng::with_seed(1), &many, 8000);
    let [idle, busy] =
        ["none".to_owned(), format!("(?i){}|a.{{20}}-{{9}}.{{20}}a", many.join("|"))].map(|regex| {
            let filter = filter(&regex);
            thread::scope(|scope| {
                for url in urls.iter().cycle().take(THREADS) {
                    let call = || {
                        barrier.wait();
                        filter.apply(Url::new(url.as_bytes()), Mode::Drop, &mut Buffer::default());
                        barrier.wait();
                        barrier.wait();
                    };
                    thread::Builder::new().stack_size(80 << 10).spawn_scoped(scope, call).unwrap();
                }
                barrier.wait();
                barrier.wait();
                (resident_mib(), barrier.wait()).0
            })
        });
    println!("\n5,000 threads on one lazy DFA take {:.0} MiB more than on a table.", busy - idle);
}

fn backtracking() {
    println!("\nA call on 30 KB of names that make a regex backtrack.\n");
    for regex in [r"^(a+)+\1$", r"(a*)*\1$(?<!-)\K"] {
        let filter = Definition::default().with(Kind::Regex, [regex]).filter();
        let slowest = [15, 40, 1000, 30_000].map(|len| {
            let url = format!("/?{}", vec!["a".repeat(len - 2) + "-"; 30_000 / len].join("&"));
            let time = |_| {
                let start = Instant::now();
                filter.apply(Url::new(url.as_bytes()), Mode::Drop, &mut Buffer::default());
                start.elapsed().as_secs_f64() * 1e3
            };
            samples::alternate(5, 1, time)[0].median()
        });
        println!("{regex:24}{:.0} ms", slowest.into_iter().fold(0.0, f64::max));
    }
}
