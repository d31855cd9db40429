//! The search, shape by shape, for paths on which keys have no end.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use querystring_engine::policy::Rule;

use super::crawls::{self, Crawl};
use super::floods::{Flood, flood};
use super::trial::{Key, Trial};
use super::usage::{names, set_rule};
use crate::shape;

const MOST_OF_A_KIND: usize = 5;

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
