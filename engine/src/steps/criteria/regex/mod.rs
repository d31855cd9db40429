//! Regexes. PCRE2 checks each one, a DFA runs it if it can, and PCRE2 runs the rest.

mod ast;
mod determinise;
mod dfa;
mod nfa;
mod parse;
mod pcre;
mod strategy;

pub(super) use ast::Ast;
pub(super) use dfa::Dfa;
pub(crate) use pcre::MatchBudget;
pub(crate) use strategy::Regex;
