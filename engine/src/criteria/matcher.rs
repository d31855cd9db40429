//! Many patterns, matched at once.

use std::sync::Arc;

use aho_corasick::{AhoCorasick, AhoCorasickKind};

use super::affixes::{Prefixes, Suffixes};
use super::candidate::Candidate;
use super::gate::Gate;
use super::glob::Glob;
use super::names::Names;
use super::regex::{Automaton, Effort, Pcre};
use super::{Entry, Pattern, Verdict};
use crate::Error;
use crate::vector::Vector;

pub(super) struct Matcher {
    names: Option<Names>,
    prefixes: Option<Prefixes>,
    /// Guards `slow`, and is absent when that is empty.
    gate: Option<Gate>,
    slow: SlowPatterns,
}

#[derive(Default)]
struct SlowPatterns {
    suffixes: Option<Suffixes>,
    infixes: Option<AhoCorasick>,
    globs: Vec<Arc<Glob>>,
    automata: Vec<Automaton>,
    backtracking: Vec<Arc<Pcre>>,
}

impl Matcher {
    pub(super) fn new<'a>(entries: impl Iterator<Item = &'a Entry>) -> Result<Self, Error> {
        let (mut names, mut prefixes, mut suffixes, mut infixes) = (vec![], vec![], vec![], vec![]);
        let mut regulars = vec![];
        let mut slow = SlowPatterns::default();
        let mut gate = None;
        for entry in entries {
            match &entry.pattern {
                Pattern::Exact(name) => names.push(&**name),
                Pattern::Prefix(prefix) => prefixes.push(&**prefix),
                Pattern::Suffix(suffix) => suffixes.push(&**suffix),
                Pattern::Infix(infix) => infixes.push(&**infix),
                Pattern::Glob(glob) => {
                    glob.open(gate.get_or_insert_with(Gate::shut));
                    slow.globs.push(Arc::clone(glob));
                }
                Pattern::Regular(regular) => {
                    regular.open(gate.get_or_insert_with(Gate::shut));
                    regulars.push(&**regular);
                }
                Pattern::Backtracking(pcre) => {
                    gate.get_or_insert_with(Gate::shut).admit_all();
                    slow.backtracking.push(Arc::clone(pcre));
                }
            }
        }
        for literal in suffixes.iter().chain(&infixes) {
            gate.get_or_insert_with(Gate::shut).admit_containing(literal);
        }
        slow.suffixes = (!suffixes.is_empty()).then(|| Suffixes::new(&suffixes));
        slow.infixes = infixes.first().map(|first| infix_searcher(&infixes, first)).transpose()?;
        slow.automata = Automaton::covering(&regulars);
        Ok(Self {
            names: (!names.is_empty()).then(|| Names::new(&names)),
            prefixes: (!prefixes.is_empty()).then(|| Prefixes::new(&prefixes)),
            gate,
            slow,
        })
    }

    /// `candidate` is not empty.
    #[inline(always)]
    pub(super) fn test<'a, V: Vector>(
        &'a self,
        vector: V,
        candidate: Candidate<'_>,
        effort: &mut Effort<'a>,
    ) -> Verdict {
        let (mut matched, mut doubtful) = (false, false);
        if let Some(prefixes) = &self.prefixes {
            (matched, doubtful) = prefixes.glance(candidate);
        }
        if let Some(names) = &self.names {
            matched |= names.contains_start(candidate, candidate.bytes.len());
        }
        if let Some(gate) = &self.gate {
            doubtful |= gate.admits(vector, candidate);
        }
        if doubtful && !matched { self.test_slowly(candidate, effort) } else { Verdict::from(matched) }
    }

    #[inline(never)]
    fn test_slowly<'a>(&'a self, candidate: Candidate<'_>, effort: &mut Effort<'a>) -> Verdict {
        let (slow, bytes) = (&self.slow, candidate.bytes);
        if self.prefixes.as_ref().is_some_and(|prefixes| prefixes.matches_other(candidate))
            || slow.automata.iter().any(|automaton| automaton.matches(bytes))
            || slow.suffixes.as_ref().is_some_and(|suffixes| suffixes.matches(bytes))
            || slow.infixes.as_ref().is_some_and(|infixes| infixes.is_match(bytes))
            || slow.globs.iter().any(|glob| glob.matches(bytes))
        {
            return Verdict::Match;
        }
        let mut verdict = Verdict::NoMatch;
        for pcre in &slow.backtracking {
            match pcre.test(bytes, effort) {
                Verdict::Match => return Verdict::Match,
                Verdict::Unknown => verdict = Verdict::Unknown,
                Verdict::NoMatch => {}
            }
        }
        verdict
    }
}

fn infix_searcher(infixes: &[&[u8]], first: &[u8]) -> Result<AhoCorasick, Error> {
    // A full table is the fastest, but takes up to a kilobyte for each byte of the patterns.
    let is_small = infixes.iter().map(|infix| infix.len()).sum::<usize>() < 2048;
    let kind = if is_small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA };
    let built = AhoCorasick::builder().kind(Some(kind)).prefilter(false).build(infixes);
    built.map_err(|cause| {
        Error::new("the *text* patterns from", first, format_args!("too large to compile: {cause}"))
    })
}
