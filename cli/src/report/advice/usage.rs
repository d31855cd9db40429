//! How the names of the sampled keys are used.

use std::collections::{BTreeMap, BTreeSet};

use querystring_engine::policy::Rule;

use super::trial::Key;
use crate::bytes::{before, form_decoded, parts, split_once};

/// Fewer keys harm no origin.
pub(crate) const ENOUGH_KEYS: u64 = 100;
/// What may stand between the items of a set, with the likeliest first.
const SEPARATORS: &[u8] = b",|/";

/// Strangers choose names, so a byte that is not plain becomes `*`. So does a subscript.
fn entry(name: &[u8]) -> String {
    let name = form_decoded(name);
    let fit = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() || b"_-.".contains(&byte) { char::from(byte) } else { '*' }
    };
    let base: String = before(&name, b'[').iter().take(64).map(fit).collect();
    if name.contains(&b'[') { base + "[*" } else { base }
}

/// The entry and the decoded value of each parameter.
pub(crate) fn params(key: &Key) -> impl Iterator<Item = (String, Vec<u8>)> {
    let halves = parts(&key.text).skip(1).map(|param| split_once(param, b'=').unwrap_or((param, b"")));
    halves.map(|(name, value)| (entry(name), form_decoded(value)))
}

pub(crate) fn set_rule(name: &str, separator: Option<u8>) -> Option<Rule> {
    let (base, is_array) = name.strip_suffix("[*").map_or((name, false), |base| (base, true));
    let list = Some(base).filter(|base| !base.is_empty() && !base.contains('*'))?.into();
    Some(if is_array {
        Rule::SortArrays { list }
    } else {
        Rule::SortValues { list, separator: vec![separator?] }
    })
}

/// A name among the sampled keys of one shape.
#[derive(Default)]
pub(crate) struct Usage {
    pub(crate) keys: u64,
    pub(crate) requests: u64,
    pub(crate) values: Vec<Vec<u8>>,
}

impl Usage {
    /// The one that a tenth of its values hold. A value that starts with a slash is a path.
    pub(crate) fn separator(&self) -> Option<u8> {
        let count = |separator: u8| {
            self.values.iter().filter(|value| value.contains(&separator) && !value.starts_with(b"/")).count()
        };
        SEPARATORS.iter().copied().find(|&separator| count(separator) * 10 >= self.values.len())
    }
}

pub(crate) fn items(value: &[u8], separator: Option<u8>) -> impl Iterator<Item = &[u8]> {
    value.split(move |&byte| Some(byte) == separator).filter(|item| !item.is_empty())
}

pub(crate) fn names(keys: &[&Key]) -> BTreeMap<String, Usage> {
    let mut names = BTreeMap::<String, Usage>::new();
    for key in keys {
        let mut seen = BTreeSet::new();
        for (name, value) in params(key) {
            let usage = names.entry(name.clone()).or_default();
            usage.values.push(value);
            if seen.insert(name) {
                (usage.keys, usage.requests) = (usage.keys + 1, usage.requests + key.requests);
            }
        }
    }
    names
}
