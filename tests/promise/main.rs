//! Each line of the include's promise in real Varnish, case by case. `twin.rs` checks it on random sites.

#[path = "../common/mod.rs"]
mod common;
mod counts;
mod guards;
mod habits;
mod invalidations;
mod landing;
mod no_vary_search;
mod once;
mod rule;
mod stateless;
mod stored;
mod twin;

use std::sync::{Arc, Mutex};

use common::{STARTER, ours, vcl};
use querystring_testkit::server::{Client, Origin, Reply, Request, Varnishd};

const STEERED: &str = "new nvs = querystring.no_vary_search(); nvs.use();";
const RULE: &str = "No-Vary-Search: key-order, params=(\"ref\")";

/// The starter, with one piece of it changed.
fn starter(piece: &str, new: &str) -> String {
    assert!(STARTER.contains(piece));
    STARTER.replace(piece, new)
}

fn key_only() -> String {
    starter("use()", "use(key_only = true)")
}

fn tidy(arguments: &str) -> String {
    starter("qf.use", &format!("qf.tidy_path({arguments}); qf.use"))
}

/// A page is its URL, and these headers if it was sent them.
fn echo(request: &Request) -> Reply {
    let shown = ["Cookie", "Seen"].into_iter().filter_map(|name| request.header(name));
    let page = [request.url()].into_iter().chain(shown).collect::<Vec<_>>().join(" ");
    Reply::page(page).with(format!("Number: {}", request.number))
}

/// A site with the include above it.
struct Site {
    origin: Origin,
    server: Varnishd,
    client: Client,
    fetches: Arc<Mutex<Vec<String>>>,
}

impl Site {
    fn start(init: &str, site: &str) -> Self {
        Self::serving(init, site, &[], echo)
    }

    fn serving(
        init: &str,
        site: &str,
        parameters: &[&str],
        answer: impl Fn(&Request) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let fetches = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&fetches);
        let origin = Origin::serving(move |request| {
            log.lock().unwrap().push(format!("{} {}", request.method(), request.url()));
            answer(request)
        });
        let server = Varnishd::start(&vcl(&(ours(init) + "import std;"), &origin, site), parameters);
        Self { origin, client: server.client(), server, fetches }
    }

    fn page(&mut self, url: &str) -> String {
        self.client.get(url, &[]).text().into()
    }

    /// The method and URL of each request that has reached the origin since the last call.
    fn fetches(&self) -> Vec<String> {
        std::mem::take(&mut self.fetches.lock().unwrap())
    }

    /// How many were replayed for the key, and how many as sent.
    fn replays(&self) -> [usize; 2] {
        ["for_key", "as_sent"].map(|kind| self.server.counter(&format!("QUERYSTRING.replayed_{kind}"), 0))
    }

    /// Varnish writes a transaction's records when the next on its connection has ended.
    fn errors(&mut self) -> String {
        self.client.send("OPTIONS", "/", &[]);
        self.server.errors()
    }
}
