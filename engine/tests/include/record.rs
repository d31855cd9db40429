//! What the paths do, summed up in `records/`, so that a change in behaviour shows in a diff.
//!
//! After a change that is meant, `RECORD=1 cargo test --test include` writes the files anew.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::hash::{Hash, Hasher};
use std::path::Path;
use std::{env, fs};

use querystring_engine::include::Round;
use rustc_hash::FxHasher;

use crate::task::Setting;

/// What one path has done.
pub(crate) struct Outcome {
    pub(crate) replays: Vec<Round>,
    pub(crate) fetched: Vec<&'static str>,
    pub(crate) invalidated: Vec<&'static str>,
    /// A hash of each step with its URL, and all that was counted or logged.
    pub(crate) story: u64,
}

/// The paths of one method and way.
#[derive(Default)]
struct Sum {
    paths: usize,
    fetched: BTreeMap<&'static str, usize>,
    invalidated: BTreeMap<&'static str, usize>,
    digest: FxHasher,
}

#[derive(Default)]
pub(crate) struct Record {
    sums: BTreeMap<(&'static str, usize), (String, Sum)>,
    replays: BTreeSet<Round>,
}

impl Record {
    pub(crate) fn add(&mut self, setting: Setting, outcome: &Outcome) {
        let (_, sum) = self
            .sums
            .entry((setting.method, setting.way as usize))
            .or_insert_with(|| (format!("{} {:?}", setting.method, setting.way), Sum::default()));
        sum.paths += 1;
        outcome.fetched.iter().for_each(|url| *sum.fetched.entry(url).or_default() += 1);
        outcome.invalidated.iter().for_each(|url| *sum.invalidated.entry(url).or_default() += 1);
        outcome.story.hash(&mut sum.digest);
        self.replays.extend(&outcome.replays);
    }

    pub(crate) fn replays(self) -> Vec<Round> {
        self.replays.into_iter().collect()
    }

    pub(crate) fn compare(&self, name: &str) {
        let mut text = String::new();
        for (setting, Sum { paths, fetched, invalidated, digest }) in self.sums.values() {
            let digest = digest.finish();
            writeln!(
                text,
                "{setting}: {paths} paths ({digest:016x}) fetch {fetched:?} and invalidate {invalidated:?}"
            )
            .unwrap();
        }
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/include/records/{name}.txt"));
        if env::var_os("RECORD").is_some() {
            fs::write(&file, &text).unwrap();
        }
        assert!(fs::read_to_string(&file).unwrap() == text, "{} is now:\n{text}", file.display());
    }
}
