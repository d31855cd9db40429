//! The engine alone, in this process, where a profiler can see it.

use std::hint::black_box;
use std::time::{Duration, Instant};

use querystring_engine::{Buffer, Filter, Url, VectorPath};
use querystring_testkit::call::Call;
use querystring_testkit::corpus;
use querystring_testkit::definition::Definition;
use querystring_testkit::model::Model;

use crate::samples::{self, float};

/// A call on some URLs, whose answers have been checked.
pub(crate) struct Job {
    call: Call<'static>,
    filter: Filter,
    urls: Vec<String>,
}

impl Job {
    pub(crate) fn new((call, definition): (Call<'static>, Definition), urls: Vec<String>) -> Self {
        let (filter, model) = (definition.filter(), Model::new(&definition));
        for url in urls.iter().map(String::as_bytes) {
            assert_eq!(call.result(&filter, url), call.expected(&model, url));
        }
        Self { call, filter, urls }
    }

    /// Nanoseconds a call, over at least `spell`.
    pub(crate) fn time(&self, spell: Duration) -> f64 {
        self.time_on(None, spell)
    }

    /// Like [`Self::time`], on `path` if there is one.
    pub(crate) fn time_on(&self, path: Option<VectorPath>, spell: Duration) -> f64 {
        let (mut buffer, mut calls, start) = (Buffer::default(), 0, Instant::now());
        while start.elapsed() < spell {
            for url in &self.urls {
                let url = Url::new(url.as_bytes());
                black_box(self.call.run(&self.filter, path.map_or(url, |path| url.on(path)), &mut buffer));
            }
            calls += self.urls.len();
        }
        start.elapsed().as_secs_f64() * 1e9 / float(calls)
    }
}

pub(crate) fn run(calls: &[&str], corpora: &[&str]) {
    // The fewer cases there are, the longer each runs, which gives a profile enough samples.
    let spell = Duration::from_secs_f64((0.3 / float(calls.len() * corpora.len())).max(0.01));
    println!("\nNanoseconds a call in the engine alone.\n");
    print!("{:12}", "");
    for corpus in corpora {
        print!("{corpus:>11}");
    }
    for call in calls {
        print!("\n{call:12}");
        for corpus in corpora {
            let job = Job::new(corpus::workload(call), corpus::urls(corpus));
            print!("{:11.0}", samples::alternate(9, 1, |_| job.time(spell))[0].median());
        }
    }
    println!();
}
