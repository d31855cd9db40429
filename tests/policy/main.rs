//! A policy in real Varnish: the keys that it gives, and seeing it at work.

#[path = "../common/mod.rs"]
#[expect(dead_code, reason = "other tests use the rest")]
mod common;
mod counters;
mod explain;
mod keys;
mod limits;
mod resources;
mod results;

use common::{ours, vcl};
use querystring_testkit::server::{Origin, Varnishd};

/// An allow list for `/shop/*`, and the preset for the rest.
const ROUTES: &str = r#"
    querystring.leave("/hook");
    new shop = querystring.filter(order = php, repair = true); shop.add_list("page"); shop.tidy_path();
    shop.use("/shop/*", keep);
    new qf = querystring.filter(order = php, repair = true); qf.add_tracking(); qf.use(hosts = "example.com");"#;

fn site(init: &str, origin: &Origin, site: &str) -> String {
    vcl(&format!("import std; {}", ours(init)), origin, site)
}

fn start(init: &str, own: &str) -> Varnishd {
    Varnishd::start(&site(init, &Origin::start(), own), &[])
}
