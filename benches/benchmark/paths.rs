//! What each set of vector instructions is worth, and so what an older processor gets.

use std::time::Duration;

use querystring_engine::VectorPath;
use querystring_testkit::corpus;

use crate::engine::Job;
use crate::samples;

pub(crate) fn run(corpora: &[&str]) {
    println!("\nThe time of `apply` on each vector path, as a multiple of that on the widest.\n");
    let paths = VectorPath::all();
    print!("{:10}", "");
    for path in &paths {
        print!("{:>10}", format!("{path:?}").split(['(', ')']).nth(1).unwrap());
    }
    for corpus in corpora {
        print!("\n{corpus:10}");
        let job = Job::new(corpus::workload("apply"), corpus::urls(corpus));
        let time = |turn: usize| job.time_on(Some(paths[turn]), Duration::from_millis(2));
        let times = samples::alternate(45, paths.len(), time);
        for own in &times {
            print!("{:10.2}", own.over(&times[paths.len() - 1]).median());
        }
    }
    println!();
}
