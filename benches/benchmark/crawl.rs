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
const FAVOURED: &str = "Sec-Fetch-Site: same-origin";
const PATIENCE: Duration = Duration::from_secs(5);
/// Of each kind of visitor: its name, how many come in a second, and the facets of its page, with `@` for a new one.
const VISITORS: [(&str, u32, &str); 3] = [
    ("cached", 10, "filter_a=cached,page"),
    ("shallow", 2, "filter_a=@"),
    ("deep", 2, "f[0]=a&f[1]=b&f[2]=@"),
];

/// Each is a name, the start of the recipe's lines that are left out, and what goes wrong.
const SCENARIOS: [(&str, &str, &str); 8] = [
    ("no limit", "qf.limit_", ""),
    ("limit_params", "qf.limit_misses", ""),
    ("and limit_misses", "none", ""),
    ("the crawler repeats", "none", "repeats"),
    ("repeats and keeps a cookie", "none", "repeats cookie"),
    ("forges the header", "none", "forges"),
    ("does all three", "none", "repeats cookie forges"),
    ("repeats, cookie, origin down", "none", "repeats cookie down"),
];

pub(crate) fn run() {
    println!(
        "\nA crawl of {SECONDS} s. For each kind of visitor: the share that the origin's answer reaches at the first"
    );
    println!("try, the share that it reaches within 5 s, and their mean wait.\n");
    println!("{:32}{:>12}{:>22}{:>22}{:>22}", "", "origin a s", "cached", "shallow", "deep");
    for (name, left_out, faults) in SCENARIOS {
        print!("{name:32}");
        scenario(left_out, faults);
    }
}

/// It serves in turn, also what nobody waits for any more.
fn slow_origin(is_down: bool) -> Origin {
    let free_at = Mutex::new(Instant::now());
    Origin::serving(move |request| {
        let mut queue = free_at.lock().unwrap();
        *queue = Instant::now().max(*queue) + SERVICE;
        let wait = queue.saturating_duration_since(Instant::now());
        drop(queue);
        thread::sleep(wait.min(2 * PATIENCE));
        let page = Reply::page("").with("Answered: 1");
        if is_down && request.number > 0 {
            Reply { status: 503, ..page }.with("Cache-Control: no-store")
        } else {
            page
        }
    })
}

fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}

fn scenario(left_out: &str, faults: &str) {
    let origin = slow_origin(faults.contains("down"));
    let vcl = Varnishd::recipe_vcl("facets", &origin, "").replace(left_out, &format!("# {left_out}"));
    let server = Varnishd::start(&vcl, &["first_byte_timeout=5", "thread_pool_min=600"]);
    assert_eq!(server.client().get(format!("/s?{}", VISITORS[0].2), &[]).status, 200);
    let (start, server) = (Instant::now(), &server);
    let waits = thread::scope(|scope| {
        for number in 0..CRAWLERS {
            scope.spawn(move || {
                crawl(server.client(), start + Duration::from_secs(1) * number / CRAWLERS, number, faults);
            });
        }
        let visitors = VISITORS.map(|(kind, rate, facets)| {
            let mut rng = Rng::with_seed(rate.into());
            let arrive = |number: u32| {
                let time =
                    start + Duration::from_secs(SECONDS.into()).saturating_sub(PATIENCE).mul_f64(rng.f64());
                let url = format!("/s?{}", facets.replace('@', &format!("{kind}{number}")));
                scope.spawn(move || visit(server.client(), time, &url, number.is_multiple_of(10)))
            };
            (0..rate * (SECONDS - 5)).map(arrive).collect::<Vec<_>>()
        });
        visitors.map(|threads| threads.into_iter().map(|thread| thread.join().unwrap()).collect::<Vec<_>>())
    });
    print!("{:12.1}", float(origin.requests()) / f64::from(SECONDS));
    for waits in waits {
        let served: Vec<&(Duration, u32)> = waits.iter().flatten().collect();
        let share = |count: usize| 100.0 * float(count) / float(waits.len());
        let mean =
            served.iter().map(|(wait, _)| wait.as_secs_f64()).sum::<f64>() / float(served.len().max(1));
        let at_once = served.iter().filter(|(_, tries)| *tries == 1).count();
        print!("{:9.0}%{:4.0}%{mean:5.1} s", share(at_once), share(served.len()));
    }
    println!();
}

/// It asks for two to ten facets. If it repeats, it does as Scrapy does: twice more at once, after a 429 or a 503.
fn crawl(mut client: Client, start: Instant, number: u32, faults: &str) {
    let mut rng = Rng::with_seed(number.into());
    let headers = [("cookie", "Cookie: session=1"), ("forges", FAVOURED)];
    let headers: Vec<&str> =
        headers.iter().filter(|(fault, _)| faults.contains(fault)).map(|(_, line)| *line).collect();
    for second in 0..SECONDS {
        if start.elapsed().as_secs() >= SECONDS.into() {
            return;
        }
        sleep_until(start + Duration::from_secs(second.into()));
        let facets: Vec<String> = (0..rng.usize(2..=10)).map(|_| rng.u32(..).to_string()).collect();
        let url = format!("/s?filter_a={}", facets.join(","));
        for _ in 0..if faults.contains("repeats") { 3 } else { 1 } {
            if ![429, 503].contains(&client.get(&url, &headers).status) {
                break;
            }
        }
    }
}

/// How long the origin's answer took, and how many tries. `None` if it did not come in time. A script asks only once.
fn visit(mut client: Client, time: Instant, url: &str, is_script: bool) -> Option<(Duration, u32)> {
    sleep_until(time);
    for tries in 1.. {
        let response = client.get(url, &[FAVOURED]);
        if response.header("Answered").is_some() || time.elapsed() > PATIENCE {
            return Some((time.elapsed(), tries)).filter(|&(wait, _)| wait <= PATIENCE);
        }
        assert!(response.status != 429 || url.contains("deep"), "{url} is refused");
        thread::sleep(Duration::from_secs(
            response.header("Refresh").filter(|_| !is_script)?.parse().unwrap(),
        ));
    }
    None
}
