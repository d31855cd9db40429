//! `querystring check` against real PHP and other origins on loopback.

#[path = "common/check.rs"]
mod check;
#[expect(dead_code, reason = "most runs here fail on purpose")]
mod common;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use check::{address, check};
use common::{assert_refused, run};
use querystring_testkit::server::{Origin, Reply, Varnishd, free_port};
use rustls::pki_types::PrivateKeyDer;
use serde_json::Value;

struct Php(Child, String);

impl Php {
    fn start() -> Self {
        // PHP 7 cannot pick a port itself.
        let port = free_port();
        let mut command = Command::new("php");
        command.args(["-q", "-S", &format!("127.0.0.1:{port}"), "tests/site.php"]).stderr(Stdio::piped());
        let child = command.spawn().expect("cannot run `php`: `make test` installs it");
        let (mut php, mut banner) = (Self(child, address(port)), String::new());
        BufReader::new(php.0.stderr.as_mut().unwrap()).read_line(&mut banner).unwrap();
        assert!(banner.contains("started"), "{banner}");
        php
    }
}

impl Drop for Php {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

#[test]
fn each_kind_of_page_gets_its_outcome_its_culprit_and_its_exit_status() {
    let php = Php::start();
    let cases = [
        ("/plain?b=1&utm_source=x&a=1", "same", "", 0),
        ("/nonce?utm_source=x", "nonce", "", 0),
        ("/echo?b=1&utm_source=x%20y&a=1", "echo", "", 0),
        ("/echo?utm_source=x", "echo", "", 0),
        ("/reads?b=1&utm_source=x&mc_cid=1&a=1", "differs", "mc_cid", 3),
        ("/nonce-and-reads?utm_source=x&mc_cid=1", "differs", "mc_cid", 3),
        ("/prints?gclid=visitor", "differs", "gclid", 3),
        ("/cookie?fbclid=1&utm_source=x", "differs", "fbclid", 3),
        ("/order?rotate=90&crop=5&utm_source=x", "differs", "order", 3),
        ("/fussy?sort=new&page=2", "same", "", 0),
        ("/random?utm_source=x", "varies", "", 4),
        ("/missing?utm_source=x", "no_page", "", 4),
        ("/broken?utm_source=x", "failed", "", 4),
        ("/large?utm_source=x", "failed", "", 4),
        ("/upgrade?utm_source=x", "failed", "", 4),
    ];
    for (url, outcome, culprit, status) in cases {
        let (own_status, result) = check(&php.1, &[], url);
        let finding = &result["urls"][0];
        let named = |culprit: &Value| {
            culprit["parameter"].as_str().or(culprit["change"].as_str()).unwrap().to_owned()
        };
        let culprits: String = finding["at_fault"].as_array().unwrap().iter().map(named).collect();
        assert_eq!(
            (finding["outcome"].as_str().unwrap(), &*culprits, own_status),
            (outcome, culprit, status),
            "{result:#}"
        );
    }
    // Only the include follows a redirect that the filter would undo.
    let file = tempfile::NamedTempFile::new().unwrap();
    let by_hand = "import querystring; sub vcl_init { new f = querystring.filter(true); } \
                   sub vcl_recv { set req.url = f.apply(); }";
    std::fs::write(&file, by_hand).unwrap();
    let (status, result) = check(&php.1, &["--vcl", file.path().to_str().unwrap()], "/fussy?sort=new&page=2");
    assert_eq!((status, &result["urls"][0]["outcome"]), (3, &"loop".into()));
    assert_eq!(check(&php.1, &["--header", "X-Forwarded-Proto: https"], "/upgrade?utm_source=x").0, 0);
    assert_eq!(check(&php.1, &[], "/missing?utm_source=x\n/plain?utm_source=x").0, 0);
    assert_eq!(check(&php.1, &[], "/plain?a=1").0, 4);
    let (status, result) = check(&php.1, &["--timeout", "0.2"], "/hang?utm_source=x");
    assert!(status == 4 && result["urls"][0]["detail"].as_str().unwrap().contains("--timeout"), "{result}");
}

#[test]
fn the_lines_that_it_gives_mend_the_filter() {
    let (php, file) = (Php::start(), tempfile::NamedTempFile::new().unwrap());
    let (flags, urls) = (["--vcl", file.path().to_str().unwrap()], "/reads?mc_cid=1&gclid=2\n/order?b&a");
    let write =
        |init: &str| std::fs::write(&file, format!("import querystring; sub vcl_init {{ {init} }}")).unwrap();
    write("new f = querystring.filter(order = php, repair = true); f.add_tracking();");
    let result = check(&php.1, &flags, urls).1;
    let mend = |place: usize| result["urls"][place]["at_fault"][0]["mend"].as_str().unwrap();
    write(&format!("{} f.add_tracking(); {}", mend(1), mend(0)));
    assert_eq!(check(&php.1, &flags, urls).0, 0, "{result:#}");

    let for_path = result["urls"][1]["at_fault"][0]["mend_for_path"].as_str().unwrap();
    let routes = format!(
        "import querystring; include \"querystring.vcl\"; \
         sub vcl_init {{ new f = querystring.filter(true); f.use(); {for_path} }}"
    );
    std::fs::write(&file, &routes).unwrap();
    assert_eq!(check(&php.1, &flags, "/order?b&a\n/plain?b&a").0, 0);
    let server = Varnishd::start(&(Origin::start().backend() + &routes), &[]);
    assert_eq!(
        ["/order?b&a", "/orders?b&a"].map(|url| server.client().get(url, &[]).body),
        [&b"/order?b&a"[..], b"/orders?a&b"]
    );

    let output = run(&["check", "--origin", &php.1, "--rate", "1000"], urls);
    assert!(String::from_utf8(output.stdout).unwrap().contains(
        "at fault: dropping \"mc_cid\"\n    in vcl_init:   qf.add_string(\"mc_cid\", except = true);"
    ));
}

#[test]
fn only_the_named_origin_gets_requests_and_each_as_it_was_logged() {
    let (elsewhere, seen) = (Origin::start(), Arc::new(Mutex::new(Vec::new())));
    let (notes, away) = (Arc::clone(&seen), address(elsewhere.port()));
    let log = format!(
        "{away}/é\"{{?gclid=%zz#x\n::1 - - [t] \"GET /?gclid=\\x0d\\x0aPOST HTTP/1.1\" 200 1\n::1 - - [t] \"POST /?gclid HTTP/1.1\" 200 1"
    );
    let origin = Origin::serving(move |request| {
        notes.lock().unwrap().push(format!("{} {}", request.header("Host").unwrap(), request.url()));
        Reply::redirect(&format!("{away}/next"))
    });
    assert_eq!(check(&address(origin.port()), &["--dry-run"], &log).1["urls"].as_array().unwrap().len(), 1);
    assert_eq!(origin.requests(), 0);
    assert_eq!(check(&address(origin.port()), &["--host", "www.example"], &log).1["skipped"], 1);
    assert_eq!(
        std::mem::take(&mut *seen.lock().unwrap())[..2],
        ["www.example /é\"{?gclid=%zz#x", "www.example /é\"{"]
    );
    check(&address(origin.port()), &[], &log);
    assert_eq!(seen.lock().unwrap()[1], format!("127.0.0.1:{} /next", elsewhere.port()));
    assert_eq!(elsewhere.requests(), 0);
}

#[test]
fn the_sample_covers_each_change_or_it_cannot_tell() {
    let origin = Origin::serving(|request| Reply::page(request.url().split('?').next().unwrap()));
    let common = (0..500).map(|number| format!("/{number}?utm_source=x"));
    let log = common.chain(
        ["/?gclid=1", "/?b&a", "/?a=%7e", "/?a&amp;b", "/?a=", "/?a=1&a=2", "/?s=2,1"].map(String::from),
    );
    let log = log.collect::<Vec<_>>().join("\n");
    let flags =
        "--tracking --sort --escapes rfc3986 --repair --drop-empty --dedupe first --sort-values s --sample";
    let sampled =
        |size| check(&address(origin.port()), &flags.split(' ').chain([size]).collect::<Vec<_>>(), &log);
    let (status, result) = sampled("8");
    assert_eq!((status, &result["requests"], origin.requests()), (0, &18.into(), 18));
    let (status, result) = sampled("7");
    assert_eq!((status, result["untried"].as_array().unwrap().len()), (4, 1));
}

#[test]
fn an_origin_that_is_down_or_trickles_is_no_pass() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = address(listener.local_addr().unwrap().port());
    let trickle = thread::spawn(move || {
        let mut stream = listener.accept().unwrap().0;
        stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        (0..2000)
            .take_while(|_| stream.write_all(b"x").is_ok())
            .for_each(|_| thread::sleep(Duration::from_millis(10)));
    });
    let (status, result) = check(&origin, &["--timeout", "0.2"], "/?gclid=1");
    assert!(status == 4 && result["urls"][0]["detail"].as_str().unwrap().contains("--timeout"), "{result}");
    trickle.join().unwrap();
    let (status, result) = check(&origin, &[], "/a?gclid=1\n/b?gclid=1\n/c?gclid=1\n/d?gclid=1");
    assert_eq!((status, &result["doubt"]), (4, &"the origin is down".into()));

