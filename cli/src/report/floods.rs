//! Paths on which keys have no end: by names that nobody uses twice, or by every combination of facets.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use querystring_engine::policy::Rule;

use super::key_sample::{Key, KeySample};
use crate::bytes::{before, form_decoded, parts, split_once};
use crate::shape;

/// Fewer keys harm no origin.
const ENOUGH_KEYS: u64 = 100;
const MOST_OF_A_KIND: usize = 5;
/// Who comes back to a page so often is no crawler.
const POPULAR: u64 = 3;
/// What may stand between the items of a set, with the likeliest first.
const SEPARATORS: &[u8] = b",|/";

/// Keys with a name that no other has.
pub(super) struct Flood {
    pub(super) paths: Vec<u8>,
    pub(super) keys: u64,
    /// The names there that are used again, as list entries.
    pub(super) real_names: Vec<String>,
}

/// Keys of two or more facets that are asked for once.
pub(super) struct Crawl {
    pub(super) paths: Vec<u8>,
    pub(super) filter: Option<usize>,
    /// As list entries.
    pub(super) facets: Vec<String>,
    /// The depth that visitors need, and the requests beyond it.
    pub(super) most: usize,
    pub(super) refused: u64,
    /// The other keys of two or more items.
    pub(super) rationed: u64,
}

type Weighted<'a> = (&'a Key, u64);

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
fn params(key: &Key) -> impl Iterator<Item = (String, Vec<u8>)> {
    let halves = parts(&key.text).skip(1).map(|param| split_once(param, b'=').unwrap_or((param, b"")));
    halves.map(|(name, value)| (entry(name), form_decoded(value)))
}

pub(super) struct Survey {
    pub(super) floods: Vec<Flood>,
    pub(super) crawls: Vec<Crawl>,
    /// The rules that would make sets of the names that look like them, the commonest first.
    pub(super) sets: Vec<Rule>,
}

pub(super) fn survey(sample: &KeySample) -> Survey {
    let shaped = |(key, weight): Weighted<'_>| {
        let mut shape = Vec::new();
        shape::write(&key.text, &mut shape);
        (shape, weight)
    };
    let own_shapes: Vec<(Vec<u8>, u64)> = sample.weighted().map(shaped).collect();
    let shapes = shape::merged(own_shapes.iter().map(|(shape, weight)| (&shape[..], *weight)));
    let mut by_shape = BTreeMap::<&[u8], Vec<Weighted<'_>>>::new();
    for (weighted, (shape, _)) in sample.weighted().zip(&own_shapes) {
        by_shape.entry(&shapes[&shape[..]]).or_default().push(weighted);
    }
    let (mut floods, mut crawls, mut sets) = (Vec::new(), Vec::new(), BTreeMap::<_, u64>::new());
    for (paths, keys) in by_shape {
        let names = names(&keys);
        for (name, usage) in &names {
            *sets.entry((name.clone(), usage.separator())).or_default() += usage.keys;
        }
        floods.extend(flood(paths, &keys, &names));
        crawls.extend(crawl(paths, &keys, &names));
    }
    floods.sort_by_key(|flood| Reverse(flood.keys));
    crawls.sort_by_key(|crawl| Reverse(crawl.refused + crawl.rationed));
    floods.truncate(MOST_OF_A_KIND);
    crawls.truncate(MOST_OF_A_KIND);
    let mut sets: Vec<_> = sets.into_iter().filter(|&(_, keys)| keys > 1).collect();
    sets.sort_by_key(|&(_, keys)| Reverse(keys));
    let sets = sets.into_iter().filter_map(|((name, separator), _)| set_rule(&name, separator));
    Survey { floods, crawls, sets: sets.take(2 * MOST_OF_A_KIND).collect() }
}

