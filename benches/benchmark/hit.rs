//! The instructions of a whole cache hit in `varnishd`, counted by Valgrind: time is too noisy to show a few percent.

use std::fs;

use querystring_testkit::corpus;
use querystring_testkit::server::{Build, Stage, Varnishd};

use crate::samples::float;
use crate::traffic::CACHE;

const URLS: usize = 1000;

/// What the VCL of shops does.
fn stock() -> String {
    let names = corpus::preset_as_regex("[a-z]+").split('|').take(50).collect::<Vec<_>>().join("|");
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

pub(crate) fn run() {
    let starter = corpus::workload("starter").1.vcl("qf");
    let ours = format!("include \"querystring.vcl\"; sub vcl_init {{ {starter} qf.use(); }}");
    println!(
        "\nInstructions of a whole hit, and the multiple of no module.\n\n{:20}{:>16}{:>16}",
        "", "none", "campaign"
    );
    let mut base = None;
    for (name, vcl) in [("no module", String::new()), ("include and starter", ours), ("stock VCL", stock())] {
        let stage = Stage::new(Build::Release);
        let file = stage.path().join("counts");
        let out = format!("--callgrind-out-file={}.%p", file.display());
        let wrapper = ["valgrind", "--tool=callgrind", "--dump-before=VRT_synth", &out];
        let mut server = Varnishd::start_under(
            &wrapper,
            stage,
            &(vcl + CACHE),
            &["thread_pool_min=10", "thread_pools=1", "cli_timeout=300"],
        );
        let (child, mut client, mut dumps) = (server.child_id().to_string(), server.client(), 0);
        let counts = ["none", "campaign"].map(|corpus| {
            let urls = &corpus::urls(corpus)[..URLS];
            assert!(urls.iter().all(|url| client.get(url, &[]).status == 200));
            // The built-in VCL answers this method with `synth`, at which the counts are written and start again.
            client.send("PRI", "/", &[]);
            assert!(urls.iter().all(|url| client.get(url, &[]).is_hit()));
            client.send("PRI", "/", &[]);
            dumps += 2;
            let dump = fs::read_to_string(file.with_extension(format!("{child}.{dumps}"))).unwrap();
            float(dump.split_once("summary:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap())
                / float(URLS)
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
