//! What the rules for values, names and paths would save, among the URLs of the sample.

use std::cmp::Reverse;

use anyhow::Result;
use nohash_hasher::{IntMap, IntSet};
use querystring_engine::policy::{Definition, Policy, Rule, Settings};
use querystring_engine::{Buffer, FilterBuilder, Mode, Options, Route, Tidy, Trailing, Url};
use querystring_policy::print;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::key_sample::KeySample;
use super::sample::{Page, Param, Sample, Size};
use crate::bytes::form_decoded;

/// Of fewer equal sizes, a default may be chance.
const ENOUGH_PAGES: u64 = 3;
const MANY_VALUES: usize = 12;
const STEPS: usize = 4;
const MOST_OF_A_KIND: usize = 5;
const MOST_FILTERS: usize = 10;
const ROUNDING: &str = "at the least; it changes pages, so choose steps that suit them";

pub(super) struct Saving {
    pub(super) rule: Rule,
    /// The place of the filter that it is for.
    pub(super) filter: usize,
    pub(super) keys_saved: u64,
    pub(super) evidence: String,
}

impl Saving {
    /// Without the filter's name.
    pub(super) fn call(&self) -> String {
        print::rule("", &self.rule).trim_matches(['.', ';']).into()
    }
}

/// Of `rules`, what would still merge keys under `policy`, each for the filter where it merges most.
pub(super) fn beyond(policy: &Policy, keys: &KeySample, rules: impl Iterator<Item = Rule>) -> Vec<Saving> {
    let mut sizes = vec![0; policy.filters.len()];
    keys.weighted().filter_map(|(key, _)| key.filter).for_each(|filter| sizes[filter] += 1);
    let mut busiest: Vec<usize> = (0..sizes.len()).filter(|&filter| sizes[filter] > 1).collect();
    busiest.sort_by_key(|&filter| Reverse(sizes[filter]));
    let best = |rule: Rule| {
        let savings = busiest.iter().take(MOST_FILTERS).filter_map(|&filter| {
            let mut merges = merges(keys, filter, policy.filters[filter].settings, &rule);
            // Rounding is meant to change pages.
            let rounds = matches!(rule, Rule::RoundValues { .. });
            merges.different *= u64::from(!rounds);
            let saving = merges.saving(rule.clone(), 0).filter(|saving| saving.keys_saved > 0)?;
            Some(Saving {
                filter,
                evidence: if rounds { ROUNDING.into() } else { saving.evidence },
                ..saving
            })
        });
        savings.max_by_key(|saving| saving.keys_saved)
    };
    rules.filter_map(best).collect()
}

/// What one more rule would merge among the keys of the filter at `place`, which has these settings.
fn merges(keys: &KeySample, place: usize, settings: Settings, rule: &Rule) -> Merges {
    let (mut merges, mut new, mut buffer) = (Merges::default(), IntMap::default(), Buffer::default());
    let definition = Definition { rules: vec![rule.clone()], ..Definition::new("", settings) };
    let Ok(filter) = definition.builder().and_then(|builder| builder.build()) else { return merges };
    for (hash, key) in keys.of_filter(place) {
        let url = Url::new(&key.text);
        let answer = filter.apply(url, Mode::Drop, &mut buffer);
        let other = xxh3_64_with_seed(buffer.read(url, answer).unwrap_or_default(), key.host);
        if other != hash
            && let Some(size) = keys.get(other).map(|key| key.size).or_else(|| new.insert(other, key.size))
        {
            merges.note(size, key.size);
        }
    }
    merges
}

/// What would become of the pages that a rule merges.
#[derive(Default)]
struct Merges {
    all: u64,
    same: u64,
    different: u64,
}

impl Merges {
    fn note(&mut self, a: Size, b: Size) {
        self.all += 1;
        if let Some((a, b)) = a.value().zip(b.value()) {
            *if a == b { &mut self.same } else { &mut self.different } += 1;
        }
    }

    fn saving(&self, rule: Rule, least_same: u64) -> Option<Saving> {
        let evidence = format!("equal sizes: {}", self.same);
        (self.same >= least_same && self.different == 0).then_some(Saving {
            rule,
            filter: 0,
            keys_saved: self.all,
            evidence,
        })
    }
}

/// A page's hash is the sum of its parts.
fn sum(path: u64, params: &[Param]) -> u64 {
    params.iter().fold(path, |sum, param| sum.wrapping_add(param.whole))
}

