//! Comparing two texts word by word, each known from several responses. What varies by itself excuses only itself.

use std::collections::HashSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use querystring_engine::Quoted;
use similar::{Algorithm, DiffOp, DiffTag, capture_diff_slices_deadline};

/// Stands for a stretch that varies. No token is empty.
const ANY: &[u8] = b"";
/// After this, the rest of two texts counts as one difference.
const LONGEST_DIFF: Duration = Duration::from_secs(2);
const TOKENS_AROUND: usize = 12;
const LONGEST_EXCERPT: usize = 110;

#[derive(PartialEq)]
pub(super) enum Texts {
    Same,
    SameButNonces,
    /// What differs stands next to what varies, so more repeats may tell.
    Unsure,
    /// Both, in their context.
    Different(String),
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_-+/.%".contains(&byte)
}

fn tokens(text: &[u8]) -> Vec<&[u8]> {
    text.chunk_by(|&a, &b| is_in_word(a) && is_in_word(b)).collect()
}

fn differences<'a>(a: &[&'a [u8]], b: &[&'a [u8]]) -> impl Iterator<Item = [Range<usize>; 2]> + use<> {
    let operations =
        capture_diff_slices_deadline(Algorithm::Myers, a, b, Some(Instant::now() + LONGEST_DIFF));
    let unequal = operations.into_iter().filter(|operation| operation.tag() != DiffTag::Equal);
    unequal.map(|operation: DiffOp| [operation.old_range(), operation.new_range()])
}

/// What all the responses for one URL have in common.
pub(super) struct Skeleton<'a> {
    tokens: Vec<&'a [u8]>,
    /// All that has stood where it has [`ANY`].
    varying: HashSet<&'a [u8]>,
    len: usize,
}

impl<'a> Skeleton<'a> {
    pub(super) fn new(texts: &[&'a [u8]]) -> Self {
        let first = tokens(texts[0]);
        // For each token, whether it varies, and whether something can stand before it.
        let (mut marks, mut varying) = (vec![[false; 2]; first.len() + 1], HashSet::new());
        for other in texts[1..].iter().filter(|&&other| other != texts[0]).map(|other| tokens(other)) {
            for [own, others] in differences(&first, &other) {
                marks[own.start][1] = true;
                marks[own.clone()].fill([true; 2]);
                varying.extend(first[own].iter().chain(&other[others]));
            }
        }
        let mut tokens = Vec::with_capacity(first.len());
        for (at, [varies, follows_gap]) in marks.into_iter().enumerate() {
            tokens.extend((follows_gap && tokens.last() != Some(&ANY)).then_some(ANY));
            tokens.extend(first.get(at).filter(|_| !varies));
        }
        Self { tokens, varying, len: texts[0].len() }
    }

    pub(super) fn is_mostly_steady(&self) -> bool {
        2 * self.tokens.iter().map(|token| token.len()).sum::<usize>() >= self.len
    }

    /// Whether one response could be another of these.
    pub(super) fn fits(&self, text: &[u8]) -> bool {
        differences(&self.tokens, &tokens(text))
            .all(|[own, _]| self.touches_any(&own) && self.words(own).next().is_none())
    }

    fn touches_any(&self, range: &Range<usize>) -> bool {
        let is_any = |token: Option<&&[u8]>| token == Some(&ANY);
        let is_no_space = |token: &&&[u8]| **token != b" ";
        self.tokens[range.clone()].contains(&ANY)
            || is_any(self.tokens[..range.start].iter().rev().find(is_no_space))
            || is_any(self.tokens[range.end..].iter().find(is_no_space))
    }

    fn words(&self, range: Range<usize>) -> impl Iterator<Item = &&'a [u8]> {
        self.tokens[range].iter().filter(|token| token.first().is_some_and(|&byte| is_in_word(byte)))
    }

    /// Whether the words in `range` are only by chance the same in each response, since `other` has variety there.
    fn is_excused(&self, range: Range<usize>, other: &Self, others: Range<usize>) -> bool {
        let is_number = range.len() == 1 && other.tokens[others] == [ANY];
        self.words(range).all(|word| {
            other.varying.contains(word) || is_number && crate::bytes::number::<f64>(word).is_some()
        })
    }

    fn excerpt(&self, range: &Range<usize>) -> String {
        let shown = |tokens: &[&[u8]]| {
            tokens.iter().map(|&token| if token == ANY { b"..." } else { token }).collect::<Vec<_>>().concat()
        };
        let before = shown(&self.tokens[range.start.saturating_sub(TOKENS_AROUND)..range.start]);
        let rest = shown(&self.tokens[range.start..self.tokens.len().min(range.end + TOKENS_AROUND)]);
        let text = [&before[before.len().saturating_sub(LONGEST_EXCERPT / 3)..], &rest].concat();
        Quoted(&text[..text.len().min(LONGEST_EXCERPT)]).to_string()
    }

    pub(super) fn compare(&self, other: &Self) -> Texts {
        let mut outcome = if self.varying.is_empty() && other.varying.is_empty() {
            Texts::Same
        } else {
            Texts::SameButNonces
        };
        for [own, others] in differences(&self.tokens, &other.tokens) {
            if !self.touches_any(&own) && !other.touches_any(&others) {
                return Texts::Different(format!(
                    "{}\n    and then {}",
                    self.excerpt(&own),
                    other.excerpt(&others)
                ));
            } else if !self.is_excused(own.clone(), other, others.clone())
                || !other.is_excused(others, self, own)
            {
                outcome = Texts::Unsure;
            }
        }
        outcome
    }
}
