//! `make apps`: the README's three steps in front of real applications. Usage: `apps DOWNLOADS`.

mod browser;
mod exporter;
mod host;
mod sites;

use std::path::Path;
use std::process::Command;

use querystring_testkit::run_tool;
use querystring_testkit::server::{Varnishd, release_file};

use crate::host::Host;
use crate::sites::Site;

const TAGS: [&str; 3] = ["utm_source=news&utm_medium=email", "gclid=Cj0KCQ", "fbclid=IwAR2"];

fn main() {
    let host = Host::start(Path::new(&std::env::args().nth(1).expect("usage: apps DOWNLOADS")));
    exporter::has_each_metric_of_the_manual(&host);
    browser::gets_its_page_after_a_429_with_no_body_of_the_sites();
    mediawiki(&host);
    for install in [sites::dokuwiki, sites::wordpress] {
        let mut server = Varnishd::start("backend default none;", &[]);
        let site = install(&host);
        Trial::new(&site, &mut server).passes_and_is_deployed();
    }
}

fn mediawiki(host: &Host) {
    let mut server = Varnishd::start("backend default none;", &[]);
    let site = sites::mediawiki(host, server.address);
    let mut trial = Trial::new(&site, &mut server);
    let (status, said) = trial.check(&trial.filter);
    assert!(status == 3 && said.contains("s-maxage") && said.contains("private"), "{status}: {said}");
    trial.tell("as installed, check fails: sorting makes history pages private");
    sites::configure_mediawiki(host, "$wgCdnMatchParameterOrder = false;");
    trial.passes_and_is_deployed();

    let urls = ["/index.php?title=Apple", "/index.php?title=Apple&action=history"];
    assert!(urls.iter().all(|url| trial.get(url).is_hit()));
    sites::edit_mediawiki(host, "Apple", "Freshly-picked");
    for url in urls.into_iter().flat_map(|url| [tagged(url, TAGS[0]), url.into()]) {
        assert!(trial.get(&url).text().contains("Freshly-picked"), "{url} is stale");
    }
    trial.tell("an edit purges the page and its history");
}

fn tagged(url: &str, tags: &str) -> String {
    format!("{url}{}{tags}", if url.contains('?') { '&' } else { '?' })
}

struct Trial<'a> {
    site: &'a Site,
    server: &'a mut Varnishd,
    /// The VCL that `report` suggests.
    filter: String,
}

impl<'a> Trial<'a> {
    /// Makes a log of visits without the module, and has it reported on.
    fn new(site: &'a Site, server: &'a mut Varnishd) -> Self {
        server.load("plain", &site.vcl).unwrap();
        let mut trial = Self { site, server, filter: String::new() };
        for url in &site.pages {
            for url in TAGS.map(|tags| tagged(url, tags)).iter().chain([url, url]) {
                assert_eq!(trial.get(url).status, 200, "{url}");
            }
        }
        trial.server.counter("MAIN.client_req", 5 * site.pages.len());
        let log = trial.server.stage.write("access.log", trial.server.inspect("varnishncsa", &["-d"]));
        let report = run_tool(Command::new(release_file("querystring")).arg("report").arg(log), b"");
        let report = String::from_utf8(report).unwrap();
        trial.filter = report[report.find("import querystring;").expect(&report)..].into();
        assert!(
            trial.filter.contains("add_tracking")
                && !trial.filter.contains(&format!("\"{}\"", site.page_name)),
            "{report}"
        );
        trial
    }

    fn tell(&self, finding: &str) {
        println!("{:10} {finding}", self.site.name);
    }

    fn get(&self, url: &str) -> querystring_testkit::server::Response {
        self.server.client().get(url, &[])
    }

    fn check(&self, filter: &str) -> (i32, String) {
        let vcl = self.server.stage.write("new.vcl", format!("vcl 4.1;\n{filter}\n{}", self.site.vcl));
        let mut check = Command::new(release_file("querystring"));
        check.args([
            "check",
            "--rate",
            "100",
            "--timeout",
            "60",
            "--origin",
            &format!("http://{}", self.site.origin.address),
        ]);
        let output =
            check.arg("--vcl").arg(vcl).arg(self.server.stage.path().join("access.log")).output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into(),
        )
    }

    fn passes_and_is_deployed(&mut self) {
        let (status, said) = self.check(&self.filter);
        assert_eq!(status, 0, "{said}");
        self.tell("check passes the filter that report suggests");

        let name = self.site.page_name;
        let (status, said) =
            self.check(&self.filter.replace("qf.use()", &format!("qf.add_list(\"{name}\"); qf.use()")));
        assert!(status == 3 && said.contains(&format!("\"{name}\"")), "{status}: {said}");
        self.tell(&format!("check fails one that drops {name}"));

        self.server.order("ban obj.status != 0");
        self.server.load("new", &format!("{}\n{}", self.filter, self.site.vcl)).unwrap();
        for url in &self.site.pages {
            let first = self.get(url);
            assert!(first.status == 200 && !first.is_hit(), "{url}");
            for url in TAGS.map(|tags| tagged(url, tags)) {
                let response = self.get(&url);
                assert!(response.is_hit() && response.body == first.body, "{url} is no hit");
            }
        }
        self.tell(&format!("all {} tagged URLs are hits", TAGS.len() * self.site.pages.len()));
    }
}
