//! `make fuzz`: the property tests at length. Usage: `fuzz INPUTS [SEED]`.

use std::thread;

use fastrand::Rng;
use querystring_testkit::properties;

type Property = fn(&mut Rng) -> usize;

/// Each property and its share of the inputs, in percent.
const PROPERTIES: [(&str, Property, usize); 5] = [
    ("URLs through filters", properties::methods_match_the_model, 20),
    ("URLs through functions", properties::functions_match_the_model, 15),
    ("globs", properties::globs_match_fnmatch, 25),
    ("regexes", properties::regexes_match_pcre2, 25),
    ("lists", properties::lists_match_the_model, 15),
];

fn main() {
    let mut numbers =
        std::env::args().skip(1).map(|number| number.parse().expect("usage: fuzz INPUTS [SEED]"));
    let inputs: usize = numbers.next().expect("usage: fuzz INPUTS [SEED]");
    let seed = numbers.next().map_or_else(|| fastrand::u32(..).into(), |seed| seed as u64);
    let threads = thread::available_parallelism().map_or(1, usize::from);
    println!("seed {seed}, {threads} threads");
    let mut seeds = Rng::with_seed(seed);
    for (name, property, percent) in PROPERTIES {
        let each = (inputs * percent).div_ceil(100 * threads);
        let checked: usize = thread::scope(|scope| {
            let spawn = |mut rng: Rng| scope.spawn(move || properties::check(&mut rng, each, property));
            let workers: Vec<_> = (0..threads).map(|_| seeds.fork()).map(spawn).collect();
            workers.into_iter().map(|worker| worker.join().expect("a property failed")).sum()
        });
        println!("{checked:>12} {name}: no difference");
    }
    // Each of these can spend a whole budget.
    let checked =
        properties::check(&mut seeds, inputs.div_ceil(1_000_000), properties::order_makes_no_difference);
    println!("{checked:>12} costly URLs in two orders: no difference");
}
