//! One regex, and what runs it.

use super::ast::Ast;
use super::dfa::Dfa;
use super::parse::{Parsed, parse};
use super::pcre::{self, MatchBudget, Pcre};
use crate::steps::criteria::load_budget::LoadBudget;
use crate::steps::criteria::verdict::Verdict;

pub(crate) struct Regex {
    parsed: Option<Parsed>,
    /// Beside `pcre` it is a prefilter.
    dfa: Option<Dfa>,
    pcre: Option<Pcre>,
    weight: usize,
}

impl Regex {
    pub(crate) fn new(source: &[u8], caseless: bool, budget: &LoadBudget) -> Result<Self, String> {
        let weight = pcre::check(source)? + 8 * source.len();
        let parsed = parse(source, caseless);
        let anywhere = |parsed: &Parsed| Ast::Concat(vec![Ast::anything(), parsed.ast.clone()]);
        let dfa =
            parsed.as_ref().and_then(|parsed| budget.attempt(|steps| Dfa::new(&anywhere(parsed), steps)));
        let is_regular = dfa.is_some() && parsed.as_ref().is_some_and(|parsed| parsed.is_exact);
        let pcre = (!is_regular).then(|| Pcre::new(source, caseless)).transpose()?;
        Ok(Self { parsed, dfa, pcre, weight })
    }

    pub(crate) fn weight(&self) -> usize {
        self.weight
    }

    pub(crate) fn uses_pcre2(&self) -> bool {
        self.pcre.is_some()
    }

    /// It matches all that the regex does, and perhaps more.
    pub(crate) fn ast(&self) -> Option<&Ast> {
        self.parsed.as_ref().map(|parsed| &parsed.ast)
    }

    /// `None` also if the regex alone was too much for a DFA.
    pub(crate) fn exact_ast(&self) -> Option<&Ast> {
        self.ast().filter(|_| self.pcre.is_none())
    }

    pub(crate) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        if self.dfa.as_ref().is_some_and(|dfa| !dfa.matches(subject)) {
            return Verdict::NoMatch;
        }
        self.pcre.as_ref().map_or(Verdict::Match, |pcre| pcre.test(subject, budget))
    }
}
