//! The test of a subject against many patterns.

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};
use rustc_hash::FxHashSet;

use super::affixes::{Affixes, End};
use super::gram_index::GramIndex;
use super::pattern::Pattern;
use super::regex::MatchBudget;
use super::verdict::Verdict;

/// An automaton for more text than this would leave the processor's cache, and be slow to build.
const INFIX_BYTES_AT_ONCE: usize = 128 << 10;

pub(super) struct Matcher {
    names: FxHashSet<Box<[u8]>>,
    affixes: Vec<Affixes>,
    infixes: Vec<AhoCorasick>,
    others: GramIndex,
}

impl Matcher {
    pub(super) fn new<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> Self {
        let (mut names, mut prefixes, mut suffixes, mut infixes, mut others) =
            (vec![], vec![], vec![], vec![], vec![]);
        for pattern in patterns {
            match pattern {
                Pattern::Exact(name) => names.push(name.clone()),
                Pattern::Prefix(prefix) => prefixes.push(&**prefix),
                Pattern::Suffix(suffix) => suffixes.push(&**suffix),
                Pattern::Infix(infix) if infix.len() < INFIX_BYTES_AT_ONCE => infixes.push(&**infix),
                _ => others.push(pattern.clone()),
            }
        }
        infixes.sort_unstable();
        infixes.dedup();
        let (mut bytes, mut searchers) = (0, Vec::new());
        let batches = infixes.split_inclusive(|infix| {
            bytes += infix.len();
            bytes >= INFIX_BYTES_AT_ONCE && std::mem::take(&mut bytes) > 0
        });
        for batch in batches {
            match infix_searcher(batch) {
                Some(searcher) => searchers.push(searcher),
                None => others.extend(batch.iter().map(|&infix| Pattern::Infix(infix.into()))),
            }
        }
        let affixes = [Affixes::new(End::Start, &prefixes), Affixes::new(End::Finish, &suffixes)];
        Self {
            names: names.into_iter().collect(),
            affixes: affixes.into_iter().flatten().collect(),
            infixes: searchers,
            others: GramIndex::new(others),
        }
    }

    pub(super) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        let has_literal = self.affixes.iter().any(|affixes| affixes.matches(subject))
            || self.names.contains(subject)
            || self.infixes.iter().any(|infixes| infixes.is_match(subject));
        if has_literal { Verdict::Match } else { self.others.test(subject, budget) }
    }
}

fn infix_searcher(infixes: &[&[u8]]) -> Option<AhoCorasick> {
    // A full table is the fastest, but takes up to a kilobyte for each byte of the patterns.
    let is_small = infixes.iter().map(|infix| infix.len()).sum::<usize>() < 512;
    let kind = if is_small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA };
    // The default kind of match lists every pattern that ends at each state, which can be quadratic.
    AhoCorasick::builder()
        .match_kind(MatchKind::LeftmostFirst)
        .kind(Some(kind))
        .prefilter(false)
        .dense_depth(1)
        .build(infixes)
        .ok()
}
