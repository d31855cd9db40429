//! The two prefilters, and which one some criteria get.

use super::literal::Literal;
use super::scan::{Needle, Scan};
use super::table::Table;
use crate::machine::padded::{HEAD, Window};
use crate::machine::simd::Simd;
use crate::options::Options;
use crate::steps::criteria::criterion::Entry;
use crate::steps::criteria::load_budget::LoadBudget;
use crate::steps::criteria::pattern::Pattern;
use crate::steps::criteria::regex::{Dfa, Lazy};

/// With more, the full test is about as cheap.
const MOST_NEEDLES: usize = 8;
/// More text than this is not worth an attempt at one automaton.
const LARGEST_FOR_AUTOMATON: usize = 32 << 10;

pub(crate) trait Prefilter {
    const CAN_MATCH: bool = true;

    /// Whether a criterion matches and no exception does, or `None` if it takes the full test.
    ///
    /// `subject` starts with the subject as written, and `len` is its length cut to a head's.
    fn settle<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> Option<bool>;
}

/// Names and prefixes are looked up. Other patterns and exceptions only mark the subjects that they
/// might match, by a prefix or by three bytes of a literal.
pub(crate) struct Literals {
    scan: Option<Scan>,
    table: Table,
}

/// All criteria and exceptions in one DFA, for patterns whose literals would mark too many subjects.
pub(crate) struct Automaton {
    scan: Option<Scan>,
    dfa: Dfa,
}

pub(crate) enum AnyPrefilter {
    Literals(Box<Literals>),
    Automaton(Box<Automaton>),
}

impl Prefilter for Literals {
    #[inline(always)]
    fn settle<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> Option<bool> {
        match &self.scan {
            Some(scan) if scan.finds(simd, subject, len) => None,
            _ => self.table.find(simd, subject, len),
        }
    }
}

impl Prefilter for Automaton {
    #[inline(always)]
    fn settle<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> Option<bool> {
        match &self.scan {
            Some(scan) if scan.finds(simd, subject, len) => None,
            _ if len == HEAD || subject[len.saturating_sub(1)] == b'\n' => None,
            _ => Some(self.dfa.matches_short(subject, len)),
        }
    }
}

impl AnyPrefilter {
    pub(crate) fn new(entries: &[Entry], options: Options, budget: &LoadBudget) -> Self {
        let marks = marks(entries, options);
        // People anchor the regexes that they expect to match, and each match would take the full test.
        let is_anchored = |entry: &Entry| {
            matches!(entry.pattern, Pattern::Regex(_)) && entry.pattern.prefixes(true).is_some()
        };
        let prefers_automaton = marks.is_none() || entries.iter().any(is_anchored);
        if let Some(dfa) = prefers_automaton.then(|| one_automaton(entries, options, budget)).flatten() {
            return Self::Automaton(Box::new(Automaton { scan: Scan::new(Vec::new(), options), dfa }));
        }
        let mark_all =
            || ((1..=u8::MAX).map(|byte| Literal::new(&[byte], true, false)).collect(), Vec::new());
        let (literals, needles) = marks.unwrap_or_else(mark_all);
        Self::Literals(Box::new(Literals { scan: Scan::new(needles, options), table: Table::new(literals) }))
    }

    #[inline(always)]
    pub(crate) fn settle<S: Simd>(&self, simd: S, subject: &Window, len: usize) -> Option<bool> {
        match self {
            Self::Literals(literals) => literals.settle(simd, subject, len),
            Self::Automaton(automaton) => automaton.settle(simd, subject, len),
        }
    }
}

/// A name that is held against whole parameters matches `name=...` too.
fn with_value(entry: &Entry, options: Options) -> Option<Vec<u8>> {
    match &entry.pattern {
        Pattern::Exact(name) if entry.subject != options.subject => Some([name, &b"="[..]].concat()),
        _ => None,
    }
}

/// `None` if any subject might match.
fn marks(entries: &[Entry], options: Options) -> Option<(Vec<Literal>, Vec<Needle>)> {
    let (mut literals, mut needles) = (Vec::new(), Vec::new());
    for entry @ Entry { pattern, except, .. } in entries {
        if let Pattern::Exact(bytes) | Pattern::Prefix(bytes) = pattern {
            (!bytes.is_empty() || matches!(pattern, Pattern::Exact(_))).then_some(())?;
            literals.push(Literal::new(bytes, matches!(pattern, Pattern::Prefix(_)), !except));
            literals.extend(with_value(entry, options).map(|prefix| Literal::new(&prefix, true, !except)));
        } else if let Some(prefixes) = pattern.prefixes(options.ignore_case) {
            literals.extend(prefixes.iter().map(|prefix| Literal::new(prefix, true, false)));
        } else {
            let choices = pattern.required_literals(options.ignore_case).into_iter().rev();
            for literal in choices.max_by_key(|choice| choice.iter().map(Vec::len).min())? {
                needles.extend(Some(Needle::new(&literal)).filter(|needle| !needles.contains(needle)));
                (needles.len() <= MOST_NEEDLES).then_some(())?;
            }
        }
    }
    Some((literals, needles))
}

fn one_automaton(entries: &[Entry], options: Options, budget: &LoadBudget) -> Option<Dfa> {
    let size: usize = entries.iter().map(|entry| entry.source.len() + 1).sum();
    (size <= LARGEST_FOR_AUTOMATON).then_some(())?;
    let (mut criteria, mut exceptions) = (Vec::new(), Vec::new());
    for entry in entries {
        let branches = if entry.except { &mut exceptions } else { &mut criteria };
        branches.push(entry.pattern.exact_ast()?);
        branches
            .extend(with_value(entry, options).and_then(|prefix| Pattern::Prefix(prefix.into()).exact_ast()));
    }
    (!criteria.is_empty()).then_some(())?;
    Dfa::new(&Lazy::new(&criteria, &exceptions, false, budget)?, budget)
}
