//! One of the twins: a site in its own `varnishd`, with the include or without, and a browser.

use std::path::Path;
use std::thread;
use std::time::Duration;

use super::origin::{self, Seen};
use super::site::{GUARD, Site};
use crate::server::{Build, Client, Origin, Reply, Response, Stage, Varnishd};

pub(super) struct Half {
    server: Varnishd,
    client: Client,
    seen: Seen,
    /// Each request so far.
    pub(super) sent: Vec<Sent>,
    /// The most fetches that one request has made.
    pub(super) most_fetches: usize,
}

/// A request, but for its URL.
#[derive(Clone, Copy)]
pub(super) struct Visitor<'a> {
    pub(super) id: usize,
    pub(super) method: &'a str,
    pub(super) host: &'a str,
    /// A whole line.
    pub(super) header: &'a str,
    pub(super) body: &'a str,
}

/// A whole request.
pub(super) struct Sent {
    pub(super) id: usize,
    pub(super) method: String,
    pub(super) url: String,
    pub(super) headers: [String; 2],
    pub(super) body: String,
}

/// Where a browser ends up.
#[derive(Clone, Debug, Default)]
pub(super) struct Landing {
    /// Zero stands for a loop.
    pub(super) status: u16,
    pub(super) url: String,
    pub(super) page: String,
    /// Which of the origin's answers it is.
    pub(super) number: Option<String>,
    pub(super) has_cookie: bool,
    pub(super) is_redirected: bool,
    /// Whether a redirect that another cache may keep has given somebody's tags.
    pub(super) has_public_tags: bool,
    pub(super) methods_at_origin: Vec<String>,
}

impl Half {
    /// `module` is a folder with another build of the module and its include.
    pub(super) fn start(site: &Site, above: &str, module: Option<&Path>) -> Self {
        let ((origin, seen), stage) = (origin::start(site), Stage::new(Build::Release));
        for name in module.iter().flat_map(|_| ["libvmod_querystring.so", "querystring.vcl"]) {
            stage.install(&module.unwrap().join(name));
        }
        let files = Origin::serving(|_| Reply { status: 404, ..Reply::page("no such file") });
        let backends = origin.backend() + &files.backend().replace("origin", "static");
        let mentions = "sub vcl_fini { if (std.healthy(static)) {} }";
        let cold = "sub vcl_hash { if (req.http.Cold) { hash_data(req.http.Id); } }";
        let vcl = format!("{above} import std; {backends} {mentions} {cold} {}", site.vcl);
        let mut server = Varnishd::start_on(stage, &vcl, &[]);
        if site.has("label") {
            server.order("vcl.label tenant boot");
            let top = format!("{} {GUARD} sub vcl_recv {{ return (vcl(tenant)); }}", origin.backend());
            server.load("top", &top).unwrap();
        }
        Self { client: server.client(), server, seen, sent: Vec::new(), most_fetches: 0 }
    }

    fn send(&mut self, visitor: Visitor<'_>, host: &str, url: &str, landing: &mut Landing) -> Response {
        let id = visitor.id.to_string();
        self.sent.push(Sent {
            id: visitor.id,
            method: visitor.method.into(),
            url: url.into(),
            headers: [format!("Host: {host}"), visitor.header.into()],
            body: visitor.body.into(),
        });
        self.seen.lock().unwrap().methods.remove(&id);
        let headers = [&format!("Host: {host}"), &format!("Id: {id}"), visitor.header];
        let response = self.client.send_with_body(visitor.method, url, &headers, visitor.body);
        let methods = self.seen.lock().unwrap().methods.remove(&id).unwrap_or_default();
        self.most_fetches = self.most_fetches.max(methods.len());
        landing.methods_at_origin.extend(methods);
        response
    }

    /// Follows redirects, for a GET.
    pub(super) fn browse(&mut self, visitor: Visitor<'_>, url: &str) -> Landing {
        let (mut landing, mut host) = (Landing { url: url.into(), ..Landing::default() }, visitor.host);
        for _ in 0..6 {
            let response = self.send(visitor, host, &landing.url.clone(), &mut landing);
            let is_visit = visitor.method == "GET" && !visitor.header.starts_with("Invalidate");
            let Some(location) = response.header("Location").filter(|_| is_visit) else {
                let number = response.header("Number").map(String::from);
                // Varnish's own pages have the transaction's number.
                let page = number.as_ref().map(|_| response.text().into()).unwrap_or_default();
                return Landing { status: response.status, page, number, ..landing };
            };
            landing.is_redirected = true;
            landing.has_cookie |= response.header("Set-Cookie").is_some();
            landing.has_public_tags |= response.is_hit()
                && location.contains('~')
                && !response.header("Cache-Control").unwrap().contains("private")
                && landing.methods_at_origin.is_empty();
            let path = landing.url.split('?').next().unwrap();
            landing.url = match (location.strip_prefix("https://www.shop.test"), location.as_bytes()[0]) {
                (Some(url), _) => {
                    host = "www.shop.test";
                    url.into()
                }
                (None, b'/') => location.into(),
                (None, b'?') => format!("{path}{location}"),
                (None, _) => format!("{}/{location}", path.rsplit_once('/').unwrap().0),
            };
        }
        landing
    }

    /// Whether `varnishncsa` has each URL as it was sent. The last request's record may come late.
    pub(super) fn has_logged_what_was_sent(&self) -> bool {
        let mut sent: Vec<&str> = self.sent.iter().map(|sent| &*sent.url).collect();
        sent.sort_unstable();
        (0..300).any(|_| {
            thread::sleep(Duration::from_millis(100));
            let log = self.server.inspect("varnishncsa", &["-d", "-F", "%U%q", "-q", "Begin !~ esi"]);
            let mut logged: Vec<&str> = str::from_utf8(&log).unwrap().lines().collect();
            logged.sort_unstable();
            logged == sent
        })
    }

    /// The requests that have reached the origin for the visitor with this `Id`.
    pub(super) fn fetches(&self, id: &str) -> Vec<String> {
        self.seen.lock().unwrap().requests.get(id).cloned().unwrap_or_default()
    }

    /// Those that reach it if `sent` has this URL, and nothing is cached.
    pub(super) fn fetches_when_cold(&mut self, sent: &Sent, url: &str) -> Vec<String> {
        let id = format!("cold {}", self.seen.lock().unwrap().requests.len());
        self.seen.lock().unwrap().requests.insert(id.clone(), Vec::new());
        let headers = [&sent.headers[0], &sent.headers[1], &format!("Id: {id}"), "Cold: 1"];
        self.client.send_with_body(&sent.method, url, &headers, &sent.body);
        self.fetches(&id)
    }

    pub(super) fn errors(&self) -> String {
        self.server.errors()
    }
}
