//! One regex, and what runs it.

use std::slice;

use super::ast::Ast;
use super::dfa::Dfa;
use super::lazy::Lazy;
use super::parse::parse;
use super::passes::Passes;
use super::pcre::{self, MatchBudget, Pcre};
use crate::steps::criteria::load_budget::LoadBudget;
use crate::steps::criteria::verdict::Verdict;

pub(crate) struct Regex {
    /// It matches all that the regex does, and beside PCRE2 perhaps more.
    ast: Option<Ast>,
    /// Beside `fallback` it is a prefilter.
    automaton: Option<Automaton>,
    fallback: Option<Fallback>,
    weight: usize,
}

enum Fallback {
    Passes(Passes),
    Pcre(Pcre),
}

enum Automaton {
    Table(Box<Dfa>),
    Lazy(Box<Lazy>),
}

impl Automaton {
    fn new(ast: &Ast, budget: &LoadBudget) -> Option<Self> {
        let lazy = |is_reverse| Lazy::new(slice::from_ref(ast), &[], is_reverse, budget);
        let forward = lazy(false)?;
        // Such as `a.{32}$` has billions of states forward, and a few dozen in reverse.
        let table = Dfa::new(&forward, budget).or_else(|| Dfa::new(&lazy(true)?, budget));
        Some(table.map_or_else(|| Self::Lazy(Box::new(forward)), |table| Self::Table(Box::new(table))))
    }
}

impl Regex {
    pub(crate) fn new(source: &[u8], caseless: bool, budget: &LoadBudget) -> Result<Self, String> {
        let weight = pcre::check(source)? + 8 * source.len();
        let (ast, is_exact) = parse(source, caseless, true).unzip();
        let automaton = ast.as_ref().and_then(|ast| Automaton::new(ast, budget));
        let exact = ast.as_ref().filter(|_| is_exact == Some(true));
        let fallback = if exact.is_some() && automaton.is_some() {
            None
        } else if let Some(passes) = exact.and_then(|ast| Passes::new(ast, budget)) {
            Some(Fallback::Passes(passes))
        } else {
            Some(Fallback::Pcre(Pcre::new(source, caseless)?))
        };
        let automaton = automaton.or_else(|| Automaton::new(&parse(source, caseless, false)?.0, budget));
        Ok(Self { ast, automaton, fallback, weight })
    }

    pub(crate) fn weight(&self) -> usize {
        self.weight
    }

    pub(crate) fn uses_pcre2(&self) -> bool {
        matches!(self.fallback, Some(Fallback::Pcre(_)))
    }

    pub(crate) fn may_allocate(&self) -> bool {
        self.fallback.is_some() || matches!(self.automaton, Some(Automaton::Lazy(_)))
    }

    pub(crate) fn ast(&self) -> Option<&Ast> {
        self.ast.as_ref()
    }

    /// `None` also if the regex alone was too much for a table.
    pub(crate) fn exact_ast(&self) -> Option<&Ast> {
        self.ast().filter(|_| !self.may_allocate())
    }

    pub(crate) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        let may_match = match &self.automaton {
            Some(Automaton::Table(table)) => Some(table.matches(subject)),
            Some(Automaton::Lazy(lazy)) => lazy.matches(subject),
            None => Some(true),
        };
        let is_match = match (may_match, &self.fallback) {
            (Some(true), Some(Fallback::Pcre(pcre))) => return pcre.test(subject, budget),
            (Some(true), Some(Fallback::Passes(passes))) => passes.matches(subject),
            _ => may_match,
        };
        is_match.map_or_else(|| budget.out_of_memory(), Verdict::of)
    }
}
