//! Crawls: keys that are asked for once, by every combination of facets or by every value of a name.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use querystring_engine::policy::Rule;

use super::trial::{Key, POPULAR, Refused, Trial};
use super::usage::{ENOUGH_KEYS, Usage, items, params, set_rule};
use crate::bytes::before;
use crate::names::{is_for_paging, marks_version, tracker};

/// A cap stands this far above what people ask for.
const HEADROOM: i64 = 2;
/// With more, a number is a time or is random, and busts the cache.
const MOST_DIGITS: usize = 9;
const DEEPEST_CAP: i64 = 20;

pub(crate) struct Crawl {
    pub(crate) paths: Vec<u8>,
    pub(crate) filter: usize,
    /// As list entries.
    pub(crate) names: Vec<String>,
    pub(crate) is_by_value: bool,
    /// The depth that no cap needs to refuse.
    pub(crate) most: i64,
    /// There is no cap unless the log shows how deep people go.
    pub(crate) cap: Option<Line>,
    pub(crate) ration: Line,
}

/// A limit, then the rules that it needs to count the items of sets; and what they turn away.
pub(crate) struct Line {
    pub(crate) rules: Vec<Rule>,
    pub(crate) refused: Refused,
}

fn line(trial: &Trial<'_>, filter: usize, limit: Rule, sets: &[Rule]) -> Option<Line> {
    let tried = |rules: Vec<Rule>| Some(Line { refused: trial.refused(filter, &rules)?, rules });
    let alone = tried(vec![limit])?;
    let with_sets = (!sets.is_empty()).then(|| tried([&alone.rules, sets].concat())).flatten();
    Some(with_sets.filter(|line| line.refused != alone.refused).unwrap_or(alone))
}

fn ration(names: &[String], over: i64, dry_run: bool) -> Rule {
    let (list, per) = (names.join(" ").into(), Duration::from_secs(1));
    Rule::LimitMisses { list, misses: 5, per, over, uncached: false, dry_run }
}

pub(crate) fn by_facets(
    trial: &Trial<'_>,
    paths: &[u8],
    keys: &[&Key],
    names: &BTreeMap<String, Usage>,
) -> Option<Crawl> {
    let lonely = keys.iter().filter(|key| key.requests < POPULAR).count() as u64;
    // A facet is common, and has few values for all those keys.
    let facet = |(name, usage): (&String, &Usage)| {
        let separator = usage.separator();
        let values: BTreeSet<&[u8]> = usage.values.iter().flat_map(|value| items(value, separator)).collect();
        let is_facet = usage.keys * 20 >= lonely && values.len() as u64 * 4 <= usage.keys;
        (is_facet && !is_for_paging(name.as_bytes())).then(|| (name.clone(), separator))
    };
    let facets: BTreeMap<String, Option<u8>> = names.iter().filter_map(facet).collect();
    let paging: BTreeSet<&String> = names.keys().filter(|name| is_for_paging(name.as_bytes())).collect();
    // Where another name makes each key new, the facets are not the cause.
    let depth = |key: &Key| -> Option<usize> {
        let counted = params(key).filter(|(name, _)| !paging.contains(name));
        counted.map(|(name, value)| Some(items(&value, *facets.get(&name)?).count())).sum()
    };
    let deep: Vec<(&Key, usize)> =
        keys.iter().filter_map(|&key| Some((key, depth(key).filter(|&depth| depth > 1)?))).collect();
    let unpopular = deep.iter().filter(|(key, _)| key.requests < POPULAR);
    let queries: BTreeSet<&[u8]> =
        unpopular.map(|(key, _)| &key.text[before(&key.text, b'?').len()..]).collect();
    if (queries.len() as u64) < ENOUGH_KEYS || queries.len() * 2 < deep.len() {
        return None;
    }

    let filter = deep.iter().map(|(key, _)| key.filter).max()??;
    let is_harmless = |set: &Rule| {
        trial.merges_of(filter, std::slice::from_ref(set)).is_some_and(|merges| merges.different == 0)
    };
    let sets = facets
        .iter()
        .filter(|(name, _)| !name.ends_with("[*"))
        .filter_map(|(name, &separator)| set_rule(name, separator));
    let (sets, names): (Vec<Rule>, Vec<String>) =
        (sets.filter(is_harmless).collect(), facets.keys().cloned().collect());
    let deepest = |least_requests| {
        let depths = deep.iter().filter(|(key, _)| key.requests >= least_requests).map(|&(_, depth)| depth);
        depths.max().and_then(|depth| i64::try_from(depth).ok())
    };
    let cap = |most| {
        let rule = Rule::LimitParams {
            list: names.join(" ").into(),
            most,
            status: 410,
            uncached: false,
            dry_run: false,
        };
        Some((most, line(trial, filter, rule, &sets).filter(|line| !line.refused.has_popular_key)?))
    };
    let (most, cap) =
        deepest(POPULAR).and_then(|needed| (needed + HEADROOM..=DEEPEST_CAP).find_map(cap)).unzip();
    let (most, ration) = (most.or(deepest(0))?, line(trial, filter, ration(&names, 1, false), &sets)?);
    Some(Crawl { paths: paths.into(), filter, names, is_by_value: false, most, cap, ration })
}

/// Revisions, dates and deep pages. People ask for those too, so the limit is only a dry run.
pub(crate) fn by_value(
    trial: &Trial<'_>,
    paths: &[u8],
    keys: &[&Key],
    names: &BTreeMap<String, Usage>,
) -> Option<Crawl> {
    let is_number = |value: &&Vec<u8>| {
        value.first().is_some_and(u8::is_ascii_digit)
            && value.split(|byte| !byte.is_ascii_digit()).all(|digits| digits.len() <= MOST_DIGITS)
            && value.iter().all(|byte| b"0123456789-/.:T".contains(byte))
    };
    let is_walked = |(name, usage): &(&String, &Usage)| {
        let numbers = usage.values.iter().filter(is_number).collect::<BTreeSet<_>>().len() as u64;
        let name = name.as_bytes();
        numbers >= ENOUGH_KEYS
            && usage.requests < 2 * usage.keys
            && !(marks_version(name) || tracker(name).is_some())
    };
    let names: Vec<String> = names.iter().filter(is_walked).map(|(name, _)| name.clone()).collect();
    let first = names.first()?;
    let filter = keys.iter().find(|key| params(key).any(|(name, _)| name == *first))?.filter?;
    let ration = line(trial, filter, ration(&names, 0, true), &[])?;
    Some(Crawl { paths: paths.into(), filter, names, is_by_value: true, most: 0, cap: None, ration })
}
