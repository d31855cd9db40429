//! Why each parameter stays or goes, with the criterion that says so.

use super::causes::{Cause, Change, respelled};
use super::compiled::Filter;
use crate::options::Mode;
use crate::pipeline::Scope;
use crate::query::url::{Param, Url};
use crate::steps::criteria::{Entry, FullTest, MatchBudget, Verdict};

/// A filter that can tell which of its criteria matched.
pub struct Explainer {
    filter: Filter,
    /// Exceptions come first, since they overrule the rest.
    criteria: Vec<(String, FullTest)>,
}

/// What became of one parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision<'a> {
    /// The parameter as written.
    pub param: &'a [u8],
    /// Whether it stayed, or which step dropped it.
    pub fate: Fate,
    /// The first exception that matches it, or else the first criterion; or the rule for values that dropped it.
    pub criterion: Option<&'a str>,
}

/// Whether a parameter stayed, or which step dropped it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// It is in the result.
    Kept,
    /// Its name is empty.
    Nameless,
    /// `drop_empty` dropped it.
    Empty,
    /// The criteria dropped it, or a rule for its value did.
    Filtered,
    /// `dedupe` dropped it.
    Duplicate,
    /// `uniq` dropped it.
    Repeat,
}

impl Explainer {
    pub(crate) fn new(filter: Filter, entries: &[Entry]) -> Self {
        let options = filter.options;
        let (exceptions, others): (Vec<&Entry>, _) = entries.iter().partition(|entry| entry.except);
        let alone = |entry: &Entry| {
            (entry.to_string(), FullTest::new(&[Entry { except: false, ..entry.clone() }], options))
        };
        Self { filter, criteria: exceptions.into_iter().chain(others).map(alone).collect() }
    }

    /// The URL as the criteria see it: respelled, and with no fragment that is set aside or cut.
    /// A parameter whose value is not allowed, or that `sort_arrays` drops, is left as `=`.
    pub fn respelled(&self, url: Url<'_>) -> Vec<u8> {
        respelled(self.filter.plan.respeller.as_deref(), Scope::ForFilter, self.filter.without_fragment(url))
    }

    /// One decision for each parameter, in the URL's order. A part that `repair` cuts off has none.
    pub fn explain<'a>(&'a self, url: Url<'a>, mode: Mode) -> Vec<Decision<'a>> {
        self.decide(url, mode, &self.criteria)
    }

    /// Like [`explain`](Self::explain) but names no criterion, so its time does not grow with their number.
    pub fn fates<'a>(&self, url: Url<'a>, mode: Mode) -> Vec<Decision<'a>> {
        self.decide(url, mode, &[])
    }

    fn decide<'a>(&self, url: Url<'a>, mode: Mode, criteria: &'a [(String, FullTest)]) -> Vec<Decision<'a>> {
        let decide = |Change { written, respelled, cause, .. }| {
            let matching = || {
                let param = Param::alone(&respelled);
                let matches = |alone: &FullTest| {
                    alone.test(param, &mut MatchBudget::new(url.bytes.len())) == Verdict::Match
                };
                criteria.iter().find(|(_, alone)| matches(alone)).map(|(label, _)| label.as_str())
            };
            let (fate, criterion) = match cause {
                Some(Cause::Nameless) => (Fate::Nameless, None),
                Some(Cause::Empty) => (Fate::Empty, None),
                Some(Cause::NotAllowed) => (Fate::Filtered, Some("its value is not allowed")),
                Some(Cause::Member) => (Fate::Filtered, Some("sort_arrays")),
                Some(Cause::Default) => (Fate::Filtered, Some("drop_default")),
                Some(Cause::Criteria) => (Fate::Filtered, matching()),
                Some(Cause::Duplicate) => (Fate::Duplicate, matching()),
                Some(Cause::Repeat) => (Fate::Repeat, matching()),
                _ => (Fate::Kept, matching()),
            };
            Decision { param: written, fate, criterion }
        };
        self.filter
            .changes(url, mode)
            .into_iter()
            .filter(|change| !change.written.is_empty())
            .map(decide)
            .collect()
    }
}
