//! Paths on which keys have no end: floods of names that nobody uses twice, and the search for crawls.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use querystring_engine::policy::Rule;

use super::crawls::{self, Crawl};
use super::trial::{Key, POPULAR, Trial};
use crate::bytes::{before, form_decoded, parts, split_once};
use crate::shape;

/// Fewer keys harm no origin.
pub(crate) const ENOUGH_KEYS: u64 = 100;
const MOST_OF_A_KIND: usize = 5;
/// What may stand between the items of a set, with the likeliest first.
const SEPARATORS: &[u8] = b",|/";

/// Keys with a name that no other has.
pub(crate) struct Flood {
    pub(crate) paths: Vec<u8>,
    pub(crate) keys: u64,
    /// The names there that are used again, as list entries.
    pub(crate) real_names: Vec<String>,
}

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

pub(crate) struct Survey {
    pub(crate) floods: Vec<Flood>,
    pub(crate) crawls: Vec<Crawl>,
    /// The rules that would make sets of the names that look like them, the commonest first.
    pub(crate) sets: Vec<Rule>,
}

pub(crate) fn survey(trial: &Trial<'_>) -> Survey {
    let shaped = |key: &Key| {
        let mut shape = Vec::new();
        shape::write(&key.text, &mut shape);
        (shape, key.weight)
    };
    let own_shapes: Vec<(Vec<u8>, u64)> = trial.keys.iter().map(shaped).collect();
    let shapes = shape::merged(own_shapes.iter().map(|(shape, weight)| (&shape[..], *weight)));
    let mut by_shape = BTreeMap::<&[u8], Vec<&Key>>::new();
    for (key, (shape, _)) in trial.keys.iter().zip(&own_shapes) {
        by_shape.entry(&shapes[&shape[..]]).or_default().push(key);
    }
    let (mut floods, mut crawls, mut sets) = (Vec::new(), Vec::new(), BTreeMap::<_, u64>::new());
    for (paths, keys) in by_shape {
        let names = names(&keys);
        for (name, usage) in &names {
            *sets.entry((name.clone(), usage.separator())).or_default() += usage.keys;
        }
        floods.extend(flood(paths, &keys, &names));
        crawls.extend(crawls::by_facets(trial, paths, &keys, &names));
        crawls.extend(crawls::by_value(trial, paths, &keys, &names));
    }
    floods.sort_by_key(|flood| Reverse(flood.keys));
    crawls.sort_by_key(|crawl| Reverse(crawl.ration.refused.requests.value));
    floods.truncate(MOST_OF_A_KIND);
    crawls.truncate(MOST_OF_A_KIND);
    let mut sets: Vec<_> = sets.into_iter().filter(|&(_, keys)| keys > 1).collect();
    sets.sort_by_key(|&(_, keys)| Reverse(keys));
    let sets = sets.into_iter().filter_map(|((name, separator), _)| set_rule(&name, separator));
    Survey { floods, crawls, sets: sets.take(2 * MOST_OF_A_KIND).collect() }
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

fn names(keys: &[&Key]) -> BTreeMap<String, Usage> {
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

fn flood(paths: &[u8], keys: &[&Key], names: &BTreeMap<String, Usage>) -> Option<Flood> {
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
