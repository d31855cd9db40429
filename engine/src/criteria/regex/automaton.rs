//! Regexes as fully built DFAs: linear time, no allocation and nothing kept for each thread.

use regex_automata::Anchored;
use regex_automata::dfa::{Automaton as _, StartKind, dense};
use regex_automata::nfa::thompson;
use regex_automata::util::primitives::StateID;
use regex_automata::util::start;
use regex_syntax::hir::literal::{ExtractKind, Extractor};
use regex_syntax::hir::{Hir, HirKind, Look};

use super::subset::Parsed;
use crate::criteria::glance::Clue;

/// A regex whose DFA would be larger runs in PCRE2, and a group of them is split.
const LARGEST_DFA: usize = 1 << 20;

/// One regex that fits in a DFA.
pub(crate) struct Regular {
    hir: Hir,
    alone: Automaton,
    lower_case_subject: bool,
}

impl Regular {
    pub(super) fn new(Parsed { hir, negated }: Parsed, lower_case_subject: bool) -> Option<Self> {
        Some(Self { alone: Automaton::new(&hir, negated)?, hir, lower_case_subject })
    }

    /// Every match has one of these.
    pub(in crate::criteria) fn clues(&self) -> Vec<Clue> {
        let Automaton { dfa, start, negated } = &self.alone;
        let (clue, literals): (fn(_) -> Clue, _) = if *negated {
            (Clue::Part, None)
        } else if is_anchored(&self.hir) {
            let can_start = |&byte: &u8| !dfa.is_dead_state(dfa.next_state(*start, byte));
            let first_bytes = || (1..=u8::MAX).filter(can_start).map(|byte| vec![byte]).collect();
            let starts = starts(&self.hir).filter(|starts| !starts.contains(&Vec::new()));
            (Clue::Start, Some(starts.unwrap_or_else(first_bytes)))
        } else {
            (Clue::Part, required_literals(&self.hir))
        };
        let can_occur =
            |literal: &Vec<u8>| !(self.lower_case_subject && literal.iter().any(u8::is_ascii_uppercase));
        literals.unwrap_or(vec![Vec::new()]).into_iter().filter(can_occur).map(clue).collect()
    }
}

fn is_anchored(hir: &Hir) -> bool {
    hir.properties().look_set_prefix().contains(Look::Start)
}

/// Strings of which every match starts with one.
fn starts(hir: &Hir) -> Option<Vec<Vec<u8>>> {
    // A small limit stops at a class, so `sess[0-9]` gives one literal and not ten.
    let found = Extractor::new().kind(ExtractKind::Prefix).limit_class(4).limit_literal_len(4).extract(hir);
    Some(found.literals()?.iter().map(|literal| literal.as_bytes().to_vec()).collect())
}

/// Strings of which every match holds at least one.
fn required_literals(hir: &Hir) -> Option<Vec<Vec<u8>>> {
    const MOST_STARTS: usize = 4;
    let items =
        if let HirKind::Concat(items) = hir.kind() { items.as_slice() } else { std::slice::from_ref(hir) };
    let from_each_start =
        (0..items.len().min(MOST_STARTS)).filter_map(|start| starts(&Hir::concat(items[start..].to_vec())));
    from_each_start.rev().max_by_key(|literals| literals.iter().map(Vec::len).min())
}

#[derive(Clone)]
pub(crate) struct Automaton {
    dfa: dense::DFA<Vec<u32>>,
    start: StateID,
    negated: bool,
}

impl Automaton {
    fn new(hir: &Hir, negated: bool) -> Option<Self> {
        let nfa_config = thompson::Config::new()
            .utf8(false)
            .which_captures(thompson::WhichCaptures::None)
            .nfa_size_limit(Some(LARGEST_DFA));
        let nfa = thompson::Compiler::new().configure(nfa_config).build_from_hir(hir).ok()?;
        let (kind, anchored) = if is_anchored(hir) {
            (StartKind::Anchored, Anchored::Yes)
        } else {
            (StartKind::Unanchored, Anchored::No)
        };
        let config = dense::Config::new()
            .start_kind(kind)
            .accelerate(false)
            .dfa_size_limit(Some(LARGEST_DFA))
            .determinize_size_limit(Some(LARGEST_DFA));
        let dfa = dense::Builder::new().configure(config).build_from_nfa(&nfa).ok()?;
        let start = dfa.start_state(&start::Config::new().anchored(anchored)).ok()?;
        Some(Self { dfa, start, negated })
    }

    /// As few automata as fit, which between them match what any of `regulars` does.
    pub(in crate::criteria) fn covering(regulars: &[&Regular]) -> Vec<Self> {
        let (negated, plain): (Vec<&Regular>, Vec<&Regular>) =
            regulars.iter().partition(|regular| regular.alone.negated);
        // Anchored patterns stop at the first byte that fits none of them, so they stay apart.
        let (anchored, floating): (Vec<&Regular>, Vec<&Regular>) =
            plain.iter().partition(|regular| is_anchored(&regular.hir));
        let mut automata: Vec<Self> = negated.iter().map(|regular| regular.alone.clone()).collect();
        merge(&anchored, &mut automata);
        merge(&floating, &mut automata);
        automata
    }

    pub(in crate::criteria) fn matches(&self, subject: &[u8]) -> bool {
        let mut state = self.start;
        for &byte in subject {
            state = self.dfa.next_state(state, byte);
            if self.dfa.is_special_state(state)
                && (self.dfa.is_match_state(state) || self.dfa.is_dead_state(state))
            {
                return self.dfa.is_match_state(state) != self.negated;
            }
        }
        self.dfa.is_match_state(self.dfa.next_eoi_state(state)) != self.negated
    }
}

fn merge(regulars: &[&Regular], automata: &mut Vec<Automaton>) {
    match regulars {
        [] => {}
        [only] => automata.push(only.alone.clone()),
        _ => {
            let union = Hir::alternation(regulars.iter().map(|regular| regular.hir.clone()).collect());
            if let Some(merged) = Automaton::new(&union, false) {
                automata.push(merged);
            } else {
                let (left, right) = regulars.split_at(regulars.len() / 2);
                merge(left, automata);
                merge(right, automata);
            }
        }
    }
}