/// `changes_page` says that of a name. One that does not is better dropped whole.
pub(super) fn savings(sample: &Sample, changes_page: impl Fn(&[u8]) -> bool) -> Result<Vec<Saving>> {
    let pages = || sample.pages().filter(|(page, _)| page.exists);
    let sizes: IntMap<u64, Size> =
        pages().map(|(page, params)| (sum(page.path, params), page.size)).collect();
    let merged = |rule: Rule, other: &dyn Fn(&Page, &[Param]) -> Option<u64>| {
        let (mut merges, mut new) = (Merges::default(), IntMap::default());
        for (page, params) in pages() {
            let Some(key) = other(page, params).filter(|&key| key != sum(page.path, params)) else {
                continue;
            };
            if let Some(size) = sizes.get(&key).copied().or_else(|| new.insert(key, page.size)) {
                merges.note(size, page.size);
            }
        }
        merges.saving(rule, 1)
    };

    let mut all: Vec<Saving> =
        [defaults(sample, &sizes, changes_page), numbers(sample)].into_iter().flat_map(most_saving).collect();
    all.extend(merged(Rule::LowerNames, &|page, _| Some(page.path.wrapping_add(page.folded_query?))));
    let usual = Tidy { slashes: true, dots: true, ..Tidy::default() };
    let stripping = Tidy { trailing: Trailing::Strip, ..usual };
    let tidyings = [usual, Tidy { lower: true, ..usual }, stripping, Tidy { lower: true, ..stripping }];
    let mut best: Option<Saving> = None;
    for tidy in tidyings {
        let mut builder = FilterBuilder::new(Options::default());
        builder.tidy_path(tidy);
        let route = Route::new(Box::new(builder.build()?), Mode::Drop);
        let saving = merged(Rule::TidyPath(tidy), &|page, params| {
            let (host, path) = &sample.paths[page.untidy?];
            Some(sum(xxh3_64_with_seed(&route.result(Route::tidy, path), *host), params))
        });
        best = saving
            .filter(|saving| best.as_ref().is_none_or(|best| saving.keys_saved > best.keys_saved))
            .or(best);
    }
    all.extend(best);
    Ok(all)
}

fn most_saving(mut savings: Vec<Saving>) -> impl Iterator<Item = Saving> {
    savings.sort_by_cached_key(|saving| (Reverse(saving.keys_saved), saving.call()));
    savings.into_iter().take(MOST_OF_A_KIND)
}

/// Strangers choose these bytes, so only plain ones go between quotes.
fn plain(text: &[u8]) -> Option<Vec<u8>> {
    Some(form_decoded(text))
        .filter(|text| text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.[]".contains(byte)))
}

fn defaults(sample: &Sample, sizes: &IntMap<u64, Size>, changes_page: impl Fn(&[u8]) -> bool) -> Vec<Saving> {
    let names: IntSet<u64> =
        sample.names.iter().filter(|(_, name)| changes_page(&name.text)).map(|(&hash, _)| hash).collect();
    let mut by_value = IntMap::<u64, (u64, Merges)>::default();
    for (page, params) in sample.pages().filter(|(page, _)| page.exists) {
        for param in params.iter().filter(|param| names.contains(&param.name)) {
            if let Some(&bare) = sizes.get(&sum(page.path, params).wrapping_sub(param.whole)) {
                by_value
                    .entry(param.whole)
                    .or_insert((param.name, Merges::default()))
                    .1
                    .note(bare, page.size);
            }
        }
    }
    let saving = |(whole, (name, merges)): (&u64, &(u64, Merges))| {
        let name = &sample.names[name];
        merges.saving(
            Rule::DropDefault { name: plain(&name.text)?, value: plain(name.values.get(whole)?)? },
            ENOUGH_PAGES,
        )
    };
    by_value.iter().filter_map(saving).collect()
}

fn numbers(sample: &Sample) -> Vec<Saving> {
    let many = sample.names.iter().filter(|(_, name)| name.is_a_size() && name.values.len() >= MANY_VALUES);
    let mut rests: IntMap<u64, IntMap<u64, u64>> = many.map(|(&hash, _)| (hash, IntMap::default())).collect();
    for (page, params) in sample.pages().filter(|(page, _)| page.exists) {
        for param in params {
            if let Some(rests) = rests.get_mut(&param.name) {
                *rests.entry(sum(page.path, params).wrapping_sub(param.whole)).or_default() += 1;
            }
        }
    }
    let saving = |(name, rests): (&u64, &IntMap<u64, u64>)| {
        let name = &sample.names[name];
        let mut values: Vec<u64> =
            name.values.values().filter_map(|value| crate::bytes::number(value)).collect();
        values.sort_unstable();
        let step = |nth: usize| Some(values.get((nth * values.len() / STEPS).checked_sub(1)?)?.to_string());
        let steps = (1..=STEPS).map(step).collect::<Option<Vec<_>>>()?.join(" ");
        let keys_saved = rests.values().map(|count| count.saturating_sub(STEPS as u64)).sum();
        let evidence = ROUNDING.into();
        let rule = Rule::RoundValues { list: plain(&name.text)?, steps: steps.into() };
        (keys_saved > 0).then_some(Saving { rule, filter: 0, keys_saved, evidence })
    };
    rests.iter().filter_map(saving).collect()
}
