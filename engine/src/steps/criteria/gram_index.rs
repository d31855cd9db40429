//! Patterns that must be tried one by one, filed so that a subject meets only those that it might match.
//!
//! Each is filed under a *gram*: up to eight bytes, in lower case, of a literal that its matches
//! hold. Of its grams it takes the one that the fewest other patterns have.

use rustc_hash::FxHashMap;

use super::pattern::Pattern;
use super::regex::MatchBudget;
use super::verdict::Verdict;
use crate::machine::{quicksort, scratch, word};

/// Up to this many patterns are quicker to try than to look up.
const FEW: usize = 8;
/// The grams found in a subject that need no heap.
const INLINE_FINDS: usize = 32;

#[derive(Default)]
pub(super) struct GramIndex {
    unfiled: Vec<Pattern>,
    /// In the order of their grams.
    filed: Vec<(u64, Pattern)>,
    /// Where each gram's patterns start.
    starts: FxHashMap<u64, u32>,
    /// A mask for each length that some gram has.
    masks: Vec<u64>,
}

impl GramIndex {
    pub(super) fn new(patterns: Vec<Pattern>) -> Self {
        if patterns.len() <= FEW {
            return Self { unfiled: patterns, ..Self::default() };
        }
        let choices: Vec<Vec<Vec<u64>>> = patterns.iter().map(gram_choices).collect();
        let mut sharers = FxHashMap::<u64, usize>::default();
        choices.iter().flatten().flatten().for_each(|&gram| *sharers.entry(gram).or_default() += 1);
        // A short gram is found in many subjects, which costs as much as sharing it.
        let cost = |gram: &u64| sharers[gram] << (gram.leading_zeros() / 8).saturating_sub(3).pow(2);
        let mut index = Self::default();
        for (pattern, choices) in patterns.into_iter().zip(choices) {
            match choices.into_iter().min_by_key(|grams| grams.iter().map(cost).sum::<usize>()) {
                Some(grams) => index.filed.extend(grams.into_iter().map(|gram| (gram, pattern.clone()))),
                None => index.unfiled.push(pattern),
            }
        }
        index.filed.sort_by_key(|&(gram, _)| gram);
        for (start, &(gram, _)) in (0..).zip(&index.filed) {
            index.starts.entry(gram).or_insert(start);
            index.masks.push(u64::MAX >> (gram.leading_zeros() / 8 * 8));
            index.masks.dedup();
        }
        index
    }

    pub(super) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        let unfiled = Verdict::any(self.unfiled.iter().map(|pattern| pattern.test(subject, budget)));
        if unfiled == Verdict::Match || self.filed.is_empty() {
            return unfiled;
        }
        Verdict::any([unfiled, self.test_filed(subject, budget)])
    }

    #[inline(never)]
    fn test_filed<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        let count = self.finds(subject).count();
        let verdict = scratch::with_filled::<u64, INLINE_FINDS, _>(count, 0, |finds| {
            // A gram can occur many times, and its patterns are tried once.
            for (place, (slot, start)) in (0..).zip(finds.iter_mut().zip(self.finds(subject))) {
                *slot = u64::from(start) << 32 | place;
            }
            quicksort::sort(finds);
            let patterns = finds.chunk_by(|a, b| a >> 32 == b >> 32).flat_map(|same| {
                let filed = &self.filed[(same[0] >> 32) as usize..];
                filed.iter().take_while(|(gram, _)| *gram == filed[0].0)
            });
            Verdict::any(patterns.map(|(_, pattern)| pattern.test(subject, budget)))
        });
        verdict.unwrap_or_else(|_| budget.out_of_memory())
    }

    fn finds(&self, subject: &[u8]) -> impl Iterator<Item = u32> {
        let words = subject.iter().rev().scan(0, |word: &mut u64, byte| {
            *word = *word << 8 | u64::from(byte.to_ascii_lowercase());
            Some(*word)
        });
        words.flat_map(move |word| {
            self.masks.iter().filter_map(move |mask| self.starts.get(&(word & mask)).copied())
        })
    }
}

/// Each choice has grams of which every match holds one.
fn gram_choices(pattern: &Pattern) -> Vec<Vec<u64>> {
    const MOST_PER_LITERAL: usize = 8;
    let gram = |literal: &[u8], nth: usize| {
        word::lowercase(word::pack(&literal[literal.len().saturating_sub(8).min(8 * nth)..]))
    };
    let mut choices = Vec::new();
    for literals in pattern.required_literals(true) {
        let longest = literals.iter().map(Vec::len).max().unwrap_or(0);
        for nth in 0..longest.div_ceil(8).min(MOST_PER_LITERAL) {
            let mut grams: Vec<u64> = literals.iter().map(|literal| gram(literal, nth)).collect();
            grams.sort_unstable();
            grams.dedup();
            choices.extend(Some(grams).filter(|grams| !grams.contains(&0)));
        }
    }
    choices
}
