//! The rules for values, names and paths that are worth a trial, and those that pass it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::Result;
use nohash_hasher::{IntMap, IntSet};
use querystring_engine::policy::Rule;
use querystring_engine::{FilterBuilder, Mode, Options, Route, Tidy, Trailing};
use querystring_policy::print;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::trial::{Merges, Trial};
use crate::bytes::form_decoded;
use crate::report::counts::distinct::Count;
use crate::report::evidence::sample::{Page, Param, Sample, Size};

/// Of fewer equal sizes, a default may be chance.
const ENOUGH_PAGES: u64 = 3;
const MANY_VALUES: usize = 12;
const STEPS: usize = 4;
const MOST_OF_A_KIND: usize = 5;
const MOST_FILTERS: usize = 10;
const ROUNDING: &str = "it changes pages, so choose steps that suit them";

pub(crate) struct Saving {
    pub(crate) rule: Rule,
    /// The place of the filter that it is for.
    pub(crate) filter: usize,
    pub(crate) keys_saved: Count,
    pub(crate) evidence: String,
}

/// Without the filter's name.
pub(crate) fn call(rule: &Rule) -> String {
    print::rule("", rule).trim_matches(['.', ';']).into()
}

/// Those of `rules` that merge keys and no pages of different sizes, each for the filter where it merges most.
pub(crate) fn tried(trial: &Trial<'_>, rules: impl Iterator<Item = Rule>) -> Vec<Saving> {
    let mut sizes = BTreeMap::<usize, usize>::new();
    trial.keys.iter().filter_map(|key| key.filter).for_each(|filter| *sizes.entry(filter).or_default() += 1);
    let mut busiest: Vec<(usize, usize)> = sizes.into_iter().filter(|&(_, keys)| keys > 1).collect();
    busiest.sort_by_key(|&(_, keys)| Reverse(keys));
    let best = |rule: Rule| {
        // Rounding is meant to change pages.
        let rounds = matches!(rule, Rule::RoundValues { .. });
        let savings = busiest.iter().take(MOST_FILTERS).filter_map(|&(filter, _)| {
            let Merges { keys_saved, same, different } =
                trial.merges_of(filter, std::slice::from_ref(&rule))?;
            let evidence = if rounds { ROUNDING.into() } else { format!("equal sizes: {same}") };
            (keys_saved.value > 0 && (rounds || different == 0)).then(|| Saving {
                rule: rule.clone(),
                filter,
                keys_saved,
                evidence,
            })
        });
        savings.max_by_key(|saving| saving.keys_saved.value)
    };
    rules.filter_map(best).collect()
}

/// A rule, and about how many keys it would save.
type Proposal = (Rule, u64);

fn note(merges: &mut Merges, a: Size, b: Size) {
    merges.keys_saved.value += 1;
    merges.compare(a, b);
}

fn proposal(merges: &Merges, rule: Rule, least_same: u64) -> Option<Proposal> {
    (merges.same >= least_same && merges.different == 0).then_some((rule, merges.keys_saved.value))
}

/// A page's hash is the sum of its parts.
fn sum(path: u64, params: &[Param]) -> u64 {
    params.iter().fold(path, |sum, param| sum.wrapping_add(param.whole))
}

/// `changes_page` says that of a name. One that does not is better dropped whole.
pub(crate) fn proposals(sample: &Sample, changes_page: impl Fn(&[u8]) -> bool) -> Result<Vec<Rule>> {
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
                note(&mut merges, size, page.size);
            }
        }
        proposal(&merges, rule, 1)
    };

    let mut all: Vec<Proposal> =
        [defaults(sample, &sizes, changes_page), numbers(sample)].into_iter().flat_map(most_saving).collect();
    all.extend(merged(Rule::LowerNames, &|page, _| Some(page.path.wrapping_add(page.folded_query?))));
    let usual = Tidy { slashes: true, dots: true, ..Tidy::default() };
    let stripping = Tidy { trailing: Trailing::Strip, ..usual };
    let tidyings = [usual, Tidy { lower: true, ..usual }, stripping, Tidy { lower: true, ..stripping }];
    let mut best: Option<Proposal> = None;
    for tidy in tidyings {
        let mut builder = FilterBuilder::new(Options::default());
        builder.tidy_path(tidy);
        let route = Route::new(Box::new(builder.build()?), Mode::Drop);
        let saving = merged(Rule::TidyPath(tidy), &|page, params| {
            let (host, path) = &sample.paths[page.untidy?];
            Some(sum(xxh3_64_with_seed(&route.result(Route::tidy, path), *host), params))
        });
        best = saving.filter(|(_, saved)| best.as_ref().is_none_or(|(_, most)| saved > most)).or(best);
    }
    all.extend(best);
    Ok(all.into_iter().map(|(rule, _)| rule).collect())
}

fn most_saving(mut savings: Vec<Proposal>) -> impl Iterator<Item = Proposal> {
    savings.sort_by_cached_key(|(rule, saved)| (Reverse(*saved), call(rule)));
    savings.into_iter().take(MOST_OF_A_KIND)
}

/// Strangers choose these bytes, so only plain ones go between quotes.
fn plain(text: &[u8]) -> Option<Vec<u8>> {
    Some(form_decoded(text))
        .filter(|text| text.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.[]".contains(byte)))
}

fn defaults(
    sample: &Sample,
    sizes: &IntMap<u64, Size>,
    changes_page: impl Fn(&[u8]) -> bool,
) -> Vec<Proposal> {
    let names: IntSet<u64> =
        sample.names.iter().filter(|(_, name)| changes_page(&name.text)).map(|(&hash, _)| hash).collect();
    let mut by_value = IntMap::<u64, (u64, Merges)>::default();
    for (page, params) in sample.pages().filter(|(page, _)| page.exists) {
        for param in params.iter().filter(|param| names.contains(&param.name)) {
            if let Some(&bare) = sizes.get(&sum(page.path, params).wrapping_sub(param.whole)) {
                note(
                    &mut by_value.entry(param.whole).or_insert((param.name, Merges::default())).1,
                    bare,
                    page.size,
                );
            }
        }
    }
    let saving = |(whole, (name, merges)): (&u64, &(u64, Merges))| {
        let name = &sample.names[name];
        proposal(
            merges,
            Rule::DropDefault { name: plain(&name.text)?, value: plain(name.values.get(whole)?)? },
            ENOUGH_PAGES,
        )
    };
    by_value.iter().filter_map(saving).collect()
}

fn numbers(sample: &Sample) -> Vec<Proposal> {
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
        let rule = Rule::RoundValues { list: plain(&name.text)?, steps: steps.into() };
        (keys_saved > 0).then_some((rule, keys_saved))
    };
    rests.iter().filter_map(saving).collect()
}