    for bad in ["127.0.0.1:1", "http://127.0.0.1:1/path", "http://user@127.0.0.1:1", "http://127.0.0.1:99999"]
    {
        assert_refused(&["check", "--origin", bad], "/", "--origin is http://");
    }
    assert_refused(&["check", "--origin", &origin, "--header", "A: b\r\nC: d"], "/", "--header is one line");
}

#[test]
fn https_works_and_the_certificate_is_checked() {
    let [own, stranger] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["www.example".into()]).unwrap());
    #[expect(deprecated, reason = "it is the provider that the command has")]
    let config = rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let key = PrivateKeyDer::Pkcs8(own.signing_key.serialize_der().into());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config = Arc::new(config.with_single_cert(vec![own.cert.der().clone()], key).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("https://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            let connection = rustls::ServerConnection::new(Arc::clone(&config)).unwrap();
            let mut stream = BufReader::new(rustls::StreamOwned::new(connection, socket));
            let head: Vec<String> =
                (&mut stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let word = if head.concat().contains("mc_cid") { "one" } else { "two" };
            write!(stream.get_mut(), "HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n>\r\n3\r\n{word}\r\n0\r\n\r\n").ok();
        }
    });
    let file = tempfile::NamedTempFile::new().unwrap();
    for (trusted, name, url, status) in [
        (&own, "www.example", "/?gclid", 0),
        (&own, "www.example", "/?mc_cid", 3),
        (&own, "other.example", "/?gclid", 4),
        (&stranger, "www.example", "/?gclid", 4),
    ] {
        std::fs::write(&file, trusted.cert.pem()).unwrap();
        let (own_status, result) = check(
            &origin,
            &["--cacert", file.path().to_str().unwrap(), "--tls-name", name, "--accept", "one-page"],
            url,
        );
        assert_eq!(own_status, status, "{result}");
    }
}

