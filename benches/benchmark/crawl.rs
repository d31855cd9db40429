//! A crawler that walks facets, beside visitors, in front of an origin that can serve 20 requests a second.

use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use querystring_testkit::server::{Client, Origin, Reply, Varnishd};

use crate::samples::float;

const SECONDS: u32 = 40;
/// Each asks once a second.
const CRAWLERS: u32 = 500;
const SERVICE: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(5);
/// Of each kind of visitor: its name, how many come in a second, and the facets of its page, with `@` for a new one.
const VISITORS: [(&str, u32, &str); 3] = [
    ("cached", 10, "filter_a=cached,page"),
    ("shallow", 2, "filter_a=@"),
    ("deep", 2, "f[0]=a&f[1]=b&f[2]=@"),
];

pub(crate) fn run() {
    println!(
        "\nA crawl of {SECONDS} s. For each kind of visitor, the share with a page within 5 s, and their mean wait.\n"
    );
    println!("{:32}{:>12}{:>18}{:>18}{:>18}", "", "origin a s", "cached", "shallow", "deep");
    for (name, left_out, repeats) in [
        ("no limit", "qf.limit_", 0.0),
        ("limit_params", "qf.limit_misses", 0.0),
        ("and limit_misses", "none", 0.0),
        ("the crawler repeats a tenth", "none", 0.1),
        ("the crawler repeats all", "none", 1.0),
    ] {
        print!("{name:32}");
        scenario(left_out, repeats);
    }
}

/// It serves in turn, also what nobody waits for any more.
fn slow_origin() -> Origin {
    let free_at = Mutex::new(Instant::now());
    Origin::serving(move |_| {
        let mut queue = free_at.lock().unwrap();
        *queue = Instant::now().max(*queue) + SERVICE;
        let wait = queue.saturating_duration_since(Instant::now());
        drop(queue);
        thread::sleep(wait.min(2 * PATIENCE));
        Reply::page("")
    })
}

fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}

fn scenario(left_out: &str, repeats: f64) {
    let origin = slow_origin();
    let vcl = Varnishd::recipe_vcl("facets", &origin, "").replace(left_out, &format!("# {left_out}"));
    let server = Varnishd::start(&vcl, &["first_byte_timeout=5", "thread_pool_min=600"]);
    assert_eq!(server.client().get(format!("/s?{}", VISITORS[0].2), &[]).status, 200);
    let (start, server) = (Instant::now(), &server);
    let waits = thread::scope(|scope| {
        for number in 0..CRAWLERS {
            scope.spawn(move || {
                crawl(server.client(), start + Duration::from_secs(1) * number / CRAWLERS, number, repeats);
            });
        }
        let visitors = VISITORS.map(|(kind, rate, facets)| {
            let mut rng = Rng::with_seed(rate.into());
            let arrive = |number: u32| {
                let time =
                    start + Duration::from_secs(SECONDS.into()).saturating_sub(PATIENCE).mul_f64(rng.f64());
                let url = format!("/s?{}", facets.replace('@', &format!("{kind}{number}")));
                scope.spawn(move || visit(server.client(), time, &url))
            };
            (0..rate * (SECONDS - 5)).map(arrive).collect::<Vec<_>>()
        });
        visitors.map(|threads| threads.into_iter().map(|thread| thread.join().unwrap()).collect::<Vec<_>>())
    });
    print!("{:12.1}", float(origin.requests()) / f64::from(SECONDS));
    for waits in waits {
        let served: Vec<f64> = waits.iter().flatten().map(Duration::as_secs_f64).collect();
        let mean = served.iter().sum::<f64>() / float(served.len().max(1));
        print!("{:10.0}%{mean:5.1} s", 100.0 * float(served.len()) / float(waits.len()));
    }
    println!();
}

/// It asks for two to ten facets. With the chance `repeats`, it asks for a refused URL once more, a second later.
fn crawl(mut client: Client, start: Instant, number: u32, repeats: f64) {
    let (mut rng, mut refused) = (Rng::with_seed(number.into()), None);
    for second in 0..SECONDS {
        if start.elapsed().as_secs() >= SECONDS.into() {
            return;
        }
        sleep_until(start + Duration::from_secs(second.into()));
        if let Some(url) = refused.take() {
            client.get(url, &[]);
        }
        let facets: Vec<String> = (0..rng.usize(2..=10)).map(|_| rng.u32(..).to_string()).collect();
        let url = format!("/s?filter_a={}", facets.join(","));
        refused = (client.get(&url, &[]).status == 429 && rng.f64() < repeats).then_some(url);
    }
}

/// How long the page took. `None` if it did not come in time.
fn visit(mut client: Client, time: Instant, url: &str) -> Option<Duration> {
    sleep_until(time);
    loop {
        let response = client.get(url, &[]);
        if response.status == 200 || time.elapsed() > PATIENCE {
            return Some(time.elapsed()).filter(|&wait| wait <= PATIENCE);
        }
        assert!(response.status != 429 || url.contains("deep"), "{url} is refused");
        thread::sleep(Duration::from_secs(response.header("Refresh")?.parse().unwrap()));
    }
}
