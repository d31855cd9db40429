//! The same requests through each stock server and through its recipe, before an origin that misbehaves.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use querystring_testkit::server::{Build, Client, Origin, Reply, Request, Stage, Tiers, Varnishd};

use crate::settled;

/// It drops `lang`, which the origin needs.
const POLICY: &str = r#"import querystring; include "querystring.vcl";
    sub vcl_init { new qf = querystring.filter(order = php); qf.add_list("gclid lang"); qf.use(); }"#;
/// As Magento's VCL has.
const HASHED: &str = "sub vcl_hash { hash_data(req.http.X-Forwarded-Proto); hash_data(req.http.Store); }";

/// Each is sent twice.
const REQUESTS: [(&str, &str, &[&str]); 25] = [
    ("GET", "/p?b=2&a=1&gclid=1", &[]),
    ("GET", "/p?a=1&b=2", &[]),
    ("HEAD", "/p?b=2&a=1", &[]),
    ("GET", "/lang", &[]),
    ("GET", "/lang?lang=en", &[]),
    ("GET", "/lang?lang=de", &[]),
    ("GET", "/lang", &[]),
    ("GET", "/own?a=1&b=2", &[]),
    ("GET", "/own?b=2&a=1", &[]),
    ("GET", "/moved?gclid=1", &[]),
    ("GET", "/moved?gclid=2", &[]),
    ("GET", "/moved", &[]),
    ("GET", "/proto", &["X-Forwarded-Proto: other"]),
    ("GET", "/proto", &[]),
    ("GET", "/store", &["Store: de"]),
    ("GET", "/store", &[]),
    ("GET", "/varies?b&a", &["Accept-Language: de"]),
    ("GET", "/varies?a&b", &["Accept-Language: fr"]),
    ("GET", "/cookie?b&a", &[]),
    ("GET", "/echo?b&a", &["Cookie: a=1", "Range: bytes=0-999", "If-None-Match: \"x\""]),
    ("HEAD", "/echo?b&a", &["Cookie: a=1"]),
    ("GET", "/edited?a&b", &[]),
    ("POST", "/edited?a&b", &["Content-Length: 0"]),
    ("GET", "/edited?a&b", &[]),
    ("GET", "/old?a&b", &[]),
];

fn origin() -> Origin {
    let (edits, cookies) = (AtomicUsize::new(0), AtomicUsize::new(0));
    Origin::serving(move |request: &Request| {
        let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
        let header = |name| request.header(name).unwrap_or("none");
        let says = |what: String| Reply::page("page").with(format!("Says: {what}"));
        match path {
            "/lang" if query.is_empty() => Reply::redirect("/lang?lang=en"),
            "/own" if query != "b=2&a=1" => Reply::redirect("/own?b=2&a=1"),
            "/lang" | "/own" | "/echo" if request.header("Cookie").is_none() => says(query.into()),
            "/moved" => Reply::redirect(format!("/new?{query}").trim_end_matches('?')),
            "/proto" => says(header("X-Forwarded-Proto").into()),
            "/store" => says(header("Store").into()),
            "/varies" => says(header("Accept-Language").into()).with("Vary: Accept-Language"),
            "/cookie" => says(cookies.fetch_add(1, SeqCst).to_string()).with("Set-Cookie: a=1"),
            "/echo" => {
                says(format!("{} {query} {} {}", request.method(), header("Range"), header("If-None-Match")))
                    .with("Cache-Control: private")
            }
            "/edited" => says(edits.fetch_add((request.method() == "POST").into(), SeqCst).to_string()),
            "/old" => says(path.into()).with("Age: 3000"),
            "/broken" => Reply::page("4\r\nhalf\r\n").with("Transfer-Encoding: chunked"),
            _ => says(path.into()),
        }
    })
}

