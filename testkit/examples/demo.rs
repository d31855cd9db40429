//! `make demo`: differently spelled URLs through a real `varnishd`, without and with the module.

use querystring_testkit::server::{Origin, Varnishd};

const URLS: [&str; 6] = [
    "/shoes?color=red&size=9",
    "/shoes?size=9&color=red",
    "/shoes?size=9&color=red&utm_source=newsletter",
    "/shoes?gclid=Cj0KCQ&color=red&&size=9",
    "/shoes?size=10&color=red",
    "/shoes?color=red&fbclid=IwAR2&size=10",
];

fn main() {
    let origin = Origin::start();
    show("Without the module", &origin.backend());
    show("With examples/tracking.vcl", &Varnishd::recipe_vcl("tracking", &origin, ""));
}

fn show(title: &str, vcl: &str) {
    let server = Varnishd::start(&format!("{vcl}\nsub vcl_deliver {{ set resp.http.Key = req.url; }}"), &[]);
    println!("\n{title} (varnishd on {})\n\n  {:6}{:48}key", server.address, "", "URL");
    let (mut client, mut hits) = (server.client(), 0);
    for url in URLS {
        let response = client.get(url, &[]);
        let key = response.header("Key").unwrap();
        assert_eq!(
            (response.status, &response.body[..]),
            (200, key.as_bytes()),
            "the origin's page for {url}"
        );
        hits += usize::from(response.is_hit());
        println!("  {:6}{url:48}{key}", if response.is_hit() { "HIT" } else { "MISS" });
    }
    println!("\n  {hits} of {} requests were hits.", URLS.len());
}
