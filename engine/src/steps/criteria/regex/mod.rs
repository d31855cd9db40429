//! Regexes. PCRE2 checks each one, an automaton runs it if it is regular, and PCRE2 runs the rest.

mod ast;
mod dfa;
mod lazy;
mod lookaround;
mod parse;
mod passes;
mod pcre;
mod strategy;

pub(super) use ast::Ast;
pub(super) use dfa::Dfa;
pub(super) use lazy::Lazy;
pub(crate) use pcre::MatchBudget;
pub(crate) use strategy::Regex;
