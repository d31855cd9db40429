//! Cache hits a second from end to end, with `wrk` on loopback.

use std::path::Path;
use std::process::Command;

use querystring_testkit::server::Varnishd;
use querystring_testkit::{corpus, run_tool};

use crate::contenders::{self, Contender};
use crate::samples;

const ROUNDS: usize = 5;

/// `wrk` sends the lines of a file in turn.
const SCRIPT: &str = r#"
local requests, at = {}, 0
function init(args)
    for url in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", url, { Host = "example.com" }) end
end
function request()
    at = at % #requests + 1
    return requests[at]
end
"#;

pub(crate) const CACHE: &str = r#"
backend default none;
sub vcl_backend_error {
    set beresp.status = 200;
    set beresp.ttl = 1h;
    set beresp.body = "page";
    return (deliver);
}
"#;

pub(crate) fn run(rivals_folder: Option<&Path>) {
    let mut server = Varnishd::start("backend default none;", &["workspace_client=256k"]);
    let mut contenders = vec![Contender::plain("no normalisation", "", "req.url"), Contender::ours("apply")];
    contenders.extend(contenders::rivals("apply", rivals_folder, &server.stage));
    contenders.extend(contenders::rivals("querysort", rivals_folder, &server.stage));
    for (number, Contender { prelude, expression, .. }) in contenders.iter().enumerate() {
        let vcl = format!("{prelude}{CACHE}sub vcl_recv {{ set req.url = {expression}; }}");
        server.load(&format!("traffic{number}"), &vcl).unwrap();
    }
    let script = server.stage.write("requests.lua", SCRIPT);

    println!("\nCache hits a second with wrk, median (quartiles). The two sorts do not filter.");
    for corpus in ["campaign", "flood3000"] {
        let urls = corpus::urls(corpus);
        let file = server.stage.write(corpus, urls.join("\n"));
        for number in 0..contenders.len() {
            server.order(&format!("vcl.use traffic{number}"));
            let mut client = server.client();
            assert!(
                urls.iter().all(|url| client.get(url, &[]).status == 200 && client.get(url, &[]).is_hit())
            );
        }
        let rates = samples::alternate(ROUNDS, contenders.len(), |number| {
            server.order(&format!("vcl.use traffic{number}"));
            let mut wrk = Command::new("wrk");
            wrk.args(["-t1", "-c4", "-d1s", "-s"])
                .arg(&script)
                .arg(format!("http://{}", server.address))
                .arg(&file);
            let report = String::from_utf8(run_tool(&mut wrk, b"")).unwrap();
            assert!(!report.contains("Non-2xx"), "{report}");
            report.split_once("Requests/sec:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
        });
        println!("\n{corpus}");
        for (contender, rate) in contenders.iter().zip(rates) {
            println!("  {:20}{rate:24.0}", contender.name);
        }
    }
}
