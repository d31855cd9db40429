//! The instructions of a whole cache hit and a whole miss in `varnishd`, counted by Valgrind: time is too noisy to show
//! a few percent.

use std::fs;

use querystring_testkit::corpus;
use querystring_testkit::server::{Build, Client, Origin, Reply, Stage, Varnishd};

use crate::samples::float;
use crate::traffic::CACHE;

pub(crate) const URLS: usize = 1000;

/// What the VCL of shops does.
fn stock() -> String {
    let names = corpus::preset_as_regex(3, "[a-z]+").split('|').take(50).collect::<Vec<_>>().join("|");
    format!(
        r#"import std;
        sub vcl_recv {{
            set req.url = std.querysort(req.url);
            if (req.url ~ "(\?|&)({names}|utm_[a-z]+|gclid|fbclid)=") {{
                set req.url = regsuball(req.url, "({names}|utm_[a-z]+|gclid|fbclid)=[-_A-z0-9+()%.]+&?", "");
                set req.url = regsub(req.url, "[?|&]+$", "");
            }}
        }}"#
    )
}

fn starter(wiring: &str) -> String {
    format!("import querystring; sub vcl_init {{ {} {wiring} }}", corpus::workload("starter").1.vcl("qf"))
}

fn with_include() -> String {
    format!("include \"querystring.vcl\"; {}", starter("qf.use();"))
}

/// A `varnishd` under Valgrind.
pub(crate) struct Counted {
    server: Varnishd,
    pub(crate) client: Client,
    dumps: usize,
}

impl Counted {
    pub(crate) fn start(vcl: &str) -> Self {
        let stage = Stage::new(Build::Release);
        let out = format!("--callgrind-out-file={}.%p", stage.path().join("counts").display());
        let wrapper = ["valgrind", "--tool=callgrind", "--dump-before=VRT_synth", &out];
        let parameters = ["thread_pool_min=10", "thread_pools=1", "cli_timeout=300"];
        let server = Varnishd::start_under(&wrapper, stage, vcl, &parameters);
        Self { client: server.client(), server, dumps: 0 }
    }

    /// The instructions of each of `URLS` requests, which `send` makes.
    pub(crate) fn count(&mut self, send: impl FnOnce(&mut Client)) -> f64 {
        // The built-in VCL answers this method with `synth`, at which the counts are written and start again.
        self.client.send("PRI", "/", &[]);
        send(&mut self.client);
        self.client.send("PRI", "/", &[]);
        self.dumps += 2;
        let name = format!("counts.{}.{}", self.server.child_id(), self.dumps);
        let dump = fs::read_to_string(self.server.stage.path().join(name)).unwrap();
        float(dump.split_once("summary:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap())
            / float(URLS)
    }
}

pub(crate) fn run() {
    println!(
        "\nInstructions of a whole hit, and the multiple of no module.\n\n{:20}{:>16}{:>16}",
        "", "none", "campaign"
    );
    let mut base = None;
    let limits = r#"qf.limit_params("*", 99); qf.limit_misses("*", 9999); qf.use();"#;
    for (name, vcl) in [
        ("no module", String::new()),
        ("include and starter", with_include()),
        ("and limits", with_include().replace("qf.use();", limits)),
        ("replay_hits", with_include().replace("qf.use();", "qf.use(replay_hits = true);")),
        ("stock VCL", stock()),
    ] {
        let mut counted = Counted::start(&(vcl + CACHE));
        let counts = ["none", "campaign"].map(|corpus| {
            let urls = &corpus::urls(corpus)[..URLS];
            assert!(urls.iter().all(|url| counted.client.get(url, &[]).status == 200));
            counted.count(|client| assert!(urls.iter().all(|url| client.get(url, &[]).is_hit())))
        });
        let base = *base.get_or_insert(counts);
        println!(
            "{name:20}{:9.0}{:7.3}{:9.0}{:7.3}",
            counts[0],
            counts[0] / base[0],
            counts[1],
            counts[1] / base[1]
        );
    }
}

pub(crate) fn run_misses() {
    println!("\nInstructions of a whole miss on campaign, and the multiple of the first.\n");
    let by_hand = starter("") + "sub vcl_recv { set req.url = qf.apply(); }";
    let (urls, mut base) = (&corpus::urls("campaign")[..URLS], None);
    for (name, vcl) in [("starter by hand", by_hand), ("include and starter", with_include())] {
        let origin = Origin::serving(|_| Reply::page([b'x'; 1000]));
        let mut counted = Counted::start(&(vcl + &origin.backend()));
        // A host of its own makes each a miss, whatever its key.
        let send = |client: &mut Client, first: usize| {
            for (number, url) in (first..).zip(urls) {
                assert_eq!(client.get(url, &[&format!("Host: {number}.example.com")]).status, 200);
            }
        };
        send(&mut counted.client, 0);
        let count = counted.count(|client| send(client, URLS));
        assert_eq!(origin.requests(), 2 * URLS);
        println!("{name:20}{count:9.0}{:7.3}", count / *base.get_or_insert(count));
    }
}
