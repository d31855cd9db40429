//! Why each parameter stays or goes. The pipeline itself decides; this only watches it.

use super::filter::Filter;
use crate::options::{Mode, Options};
use crate::pipeline::{self, Step};
use crate::query::sink::Buffer;
use crate::query::url::Url;
use crate::steps::criteria::{Entry, FullTest, MatchBudget, Verdict};
use crate::steps::respell::without_amp;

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
    pub(super) fn new(filter: Filter, entries: &[Entry], options: Options) -> Self {
        let (exceptions, others): (Vec<&Entry>, _) = entries.iter().partition(|entry| entry.except);
        let alone = |entry: &Entry| {
            (entry.to_string(), FullTest::new(&[Entry { except: false, ..entry.clone() }], options))
        };
        Self { filter, criteria: exceptions.into_iter().chain(others).map(alone).collect() }
    }

    /// The URL as the criteria see it: respelled, and with no fragment that is set aside or cut.
    /// A parameter whose value is not allowed is left as `=`.
    pub fn respelled(&self, url: Url<'_>) -> Vec<u8> {
        let (respeller, url) = (self.filter.plan.respeller.as_deref(), self.filter.without_fragment(url));
        pipeline::with_respelled(respeller, url, &mut Buffer::default(), |url| url.bytes.to_vec())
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
        let (plan, respelled) = (&self.filter.plan, self.respelled(url));
        let mut steps = pipeline::watch(plan, self.filter.selection(mode), self.filter.without_fragment(url));
        for (_, indexes) in &mut steps {
            indexes.sort_unstable();
        }
        let is_cut = plan.keep_fragment || self.filter.respelling().repair;
        let url = if is_cut { url.split_fragment().0 } else { url };
        // Respelling neither adds nor removes a separator.
        let params = url.params().zip(Url::new(&respelled).params()).enumerate();
        let decisions =
            params.filter(|(_, (written, _))| !written.bytes.is_empty()).map(|(index, (written, param))| {
                let name = if self.filter.respelling().repair {
                    without_amp(written.name())
                } else {
                    written.name()
                };
                let by_rule =
                    |rule| Decision { param: written.bytes, fate: Fate::Filtered, criterion: Some(rule) };
                let fate = match steps.iter().find(|(_, indexes)| indexes.binary_search(&index).is_err()) {
                    None => Fate::Kept,
                    Some(_) if param.bytes == b"=" && !name.is_empty() => {
                        return by_rule("its value is not allowed");
                    }
                    Some(_) if param.name_len == 0 => Fate::Nameless,
                    Some(_) if plan.drop_empty && param.value() == Some(b"") => Fate::Empty,
                    Some((Step::Select | Step::DropEmpty, _)) => Fate::Filtered,
                    Some((Step::Dedupe, _)) => Fate::Duplicate,
                    Some((Step::Uniq, _)) => Fate::Repeat,
                    Some((Step::DropDefault, _)) => return by_rule("drop_default"),
                };
                let matching = criteria.iter().find(|(_, alone)| {
                    !matches!(fate, Fate::Nameless | Fate::Empty)
                        && alone.test(param, &mut MatchBudget::new(url.bytes.len())) == Verdict::Match
                });
                Decision { param: written.bytes, fate, criterion: matching.map(|(label, _)| label.as_str()) }
            });
        decisions.collect()
    }
}
