//! Keys under `No-Vary-Search`, against the model and the draft's examples, and what is remembered.

use std::time::Duration;

use fastrand::Rng;
use querystring_engine::{Buffer, Lesson, NoVarySearch, Response, Url};
use querystring_testkit::generate::{word, words};
use querystring_testkit::model::equivalence::{HEADERS, are_equivalent};

fn key(memory: &NoVarySearch, url: &str, second: u64) -> Vec<u8> {
    let (url, mut buffer) = (Url::new(url.as_bytes()), Buffer::default());
    let answer = memory.key(b"host", url, Duration::from_secs(second), &mut buffer);
    assert_eq!(buffer.warnings, [""; 0]);
    buffer.read(url, answer).unwrap().to_vec()
}

/// A response that lives for 100 seconds.
fn fetch(memory: &NoVarySearch, url: &str, header: &str, is_error: bool, second: u64) -> Lesson {
    let response = Response { header: Some(header.as_bytes()), lifetime: Duration::from_secs(100), is_error };
    memory.learn(
        b"host",
        Url::new(url.as_bytes()),
        &key(memory, url, second),
        response,
        Duration::from_secs(second),
    )
}

fn taught(header: &str) -> NoVarySearch {
    let memory = NoVarySearch::new(10);
    fetch(&memory, "/", header, false, 0);
    memory
}

#[test]
fn keys_are_equal_exactly_for_equivalent_urls() {
    let (mut rng, mut equivalent) = (Rng::with_seed(1), 0);
    for (header, meaning) in HEADERS {
        let memory = taught(header);
        let urls: Vec<String> = (0..700)
            .map(|_| {
                word(&mut rng, "/? /? /? /").to_owned()
                    + &words(
                        &mut rng,
                        "a a %61 b utm & & & = = %3D %26 + %20 %2b % %25 %00 %0a é %c3%A9 # %23",
                        4,
                    )
            })
            .filter(|url| url == "/" || url.starts_with("/?"))
            .collect();
        let keys: Vec<Vec<u8>> = urls.iter().map(|url| key(&memory, url, 0)).collect();
        for (a, b) in (0..urls.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let expected = are_equivalent(meaning, urls[a].as_bytes(), urls[b].as_bytes());
            assert_eq!(keys[a] == keys[b], expected, "{} and {} under {header}", urls[a], urls[b]);
            equivalent += usize::from(expected && urls[a] != urls[b]);
        }
    }
    assert!(equivalent > 10_000);
}

#[test]
fn the_examples_of_the_draft_hold() {
    let memory = taught("key-order");
    for (a, b) in [
        ("/", "/?"),
        ("/?a=x", "/?%61=%78"),
        ("/?a=é", "/?a=%C3%A9"),
        ("/?a=x&&&&", "/?a=x"),
        ("/?a=", "/?a"),
        ("/?a=%20", "/?a=+"),
        ("/?a=+", "/?a= &"),
    ] {
        assert_eq!(key(&memory, a, 0), key(&memory, b, 0), "{a} and {b}");
    }
    // The draft merges these, and we compare bytes.
    assert_ne!(key(&memory, "/?a=%f6", 0), key(&memory, "/?a=%ef%bf%bd", 0));
    let memory = taught(r#"params=("%C3%A9+%E6%B0%97")"#);
    for url in ["/?é 気=1", "/?é+気=2", "/?%C3%A9%20気=3", "/?%C3%A9+%E6%B0%97=4"] {
        assert_eq!(key(&memory, url, 0), key(&memory, "/", 0), "{url}");
    }
    let too_long = format!("params=(\"{}\")", "a".repeat(4096));
    for invalid in [
        r#"params="text""#,
        "params=(), except=()",
        r#"params=?0, except=("x")"#,
        "params, except=(x)",
        "params, except=?1",
        &too_long,
    ] {
        let memory = NoVarySearch::new(1);
        assert!(
            fetch(&memory, "/", invalid, false, 0).is_invalid && key(&memory, "/?a", 0) == b"/?a",
            "{invalid}"
        );
    }
}

#[test]
fn a_rule_ends_with_the_last_response_that_gave_it_and_comes_back_with_other_keys() {
    let memory = taught("params");
    let first = key(&memory, "/?a", 0);
    assert!(fetch(&memory, "/?a", "params=?1", false, 50).is_shared);
    assert_eq!((key(&memory, "/?b", 149), key(&memory, "/?b", 150)), (first.clone(), b"/?b".to_vec()));
    assert!(fetch(&memory, "/?a", "params", false, 150).is_unstorable);
    assert_ne!(key(&memory, "/?a", 150), first);
}

#[test]
fn errors_and_a_flapping_header_do_not_keep_replacing_a_rule() {
    let memory = taught("params");
    assert_eq!(fetch(&memory, "/?a", "key-order", true, 1), Lesson::default());
    let replaced = |second| {
        (0..20)
            .filter(|turn| {
                fetch(&memory, "/?a", ["key-order", "params"][turn % 2], false, second).has_replaced
            })
            .count()
    };
    assert_eq!([replaced(1), replaced(60), replaced(101)], [3, 0, 1]);
}

#[test]
fn no_more_paths_or_rules_are_remembered_than_the_caps() {
    let memory = NoVarySearch::new(1000);
    let evictions = (0..20_000)
        .filter(|path| fetch(&memory, &format!("/{path}"), "params", false, 0).has_evicted)
        .count();
    let remembered = (0..20_000).filter(|path| key(&memory, &format!("/{path}"), 0)[0] != b'/').count();
    assert!(
        (900..=1000).contains(&remembered) && evictions + remembered == 20_000,
        "{remembered} and {evictions}"
    );

    let memory = NoVarySearch::new(100_000);
    let learned = (0..2000).filter(|path| {
        fetch(&memory, &format!("/{path}"), &format!("params=(\"{path}\")"), false, 0).has_learned
    });
    assert_eq!(learned.count(), 1024);
}
