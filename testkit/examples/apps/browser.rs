//! A real browser behind a limit.

use std::process::Command;

use querystring_testkit::run_tool;
use querystring_testkit::server::{Origin, Reply, Varnishd};

pub(crate) fn gets_its_page_after_a_429_with_no_body_of_the_sites() {
    let origin = Origin::serving(|request| {
        Reply::page(format!("<p>Page {}", request.url())).with("Content-Type: text/html")
    });
    let bare = "sub vcl_synth { return (deliver); }";
    let vcl = Varnishd::recipe_vcl("facets", &origin, "").replace("5, per = 1s", "1, per = 1y");
    let server = Varnishd::start(&vcl.replace("sub vcl_synth {", &format!("{bare} sub vcl_synth {{")), &[]);
    assert_eq!(server.client().get("/s?filter_a=1,2", &[]).status, 200);

    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    // SAFETY: it only reads the process's own id.
    chromium.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", server.stage.path().join("chromium").display()));
    chromium.args([
        "--virtual-time-budget=10000",
        "--dump-dom",
        &format!("http://{}/s?filter_a=3,4", server.address),
    ]);
    let page = String::from_utf8(run_tool(&mut chromium, b"")).unwrap();
    assert!(page.contains("Page /s?filter_a=3,4"), "{page}");
    assert_eq!(server.counter("QUERYSTRING.qf.rationed", 1), 1);
    println!("Chromium gets its page after a 429");
}