#[test]
fn responses_are_read_as_rfc_9112_says() {
    for (responses, outcome, detail) in [
        (["200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab"; 2], "failed", "conflicting lengths"),
        (
            ["200 OK\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"; 2],
            "failed",
            "conflicting",
        ),
        (["200 OK\r\nContent-Length: +1\r\n\r\na"; 2], "failed", "not a number"),
        (["304 Not Modified\r\n\r\n"; 2], "no_page", "304"),
        (
            ["200 OK\r\nVary: a,\r\n b\r\n\r\n", "200 OK\r\nVary: a, b\r\nContent-Length: 0, 0\r\n\r\n"],
            "same",
            "",
        ),
        (["200 OK\r\nVary: a,\r\n b\r\n\r\n", "200 OK\r\nVary: a,\r\n c\r\n\r\n"], "differs", "vary"),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let origin = address(listener.local_addr().unwrap().port());
        thread::spawn(move || {
            for mut socket in listener.incoming().flatten() {
                let head =
                    BufReader::new(&socket).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
                let is_tagged = head.collect::<String>().contains("gclid");
                write!(socket, "HTTP/1.1 {}", responses[usize::from(is_tagged)]).ok();
            }
        });
        let finding = check(&origin, &[], "/?gclid=1").1["urls"][0].take();
        assert!(
            finding["outcome"] == outcome && finding["detail"].as_str().unwrap().contains(detail),
            "{finding}"
        );
    }
}
