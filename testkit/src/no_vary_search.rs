//! A `No-Vary-Search` recipe in real Varnish, in front of an origin that keeps changing its mind.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use crate::generate::word;
use crate::model::equivalence::{HEADERS, are_equivalent};
use crate::server::{Client, Origin, Reply, Request, Response, Varnishd};

const CLIENTS: u64 = 4;
/// Objects live briefly and then stay for grace and for revalidation. `/esi` includes the URL that follows it.
const SHORT_LIVES: &str = r#"sub vcl_backend_response {
    set beresp.ttl = 0.05s; set beresp.grace = 0.05s; set beresp.keep = 0.2s;
    if (bereq.url ~ "^/esi") { set beresp.do_esi = true; set beresp.uncacheable = true; return (deliver); }
    if (beresp.status == 502) { return (retry); }
}
# Varnish 7.3 and 7.4 close the connection when an include has any other status.
sub vcl_deliver { if (req.esi_level > 0) { set resp.status = 200; } }"#;

fn url(rng: &mut Rng) -> String {
    let params: Vec<String> = (0..rng.usize(..3))
        .map(|_| word(rng, "a %61 b utm").to_owned() + word(rng, "=1 =2 = =%31"))
        .collect();
    format!("{}?{}", word(rng, "/steady /changing /mixed"), params.join("&"))
}

/// A body has the URL that it was made for, the number of its header, and that of its request.
fn origin(seed: u64, revalidates: bool) -> Origin {
    Origin::serving(move |request: &Request| {
        let (url, mut rng) = (request.url(), Rng::with_seed(seed + request.number as u64));
        if let Some(included) = url.strip_prefix("/esi") {
            return Reply::page(format!("<esi:include src=\"{}\"/>", included.replace('&', "&amp;")));
        }
        thread::sleep(Duration::from_micros(rng.u64(..2000)));
        let header = match url.split('?').next().unwrap() {
            "/steady" if rng.u8(..20) > 0 => 1,
            "/changing" => request.number / 150 % HEADERS.len(),
            _ => rng.usize(..HEADERS.len()),
        };
        match rng.u8(..30) {
            0 => Reply { status: 0, ..Reply::page("") },
            1 => Reply { status: 502, ..Reply::page("") },
            2 => Reply {
                status: 404,
                ..Reply::page(format!("{url} {} {}", HEADERS.len() - 1, request.number))
            },
            // Every page has one date, as with a script that sends its own.
            3..20 if revalidates && request.header("If-Modified-Since").is_some() => {
                Reply { status: 304, ..Reply::page("") }
            }
            _ => {
                let page = Reply::page(format!("{url} {header} {}", request.number))
                    .with("Last-Modified: Mon, 21 Dec 2026 10:00:00 GMT");
                HEADERS[header]
                    .0
                    .split(", ")
                    .fold(page, |page, line| page.with(format!("No-Vary-Search: {line}")))
            }
        }
    })
}

/// Fails on a wrong page. Returns the number of the request that made it, or `None` for Varnish's own errors.
fn check_page(url: &str, response: &Response) -> Option<usize> {
    let [own, header, number] = response.text().split(' ').collect::<Vec<_>>().try_into().ok()?;
    let (text, meaning) = HEADERS[header.parse::<usize>().unwrap()];
    assert!(
        are_equivalent(meaning, own.as_bytes(), url.as_bytes()),
        "{url} got the page of {own}, under {text}"
    );
    number.parse().ok()
}

/// Checks concurrent clients for wrong pages, and then one client for purged ones. Returns the answers checked.
pub fn check_random_traffic(recipe: &str, seed: u64, requests: usize) -> usize {
    let changing = origin(seed, true);
    let server = Varnishd::start(&(Varnishd::recipe_vcl(recipe, &changing, "") + SHORT_LIVES), &[]);
    let (address, checked) = (server.address, Arc::new(Mutex::new(0)));
    thread::scope(|scope| {
        for number in 0..CLIENTS {
            let checked = Arc::clone(&checked);
            scope.spawn(move || {
                let (mut client, mut rng) = (Client::connect(address), Rng::with_seed(seed + number));
                for _ in 0..requests / 5 {
                    let forged = ["NVS-Key: 0123456789abcdef", "NVS-Next: exact", "NVS-Only: /", "Other: 1"]
                        [rng.usize(..4)];
                    let (url, prefix) = (url(&mut rng), if rng.u8(..10) == 0 { "/esi" } else { "" });
                    let response = client.get(format!("{prefix}{url}"), &[forged]);
                    *checked.lock().unwrap() += usize::from(check_page(&url, &response).is_some());
                }
            });
        }
    });
    *checked.lock().unwrap() + check_purges(recipe, seed, requests / 5)
}

/// With room for two of the three paths, some rule is always missing.
fn check_purges(recipe: &str, seed: u64, requests: usize) -> usize {
    let origin = origin(seed, false);
    let vcl = Varnishd::recipe_vcl(recipe, &origin, "").replace("no_vary_search()", "no_vary_search(2)")
        + r#"sub vcl_recv { if (req.method == "PURGE") { return (purge); } }"#;
    let mut server = Varnishd::start(&vcl, &[]);
    server.load("second", &vcl).unwrap();
    let (mut client, mut rng, mut checked) = (server.client(), Rng::with_seed(seed), 0);
    let mut purges: Vec<(String, usize)> = Vec::new();
    for _ in 0..requests {
        let url = url(&mut rng);
        match rng.u8(..100) {
            0 => drop(server.order(&format!("vcl.use {}", word(&mut rng, "boot second")))),
            1..10 => {
                assert_eq!(client.send("PURGE", &url, &[]).status, 200);
                purges.retain(|(earlier, _)| *earlier != url);
                purges.push((url, origin.requests()));
            }
            _ => {
                let Some(number) = check_page(&url, &client.get(&url, &[])) else { continue };
                assert!(!purges.iter().any(|(purged, at)| *purged == url && number < *at), "{url} came back");
                checked += 1;
            }
        }
    }
    checked
}

/// The child's memory in KiB after a third of this many distinct paths, and after all.
pub fn memory_over_paths(paths: usize) -> [usize; 2] {
    let origin = Origin::serving(|_| Reply::page("").with("No-Vary-Search: key-order"));
    // Varnish keeps a record of each hash for minutes after its last object, and that would be what grows.
    let one_hash = "sub vcl_hash { return (lookup); } sub vcl_recv { set req.hash_always_miss = true; }
        sub vcl_backend_response { set beresp.ttl = 1s; set beresp.grace = 0s; }";
    let mut server =
        Varnishd::start(&(Varnishd::recipe_vcl("no-vary-search", &origin, "") + one_hash), &["vsl_space=1m"]);
    let address = server.address;
    [0..paths / 3, paths / 3..paths].map(|numbers| {
        thread::scope(|scope| {
            for first in 0..4 {
                let (mut client, numbers) =
                    (Client::connect(address), numbers.clone().skip(first).step_by(4));
                scope.spawn(move || {
                    numbers.for_each(|number| assert_eq!(client.get(format!("/{number}"), &[]).status, 200));
                });
            }
        });
        assert!(server.counter("QUERYSTRING.rules_learned", numbers.end / 2) >= numbers.end / 2);
        server.memory_kib("RssAnon")
    })
}