fn set_rule(name: &str, separator: Option<u8>) -> Option<Rule> {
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
struct Usage {
    keys: u64,
    requests: u64,
    values: Vec<Vec<u8>>,
}

impl Usage {
    /// The one that a tenth of its values hold. A value that starts with a slash is a path.
    fn separator(&self) -> Option<u8> {
        let count = |separator: u8| {
            self.values.iter().filter(|value| value.contains(&separator) && !value.starts_with(b"/")).count()
        };
        SEPARATORS.iter().copied().find(|&separator| count(separator) * 10 >= self.values.len())
    }
}

fn items(value: &[u8], separator: Option<u8>) -> impl Iterator<Item = &[u8]> {
    value.split(move |&byte| Some(byte) == separator).filter(|item| !item.is_empty())
}

fn names(keys: &[Weighted<'_>]) -> BTreeMap<String, Usage> {
    let mut names = BTreeMap::<String, Usage>::new();
    for (key, _) in keys {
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

fn flood(paths: &[u8], keys: &[Weighted<'_>], names: &BTreeMap<String, Usage>) -> Option<Flood> {
    let is_junk = |usage: &Usage| usage.requests < POPULAR;
    let junk = names.values().filter(|usage| is_junk(usage)).count() as u64;
    let flooding = || keys.iter().filter(|(key, _)| params(key).any(|(name, _)| is_junk(&names[&name])));
    let real_names = names.iter().filter(|(_, usage)| !is_junk(usage)).map(|(name, _)| name.clone());
    (junk >= ENOUGH_KEYS).then(|| Flood {
        paths: paths.into(),
        keys: flooding().map(|(_, weight)| weight).sum(),
        real_names: real_names.take(100).collect(),
    })
}

fn crawl(paths: &[u8], keys: &[Weighted<'_>], names: &BTreeMap<String, Usage>) -> Option<Crawl> {
    let lonely = keys.iter().filter(|(key, _)| key.requests < POPULAR).count() as u64;
    // A facet is common, and has few values for all those keys.
    let facet = |(name, usage): (&String, &Usage)| {
        let separator = usage.separator();
        let distinct =
            usage.values.iter().flat_map(|value| items(value, separator)).collect::<BTreeSet<_>>().len()
                as u64;
        (usage.keys * 20 >= lonely && distinct * 4 <= usage.keys)
            .then(|| (name.clone(), (separator, distinct)))
    };
    let facets: HashMap<String, (Option<u8>, u64)> = names.iter().filter_map(facet).collect();
    // Where another name makes each key new, the facets are not the cause.
    let depth = |key: &Key| -> Option<usize> {
        params(key).map(|(name, value)| Some(items(&value, facets.get(&name)?.0).count())).sum()
    };
    let deep: Vec<(Weighted<'_>, usize)> =
        keys.iter().filter_map(|&own| Some((own, depth(own.0).filter(|&depth| depth > 1)?))).collect();
    let queries: BTreeSet<&[u8]> = deep
        .iter()
        .filter(|((key, _), _)| key.requests < POPULAR)
        .map(|((key, _), _)| &key.text[before(&key.text, b'?').len()..])
        .collect();
    if (queries.len() as u64) < ENOUGH_KEYS || queries.len() * 2 < deep.len() {
        return None;
    }
    let needed = deep.iter().filter(|((key, _), _)| key.requests >= POPULAR).map(|&(_, depth)| depth).max();
    let most = needed.unwrap_or(2) + 2;
    let (beyond, within): (Vec<_>, Vec<_>) = deep.iter().partition(|&&(_, depth)| depth > most);
    Some(Crawl {
        paths: paths.into(),
        filter: deep.iter().map(|((key, _), _)| key.filter).max()?,
        facets: facets.into_keys().collect::<BTreeSet<_>>().into_iter().collect(),
        most,
        refused: beyond.iter().map(|&&((key, weight), _)| key.requests * weight).sum(),
        rationed: within.iter().map(|&&((_, weight), _)| weight).sum(),
    })
}
