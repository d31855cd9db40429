//! `make bench`. `docs/performance.md` gives the method.
//!
//! Usage: `benchmark [calls|hit|miss|routes|crawl|traffic|regexes|growth|loading|no_vary_search|paths|command|library|engine [CALL] [CORPUS]] [--rivals FOLDER]`

mod calls;
mod command;
mod contenders;
mod crawl;
mod engine;
mod growth;
mod hit;
mod library;
mod loading;
mod no_vary_search;
mod paths;
mod regexes;
mod routes;
mod samples;
mod traffic;

use std::path::PathBuf;

use querystring_testkit::corpus;

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|word| word == "--bench") {
        return;
    }
    let mut words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let rivals = words.iter().position(|word| word == "--rivals");
    let rivals = rivals.and_then(|at| words.drain(at..).nth(1)).map(PathBuf::from);
    let part = words.first().map(String::as_str);
    let all_calls = [&contenders::CALLS[..], &contenders::REGEXES, &contenders::OPTIONS].concat();
    let known = [
        &[
            "calls",
            "hit",
            "miss",
            "routes",
            "crawl",
            "traffic",
            "regexes",
            "growth",
            "loading",
            "no_vary_search",
            "paths",
            "command",
            "library",
            "engine",
        ][..],
        &all_calls,
        &corpus::NAMES,
    ]
    .concat();
    if let Some(unknown) = words.iter().find(|word| !known.contains(&word.as_str())) {
        eprintln!("The benchmark does not know `{unknown}`. It knows: {}", known.join(" "));
        std::process::exit(2);
    }
    let chosen = |all: &[&'static str]| -> Vec<&str> {
        let named: Vec<&str> =
            all.iter().copied().filter(|name| words.iter().any(|word| word == name)).collect();
        if named.is_empty() { all.to_vec() } else { named }
    };
    let (calls, corpora) = (chosen(&all_calls), chosen(&corpus::NAMES));
    let runs = |name: &str| part.is_none_or(|part| part == name);

    if runs("calls") {
        calls::run(&calls, &corpora, rivals.as_deref());
    }
    if runs("traffic") {
        traffic::run(rivals.as_deref());
    }
    if runs("hit") {
        hit::run();
    }
    if runs("miss") {
        hit::run_misses();
    }
    if runs("routes") {
        routes::run();
    }
    if runs("crawl") {
        crawl::run();
    }
    if runs("regexes") {
        regexes::run();
    }
    if runs("growth") {
        growth::run();
    }
    if runs("loading") {
        loading::run();
    }
    if runs("no_vary_search") {
        no_vary_search::run();
    }
    if runs("paths") {
        paths::run(&corpora);
    }
    if runs("command") {
        command::run();
    }
    if runs("library") {
        library::run();
    }
    if part == Some("engine") {
        engine::run(&calls, &corpora);
    }
}
