//! How the engine's time grows with parameters, criteria and threads.

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use querystring_engine::{Mode, Options, Order};
use querystring_testkit::call::Call;
use querystring_testkit::corpus;
use querystring_testkit::definition::{Definition, Kind, Rule};

use crate::engine::Job;
use crate::samples::{self, Samples};

const SPELL: Duration = Duration::from_millis(10);
const APPLY: Call<'_> = Call::Apply(Mode::Drop);

pub(crate) fn run() {
    parameters();
    criteria();
    long_subjects();
    threads();
}

fn ratio(jobs: &[Job; 2]) -> Samples {
    let times = samples::alternate(9, 2, |turn| jobs[turn].time(SPELL));
    times[1].over(&times[0])
}

fn parameters() {
    println!("\nTime for ten times the parameters, as a multiple.\n");
    print!("{:26}", "");
    for shape in corpus::SHAPES {
        print!("{shape:>10}");
    }
    let mut rng = Rng::with_seed(1);
    for order in [Order::Bytes, Order::Natural, Order::Php] {
        for count in [30, 300, 1500] {
            print!("\n{:8}{count:>6} to {:<8}", format!("{order:?}").to_lowercase(), count * 10);
            for shape in corpus::SHAPES {
                // Both sizes get the same number of parameters in all, so that neither is learnt or cached more.
                let jobs = [count, count * 10].map(|count| {
                    let urls = (0..60_000 / count).map(|_| corpus::shaped(&mut rng, shape, count)).collect();
                    Job::new(
                        (APPLY, Definition::new(Options { order: Some(order), ..Options::default() })),
                        urls,
                    )
                });
                print!("{:10.1}", ratio(&jobs).median());
            }
        }
    }
    println!();
}

fn criteria() {
    println!("\nA list of 10,000 entries, on the campaign corpus.\n");
    for (kind, suffix) in [("names", " "), ("prefixes", "* ")] {
        let [small, large] = [100, 10_000]
            .map(|count| Definition::default().with(Kind::List, [corpus::list(count).join(suffix) + suffix]));
        let start = Instant::now();
        drop(large.filter());
        let load_ms = start.elapsed().as_secs_f64() * 1e3;
        let urls = corpus::urls("campaign");
        let ratio = ratio(&[small, large].map(|definition| Job::new((APPLY, definition), urls.clone())));
        println!("{kind:10}compile in {load_ms:.0} ms; a call takes {ratio:.2} times as long as with 100");
    }
}

fn long_subjects() {
    println!("\nLong subjects.\n");
    let equal_names = [30_000, 300_000].map(|len| {
        let natural = Definition::new(Options { order: Some(Order::Natural), ..Options::default() });
        Job::new((APPLY, natural), vec![format!("/?{}", vec!["n".repeat(len / 7); 7].join("&"))])
    });
    println!("seven equal names in natural order, 30 to 300 KB: {:.1} times the time", ratio(&equal_names));
    let sets = [3000, 30_000].map(|count| {
        let definition = Definition::default().with_value_rule("v", Some(b','));
        Job::new((APPLY, definition), vec![format!("/?v={}", corpus::list(count).join(","))])
    });
    println!("sort_values, 3,000 to 30,000 items: {:.1} times the time", ratio(&sets));
    let arrays = [300, 3000, 30_000].map(|count| {
        let members = corpus::list(count).into_iter().enumerate().map(|(n, value)| format!("f[{n}]={value}"));
        let mut members: Vec<String> = members.collect();
        Rng::with_seed(1).shuffle(&mut members);
        let definition = Definition::default().with_rule(Rule::SortArrays { list: "f".into() });
        Job::new((APPLY, definition), vec![format!("/?{}", members.join("&"))]).time(5 * SPELL) / 1e3
    });
    println!("sort_arrays on 300, 3,000 and 30,000 members: {arrays:.0?} microseconds");
    for (start, piece) in [("", "/a/../"), ("", "//"), ("/?", "Limit=7&sort=x&page=1&")] {
        let jobs = [8000, 80_000].map(|len| {
            Job::new(corpus::workload("bounded"), vec![start.to_owned() + &piece.repeat(len / piece.len())])
        });
        println!("each rule on {piece} repeated, 8 to 80 KB: {:.1} times the time", ratio(&jobs));
    }
    let mut rng = Rng::with_seed(1);
    for (shape, url) in [
        ("one name", format!("/?{}z", "abcdefghij".repeat(3000))),
        ("many names", corpus::shaped(&mut rng, "shuffled", 3750)),
    ] {
        let jobs = [100, 10_000].map(|count| {
            let list = corpus::list(count).iter().flat_map(|name| ["*", name, "*z "]).collect::<String>();
            Job::new((APPLY, Definition::default().with(Kind::List, [list])), vec![url.clone()])
        });
        let ms = jobs[1].time(SPELL) / 1e6;
        println!(
            "*name*z on 30 KB of {shape}, 100 to 10,000 entries: {:.1} times the time, {ms:.2} ms",
            ratio(&jobs)
        );
    }
}

fn threads() {
    let job = Job::new(corpus::workload("apply"), corpus::urls("campaign"));
    let own = Job::new(corpus::workload("apply"), corpus::urls("campaign"));
    let beside = |other: Option<&Job>| {
        thread::scope(|scope| {
            scope.spawn(|| other.map(|other| other.time(5 * SPELL)));
            job.time(5 * SPELL)
        })
    };
    let times = samples::alternate(15, 3, |turn| beside([None, Some(&job), Some(&own)][turn]));
    let [sharing, apart] = [1, 2].map(|turn| times[turn].over(&times[0]));
    println!("\nBeside a second thread, a call takes {sharing:.2} times as long if they share the filter,");
    println!("and {apart:.2} times if each has its own.");
}
