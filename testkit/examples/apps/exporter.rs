//! The counters of a filter, through Debian's `prometheus-varnish-exporter`.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr, TcpStream};

use querystring_testkit::server::{Client, Daemon, Origin, Varnishd, free_port, repository, varnish_tool};

use crate::host::Host;

pub(crate) fn has_each_metric_of_the_manual(host: &Host) {
    let origin = Origin::start();
    let server = Varnishd::recipe("shop", &origin, "", &[]);
    for _ in 0..2 {
        server.client().get("/search?q=a&new=1", &[]);
    }
    let address = SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()));
    let mut command = varnish_tool(host.path("usr/bin/prometheus-varnish-exporter").to_str().unwrap());
    command.arg(format!("-web.listen-address={address}")).arg("-n").arg(server.stage.path().join("work"));
    let _exporter =
        Daemon::start(&mut command, &host.path("exporter.log"), || TcpStream::connect(address).is_ok());
    let metrics = Client::connect(address).get("/metrics", &[]);

    let manual = fs::read_to_string(repository().join("docs/operations.md")).unwrap();
    let words = manual.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let asked: Vec<&str> = words.filter(|word| word.starts_with("varnish_main_querystring_search")).collect();
    assert!(asked.len() >= 3);
    for name in asked {
        let value = if name.ends_with("unknown_dropped") { 2 } else { 1 };
        // The queries divide one by another, so all must have the same labels.
        let line = format!("\n{name}{{id=\"querystring.search\"}} {value}\n");
        assert!(metrics.text().contains(&line), "{name} in {}", metrics.text());
    }
    println!("Prometheus has each metric that the manual asks for");
}