/// Whether a page that breaks off reaches the visitor as if it were whole.
fn half_looks_whole(front: SocketAddr) -> bool {
    let (mut stream, mut answer) = (TcpStream::connect(front).unwrap(), Vec::new());
    stream.write_all(b"GET /broken HTTP/1.1\r\nHost: example.com\r\nConnection: close\r\n\r\n").unwrap();
    // A reset is one way to say that it is broken.
    stream.read_to_end(&mut answer).ok();
    thread::sleep(Duration::from_millis(300));
    let has_length = String::from_utf8_lossy(&answer).contains("Content-Length: 4");
    answer.starts_with(b"HTTP/1.1 200") && (has_length || answer.ends_with(b"0\r\n\r\n"))
}

fn visit(front: SocketAddr) -> Vec<String> {
    let long = format!("/p?b={}&a", "x".repeat(7000));
    let requests = REQUESTS.into_iter().chain([("GET", &long[..], &[][..])]).flat_map(|request| [request; 2]);
    let mut seen: Vec<String> = requests
        .map(|(method, url, headers)| {
            let ask = |url: &str| settled(Client::connect(front).send(method, url, headers));
            let mut page = ask(url);
            // The include saves the visitor this one step.
            if let Some(spelling) = page.header("Location").filter(|to| to.starts_with("/own")) {
                page = ask(spelling);
            }
            let said = ["Says", "Location", "Set-Cookie"].map(|name| page.header(name));
            format!("{method} {url:.30} {headers:?}: {} {said:?} {}", page.status, page.text())
        })
        .collect();
    seen.extend([0, 1].map(|_| format!("half looks whole: {}", half_looks_whole(front))));
    seen
}

/// What visitors get, and how often the origin is asked.
fn run_chain(tiers: &Tiers, is_nginx: bool) -> (Vec<String>, usize) {
    let (origin, stage) = (origin(), Stage::new(Build::Release));
    let policy = stage.write("policy.vcl", if tiers.is_stock { "" } else { POLICY });
    let back = (!is_nginx).then(|| tiers.traffic_server(&policy, origin.port(), "").unwrap());
    let port = back.as_ref().map_or(origin.port(), |back| back.address.port());
    // Traffic Server must see each read of what is edited, and is told of a header that makes a page by `Vary` alone.
    let own = if is_nginx {
        HASHED
    } else {
        r#"sub vcl_recv { unset req.http.Store; unset req.http.X-Forwarded-Proto; if (req.url ~ "^/edited") { return (pass); } }"#
    };
    let vcl = Tiers::recipe("default.vcl").replace("\"8080\"", &format!("\"{port}\"")) + own;
    let varnish = Varnishd::start_on(stage, &vcl, &[]);
    let front = is_nginx.then(|| tiers.nginx(&policy, varnish.address.port(), "").unwrap());
    let seen = visit(front.as_ref().map_or(varnish.address, |front| front.address));

    if let Some(front) = front.filter(|_| !tiers.is_stock) {
        assert!(!crate::is_hit(&front.client().get("/old?a&b", &[])), "nginx gives an old page a new life");
    } else if let Some(back) = back.filter(|_| !tiers.is_stock) {
        let read = || settled(back.client().get("/edited?a&b", &[])).header("Says").unwrap().to_owned();
        let before = read();
        settled(back.client().send("POST", "/edited?b&gclid=1&a", &["Content-Length: 0", "Cookie: a=1"]));
        assert_ne!(read(), before, "a POST to another spelling leaves the page");
    }
    (seen, origin.requests())
}

pub(crate) fn run(tiers: &mut Tiers) {
    for (name, is_nginx) in [("nginx before Varnish", true), ("Varnish before Traffic Server", false)] {
        let [(expected, stock_fetches), (seen, fetches)] = [true, false].map(|is_stock| {
            tiers.is_stock = is_stock;
            run_chain(tiers, is_nginx)
        });
        for (seen, expected) in seen.iter().zip(&expected) {
            assert_eq!(seen, expected, "{name}");
        }
        assert_eq!(seen.last().unwrap(), "half looks whole: false", "{name}");
        println!(
            "{name}: {} answers are those of the stock servers, from {fetches} fetches against {stock_fetches}",
            seen.len()
        );
    }
}
