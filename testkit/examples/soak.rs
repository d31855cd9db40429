//! `make soak`: checked traffic on loopback while VCL is loaded, used and discarded.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use querystring_engine::Mode;
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind};
use querystring_testkit::model::Model;
use querystring_testkit::server::{Client, Varnishd};
use querystring_testkit::{corpus, generate, no_vary_search, shown};

const LOADS: usize = 100;
/// This often, a VCL without the module takes over until Varnish has unloaded it.
const UNLOAD_EVERY: usize = 10;
const CLIENTS: u64 = 4;
const LONGEST_RUN: Duration = Duration::from_secs(15 * 60);
/// The allocator moves by half this. One leaked filter in each load would be many times more.
const MOST_GROWTH_KIB: usize = 8192;

fn vcl(init: &str, filter: &str, expression: &str) -> String {
    format!(
        "{init}
        backend default none;
        sub vcl_recv {{ return (synth(200)); }}
        sub vcl_synth {{ set resp.http.Filter = \"{filter}\"; set resp.body = {expression}; return (deliver); }}"
    )
}

fn main() {
    let mut rng = Rng::with_seed(1);
    let definitions: Vec<Definition> =
        (0..LOADS).map(|_| generate::definition(&mut rng).with(Kind::Regex, ["(?=z)(.)\\1"])).collect();
    let models: Vec<Model> = definitions.iter().map(Model::new).collect();
    let without_module = vcl("", "none", "req.url");
    // Idle workers let go of their VCL at once, and the threads themselves live on.
    let parameters =
        ["debug=+vclrel", "thread_pool_min=20", "thread_pool_max=20", "thread_pools=1", "vsl_space=1m"];
    let mut server = Varnishd::start(&without_module, &parameters);
    let ballast = server.stage.write("ballast.txt", corpus::list(20_000).join("*\n"));
    let (child, address, done) = (server.child_id(), server.address, AtomicBool::new(false));

    let mut memory = Vec::new();
    let answers: usize = thread::scope(|scope| {
        let (models, done) = (&models, &done);
        let clients: Vec<_> =
            (0..CLIENTS).map(|seed| scope.spawn(move || send(address, seed, models, done))).collect();
        let _stop = Stop(done);
        for (number, definition) in definitions.iter().enumerate() {
            let init = format!(
                "import querystring; sub vcl_init {{ {} new large = querystring.filter(); large.add_file(\"{}\"); }}
                sub vcl_recv {{ if (large.matches()) {{}} }}",
                definition.vcl("qf"),
                ballast.display()
            );
            server.load(&format!("soak{number}"), &vcl(&init, &number.to_string(), "qf.apply()")).unwrap();
            if number % UNLOAD_EVERY != 0 {
                server.order(&format!("vcl.discard soak{}", number - 1));
            }
            thread::sleep(Duration::from_millis(200));
            if (number + 1) % UNLOAD_EVERY == 0 {
                unload(&mut server, number);
                memory.push(server.memory_kib("RssAnon"));
                println!("{:>3} loads, module unloaded: {} KiB", number + 1, memory[memory.len() - 1]);
            }
        }
        done.store(true, Ordering::Relaxed);
        clients.into_iter().map(|client| client.join().expect("a wrong answer")).sum()
    });

    assert_eq!(server.child_id(), child, "the child restarted");
    let [early, late] = [&memory[..5], &memory[5..]].map(|half| *half.iter().max().unwrap());
    assert!(late < early + MOST_GROWTH_KIB, "memory grew from {early} to {late} KiB");
    println!(
        "{answers} answers, all right. The child never restarted. Peak memory of each half: {early} and {late} KiB."
    );

    let answers = no_vary_search::check_random_traffic("no-vary-search", 1, 100_000);
    println!("No-Vary-Search: {answers} answers from a changing origin, none wrong and none purged.");
    let [early, late] = no_vary_search::memory_over_paths(1_000_000);
    assert!(late < early + MOST_GROWTH_KIB, "memory grew from {early} to {late} KiB over distinct paths");
    println!("A million distinct paths: {early} KiB after the first third, {late} KiB at the end.");
}

/// Ends the traffic also when a check fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

fn unload(server: &mut Varnishd, last: usize) {
    server.order("vcl.use boot");
    server.order(&format!("vcl.discard soak{last}"));
    let is_unloaded = (0..300).any(|_| {
        thread::sleep(Duration::from_millis(100));
        let maps = std::fs::read_to_string(format!("/proc/{}/maps", server.child_id()));
        // Listing makes the child free what is no longer in use.
        server.order("vcl.list");
        // Only root may read another user's maps.
        maps.map_or_else(|_| server.counter("MAIN.vmods", 0) == 0, |maps| !maps.contains("_vmod_querystring"))
    });
    assert!(is_unloaded, "the module stayed loaded");
}

fn send(address: SocketAddr, seed: u64, models: &[Model], done: &AtomicBool) -> usize {
    let (mut client, mut rng, start) = (Client::connect(address), Rng::with_seed(seed), Instant::now());
    let mut answers = 0;
    while !done.load(Ordering::Relaxed) {
        assert!(start.elapsed() < LONGEST_RUN, "the run took too long");
        let url = generate::request_target(&mut rng);
        let response = client.get(&url, &[]);
        let expected = match response.header("Filter").unwrap().parse::<usize>() {
            Ok(number) => Call::Apply(Mode::Drop).expected(&models[number], &url).unwrap(),
            Err(_) => url.clone(),
        };
        assert!(response.status == 200 && response.body == expected, "{}", shown(url));
        answers += 1;
    }
    answers
}
