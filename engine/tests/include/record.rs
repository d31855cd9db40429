//! What the paths do, summed up in `records/`, so that a change in behaviour shows in a diff.
//!
//! After a change that is meant, `RECORD=1 cargo test --test include` writes the files anew.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};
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

/// The paths of one setting.
#[derive(Default)]
pub(crate) struct Sum {
    paths: usize,
    fetched: BTreeMap<&'static str, usize>,
    invalidated: BTreeMap<&'static str, usize>,
    digest: FxHasher,
}

impl Sum {
    pub(crate) fn add(&mut self, outcome: &Outcome) {
        self.paths += 1;
        outcome.fetched.iter().for_each(|url| *self.fetched.entry(url).or_default() += 1);
        outcome.invalidated.iter().for_each(|url| *self.invalidated.entry(url).or_default() += 1);
        outcome.story.hash(&mut self.digest);
    }
}

/// One file, with a line for each setting.
pub(crate) struct Record {
    file: PathBuf,
    lines: String,
}

impl Record {
    pub(crate) fn new(name: &str) -> Self {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/include/records/{name}.txt"));
        Self { file, lines: String::new() }
    }

    pub(crate) fn compare(&mut self, Setting { method, way, .. }: Setting, sum: &Sum) {
        let (Sum { paths, fetched, invalidated, .. }, digest) = (sum, sum.digest.finish());
        let line = format!(
            "{method} {way:?}: {paths} paths ({digest:016x}) fetch {fetched:?} and invalidate {invalidated:?}\n"
        );
        self.lines += &line;
        if env::var_os("RECORD").is_some() {
            fs::write(&self.file, &self.lines).unwrap();
        }
        assert!(
            fs::read_to_string(&self.file).unwrap().starts_with(&self.lines),
            "{} now has {line}",
            self.file.display()
        );
    }
}
