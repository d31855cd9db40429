//! `make twin`: the include's promise on many random sites. It takes a number of requests, the first seed, and
//! perhaps a folder with another build of the module and its include.

use std::env;
use std::path::PathBuf;
use std::process::ExitCode;

use querystring_testkit::twin::Tally;

const REQUESTS_FOR_EACH_SITE: usize = 2000;

fn main() -> ExitCode {
    let number = |place: usize| env::args().nth(place).and_then(|text| text.parse::<usize>().ok());
    let (Some(requests), Some(first_seed)) = (number(1), number(2)) else {
        eprintln!("usage: twin REQUESTS SEED [FOLDER]");
        return ExitCode::FAILURE;
    };
    let (module, sites) = (env::args().nth(3).map(PathBuf::from), requests.div_ceil(REQUESTS_FOR_EACH_SITE));
    let mut tally = Tally::default();
    for seed in first_seed..first_seed + sites {
        let known = tally.failures.len();
        tally.run(seed as u64, REQUESTS_FOR_EACH_SITE, module.as_deref());
        tally.failures[known..].iter().for_each(|failure| println!("{failure}\n"));
    }
    println!("{} requests on {sites} sites; at most {} fetches for one", tally.requests, tally.most_fetches);
    println!("{:>9} {:>7}  check", "made", "failed");
    tally.checks.iter().for_each(|(name, (made, failed))| println!("{made:>9} {failed:>7}  {name}"));
    if tally.failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
