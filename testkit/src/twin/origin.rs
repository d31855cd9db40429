//! An origin that shows all that it was sent, and that redirects in each way. The last segment of a path says how.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::site::Site;
use crate::server::{Origin, Reply, Request};

/// What has reached the origin.
#[derive(Default)]
pub(super) struct Log {
    /// For each visitor's `Id`, the methods since they were last taken.
    pub(super) methods: HashMap<String, Vec<String>>,
    /// For each `Id`, every request, as a page shows it.
    pub(super) requests: HashMap<String, Vec<String>>,
}

pub(super) type Seen = Arc<Mutex<Log>>;

const SHOWN: [&str; 9] = [
    "Host",
    "Cookie",
    "X-Original-URL",
    "X-Forwarded-For",
    "Debug",
    "Prices",
    "Context",
    "Restarts",
    "Retries",
];

pub(super) fn start(site: &Site) -> (Origin, Seen) {
    let (seen, prefix, is_steered) = (Seen::default(), site.prefix(), site.has("steered"));
    let log = Arc::clone(&seen);
    let origin = Origin::serving(move |request| {
        let id = request.header("Id").unwrap_or_default().to_owned();
        let mut log = log.lock().unwrap();
        log.methods.entry(id.clone()).or_default().push(request.method().into());
        log.requests.entry(id).or_default().push(shown(request));
        let reply = answer(request, prefix).with(format!("Number: {}", request.number));
        if is_steered && reply.status == 200 { reply.with("No-Vary-Search: params=(\"ref\")") } else { reply }
    });
    (origin, seen)
}

fn shown(request: &Request) -> String {
    let headers = SHOWN.map(|name| format!("{name}: {}\n", request.header(name).unwrap_or_default()));
    format!("{} {}\n{}", request.method(), request.url(), headers.concat())
}

/// A page's first line is what it is about: its path, and the parameters that count.
fn answer(request: &Request, prefix: &str) -> Reply {
    let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
    let params: Vec<&str> = query.split('&').filter(|param| !param.is_empty()).collect();
    let mut meant: Vec<&str> = params.iter().copied().filter(|param| param.starts_with('a')).collect();
    let is_in_our_order = meant == ["a=1", "a-b=2"];
    meant.sort_unstable();
    let subject = format!("{path} {}\n", meant.join(" "));
    let mark = if query.is_empty() { "" } else { "?" };
    let reversed = || params.iter().rev().copied().collect::<Vec<_>>().join("&");
    let private = "Cache-Control: private";
    match path.rsplit('/').next().unwrap() {
        "fussy" if is_in_our_order => Reply::redirect(&format!("?{}", reversed())),
        "public" if is_in_our_order => Reply::redirect(&format!("{prefix}/public?{}", reversed())),
        "cookie" if is_in_our_order => Reply { status: 302, ..Reply::redirect(&format!("?{}", reversed())) }
            .with("Set-Cookie: met=1")
            .with(private),
        "session" if !query.contains("utm_id") => {
            let location = format!(
                "?{}",
                [&params[..], &[&format!("utm_id=~{}~", request.header("Id").unwrap())]].concat().join("&")
            );
            Reply { status: 302, ..Reply::redirect(&location) }.with(private)
        }
        "session" => Reply::page(subject + params.iter().find(|param| param.starts_with("utm_id")).unwrap()),
        "dir" => Reply::redirect(&format!("dir/{mark}{query}")),
        "old" => Reply::redirect(&format!("new{mark}{query}")).with("Cache-Control: public, max-age=3600"),
        "away" => Reply::redirect(&format!("https://www.shop.test{prefix}/new{mark}{query}")),
        "esi" => Reply::page(subject + "<esi:include src=\"/fragment?a-b=2&amp;utm_source=esi&amp;a=1\"/>"),
        "flaky" | "%66laky" if request.header("Retries") == Some("0") => {
            Reply { status: 502, ..Reply::page(subject) }.with(private)
        }
        "broken" => Reply { status: 502, ..Reply::page(subject) }.with(private),
        name @ ("p" | "private" | "admin" | "target" | "flaky") => {
            let page = subject + &shown(request);
            let reply = Reply::page([page.as_bytes(), &request.body].concat());
            if name == "private" { reply.with(private) } else { reply }
        }
        _ => Reply::page(subject),
    }
}
