//! One regex, and what runs it.

use std::slice;

use super::ast::Ast;
use super::dfa::Dfa;
use super::lazy::Lazy;
use super::parse::parse;
use super::pcre::{self, MatchBudget, Pcre};
use crate::steps::criteria::load_budget::LoadBudget;
use crate::steps::criteria::verdict::Verdict;

pub(crate) struct Regex {
    /// It matches all that the regex does, and beside `pcre` perhaps more.
    ast: Option<Ast>,
    /// Beside `pcre` it is a prefilter.
    automaton: Option<Automaton>,
    pcre: Option<Pcre>,
    weight: usize,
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
        let is_regular = automaton.is_some() && is_exact == Some(true);
        let pcre = (!is_regular).then(|| Pcre::new(source, caseless)).transpose()?;
        let automaton = automaton.or_else(|| Automaton::new(&parse(source, caseless, false)?.0, budget));
        Ok(Self { ast, automaton, pcre, weight })
    }

    pub(crate) fn weight(&self) -> usize {
        self.weight
    }

    pub(crate) fn uses_pcre2(&self) -> bool {
        self.pcre.is_some()
    }

    pub(crate) fn may_allocate(&self) -> bool {
        self.uses_pcre2() || matches!(self.automaton, Some(Automaton::Lazy(_)))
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
        match (may_match, &self.pcre) {
            (None, _) => budget.out_of_memory(),
            (Some(true), Some(pcre)) => pcre.test(subject, budget),
            (Some(is_match), _) => Verdict::of(is_match),
        }
    }
}
