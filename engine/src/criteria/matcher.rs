//! The full test of a subject against many patterns.

use std::sync::Arc;

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use rustc_hash::FxHashSet;

use super::affixes::{Affixes, End};
use super::glob::Glob;
use super::regex::{Automaton, Effort, Pcre};
use super::{Entry, Pattern, Verdict};
use crate::Error;

pub(super) struct Matcher {
    names: FxHashSet<Box<[u8]>>,
    affixes: Vec<Affixes>,
    infixes: Option<AhoCorasick>,
    globs: Vec<Arc<Glob>>,
    automata: Vec<Automaton>,
    backtracking: Vec<Arc<Pcre>>,
}

impl Matcher {
    pub(super) fn new<'a>(entries: impl Iterator<Item = &'a Entry>) -> Result<Self, Error> {
        let (mut names, mut prefixes, mut suffixes, mut infixes) = (vec![], vec![], vec![], vec![]);
        let (mut globs, mut regulars, mut backtracking) = (vec![], vec![], vec![]);
        for entry in entries {
            match &entry.pattern {
                Pattern::Exact(name) => names.push(name.clone()),
                Pattern::Prefix(prefix) => prefixes.push(&**prefix),
                Pattern::Suffix(suffix) => suffixes.push(&**suffix),
                Pattern::Infix(infix) => infixes.push(&**infix),
                Pattern::Glob(glob) => globs.push(Arc::clone(glob)),
                Pattern::Regular(regular) => regulars.push(&**regular),
                Pattern::Backtracking(pcre) => backtracking.push(Arc::clone(pcre)),
            }
        }
        let affixes = [Affixes::new(End::Start, &prefixes), Affixes::new(End::Finish, &suffixes)];
        Ok(Self {
            names: names.into_iter().collect(),
            affixes: affixes.into_iter().flatten().collect(),
            infixes: infixes.first().map(|first| infix_searcher(&infixes, first)).transpose()?,
            globs,
            automata: Automaton::covering(&regulars),
            backtracking,
        })
    }

    pub(super) fn test<'a>(&'a self, subject: &[u8], effort: &mut Effort<'a>) -> Verdict {
        // Patterns come before names, since a glance settles most names.
        if self.automata.iter().any(|automaton| automaton.matches(subject))
            || self.affixes.iter().any(|affixes| affixes.matches(subject))
            || self.names.contains(subject)
            || self.infixes.as_ref().is_some_and(|infixes| infixes.is_match(subject))
        {
            return Verdict::Match;
        }
        let mut verdict = Verdict::NoMatch;
        for glob in &self.globs {
            match glob.matches(subject) {
                Ok(true) => return Verdict::Match,
                Ok(false) => {}
                Err(_) => verdict = effort.out_of_memory(),
            }
        }
        for pcre in &self.backtracking {
            match pcre.test(subject, effort) {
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
