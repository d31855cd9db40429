//! The test of a subject against many patterns.

use rustc_hash::FxHashSet;

use super::affixes::{Affixes, End};
use super::gram_index::GramIndex;
use super::pattern::Pattern;
use super::regex::MatchBudget;
use super::verdict::Verdict;

pub(super) struct Matcher {
    names: FxHashSet<Box<[u8]>>,
    affixes: Vec<Affixes>,
    others: GramIndex,
}

impl Matcher {
    pub(super) fn new<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> Self {
        let (mut names, mut prefixes, mut suffixes, mut others) = (vec![], vec![], vec![], vec![]);
        for pattern in patterns {
            match pattern {
                Pattern::Exact(name) => names.push(name.clone()),
                Pattern::Prefix(prefix) => prefixes.push(&**prefix),
                Pattern::Suffix(suffix) => suffixes.push(&**suffix),
                _ => others.push(pattern.clone()),
            }
        }
        let affixes = [Affixes::new(End::Start, &prefixes), Affixes::new(End::Finish, &suffixes)];
        Self {
            names: names.into_iter().collect(),
            affixes: affixes.into_iter().flatten().collect(),
            others: GramIndex::new(others),
        }
    }

    pub(super) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        let has_literal =
            self.affixes.iter().any(|affixes| affixes.matches(subject)) || self.names.contains(subject);
        if has_literal { Verdict::Match } else { self.others.test(subject, budget) }
    }
}
