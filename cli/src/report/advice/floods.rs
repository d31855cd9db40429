//! Floods of names that nobody uses twice.

use std::collections::BTreeMap;

use super::trial::{Key, POPULAR};
use super::usage::{ENOUGH_KEYS, Usage, params};

/// Keys with a name that no other has.
pub(crate) struct Flood {
    pub(crate) paths: Vec<u8>,
    pub(crate) keys: u64,
    /// The names there that are used again, as list entries.
    pub(crate) real_names: Vec<String>,
}

pub(crate) fn flood(paths: &[u8], keys: &[&Key], names: &BTreeMap<String, Usage>) -> Option<Flood> {
    let is_junk = |usage: &Usage| usage.requests < POPULAR;
    let junk = names.values().filter(|usage| is_junk(usage)).count() as u64;
    let flooding = || keys.iter().filter(|key| params(key).any(|(name, _)| is_junk(&names[&name])));
    let real_names = names.iter().filter(|(_, usage)| !is_junk(usage)).map(|(name, _)| name.clone());
    (junk >= ENOUGH_KEYS).then(|| Flood {
        paths: paths.into(),
        keys: flooding().map(|key| key.weight).sum(),
        real_names: real_names.take(100).collect(),
    })
}
