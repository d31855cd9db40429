//! Why each parameter stays or goes. The pipeline itself decides; this only watches it.

use std::collections::HashSet;

use crate::criteria::{Effort, Entry, FullTest, Verdict};
use crate::pipeline::{self, Params};
use crate::{Error, Filter, Mode, Options, Url};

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
    /// The first exception that matches it, or else the first criterion.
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
    /// The criteria dropped it.
    Filtered,
    /// `dedupe` dropped it.
    Duplicate,
    /// `uniq` dropped it.
    Repeat,
}

impl Explainer {
    pub(crate) fn new(filter: Filter, entries: &[Entry], options: Options) -> Result<Self, Error> {
        let (exceptions, others): (Vec<&Entry>, _) = entries.iter().partition(|entry| entry.except);
        let alone = |entry: &Entry| {
            Ok((entry.to_string(), FullTest::new(&[Entry { except: false, ..entry.clone() }], options)?))
        };
        Ok(Self {
            filter,
            criteria: exceptions.into_iter().chain(others).map(alone).collect::<Result<_, Error>>()?,
        })
    }

    /// One decision for each parameter, in the URL's order.
    pub fn explain<'a>(&'a self, url: Url<'a>, mode: Mode) -> Vec<Decision<'a>> {
        let url = self.filter.without_fragment(url);
        let survivors = self.survivors(url, mode);
        let decisions = url.pieces().filter(|piece| !piece.bytes.is_empty()).map(|piece| {
            let fate = if piece.name.is_empty() {
                Fate::Nameless
            } else if self.filter.plan.drop_empty && piece.bytes.len() == piece.name.len() + 1 {
                Fate::Empty
            } else {
                survivors
                    .iter()
                    .find(|(_, starts)| !starts.contains(&piece.start))
                    .map_or(Fate::Kept, |&(fate, _)| fate)
            };
            let matching = self.criteria.iter().find(|(_, alone)| {
                !matches!(fate, Fate::Nameless | Fate::Empty)
                    && alone.test(piece.subject(alone.subject), &mut Effort::default()) == Verdict::Match
            });
            Decision { param: piece.bytes, fate, criterion: matching.map(|(label, _)| label.as_str()) }
        });
        decisions.collect()
    }

    /// For each step that can drop parameters, where those start that came through it.
    fn survivors(&self, url: Url<'_>, mode: Mode) -> Vec<(Fate, HashSet<usize>)> {
        let mut steps = Vec::new();
        let record = |fate, params: &Params<'_>| steps.push((fate, params.starts().collect()));
        // Out of memory, the filter returns its input, so no step dropped anything.
        let is_filtered = url.has_query()
            && pipeline::watch(&self.filter.plan, self.filter.sieve(mode), url, record).is_ok();
        if is_filtered { steps } else { Vec::new() }
    }
}
