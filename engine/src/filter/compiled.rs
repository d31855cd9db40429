//! Filters: options and criteria, compiled once and shared.

use crate::limits::{Demand, Limits, Ration, Verdict};
use crate::machine::padded::{Padded, Tail};
use crate::options::{Mode, Options};
use crate::pipeline::{self, Part, Plan, Scope, Selection, ValueRules};
use crate::query::sink::{Answer, Sink};
use crate::query::url::Url;
use crate::steps::criteria::{Criteria, MatchBudget};
use crate::steps::respell::Respelling;

/// An immutable filter. Threads share it with no lock.
pub struct Filter {
    pub(crate) plan: Plan,
    pub(crate) criteria: Option<Criteria>,
    pub(crate) limits: Option<Box<Limits>>,
    /// With all that its rules and `escapes` turn on.
    pub(crate) options: Options,
    /// Its name and its place in a policy, if it is part of one.
    pub(crate) name: Box<str>,
    pub(crate) place: usize,
}

impl Filter {
    /// The normalised URL. The fallback is the input.
    #[inline(always)]
    pub fn apply(&self, url: Url<'_>, mode: Mode, sink: &mut dyn Sink) -> Answer {
        pipeline::run(&self.plan, self.selection(mode), url, Part::Url, sink)
    }

    /// The normalised query without its `?`, unset if the URL has none. The fallback is the input's.
    #[inline]
    pub fn extract(&self, url: Url<'_>, mode: Mode, sink: &mut dyn Sink) -> Answer {
        pipeline::run(&self.plan, self.selection(mode), url, Part::Query, sink)
    }

    /// Whether some named parameter is known to match.
    pub fn matches(&self, url: Url<'_>, sink: &mut dyn Sink) -> bool {
        self.count(url, sink) > 0
    }

    /// How many named parameters are known to match. With no room to respell, it counts them as they are.
    pub fn count(&self, url: Url<'_>, sink: &mut dyn Sink) -> usize {
        let url = self.without_fragment(url);
        let Some(Selection { criteria, .. }) = self.selection(Mode::Drop).filter(|_| url.has_query()) else {
            return 0;
        };
        let mut budget = MatchBudget::new(url.bytes.len());
        let count =
            pipeline::with_respelled(self.plan.respeller.as_deref(), Scope::ForFilter, url, sink, |url| {
                let mut tail = Tail::new();
                let text = Padded::new(url.bytes, &mut tail);
                budget.in_any_order(|budget| {
                    url.named_params().filter(|&param| criteria.matches(&text, param, budget)).count()
                })
            });
        if let Some(warning) = budget.warning {
            sink.warn(warning);
        }
        count
    }

    /// Its place in its policy.
    #[doc(hidden)]
    pub fn place(&self) -> usize {
        self.place
    }

    /// What its limits say of a miss on `key`, if there is no token.
    #[doc(hidden)]
    pub fn judge_miss(&self, key: Url<'_>) -> Verdict {
        self.judge(Demand { key, is_uncached: false, is_deep: false }, |_| false)
    }

    pub(crate) fn judge(&self, demand: Demand<'_>, draw: impl FnOnce(&Ration) -> bool) -> Verdict {
        let demand = Demand { key: self.without_fragment(demand.key), ..demand };
        self.limits
            .as_ref()
            .map_or_else(Verdict::default, |limits| limits.judge(demand, self.value_rules(), draw))
    }

    pub(crate) fn value_rules(&self) -> Option<&ValueRules> {
        self.plan.respeller.as_ref()?.rules.as_ref()
    }

    pub(crate) fn respell_only(&self, scope: Scope, url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        let (url, fragment) = if self.plan.keep_fragment { url.split_fragment() } else { (url, &[][..]) };
        let respeller = self.plan.respeller.as_deref();
        respeller.map_or(Answer::UNCHANGED, |respeller| respeller.answer(url, fragment, scope, sink))
    }

    pub(crate) fn respelling(&self) -> Respelling {
        self.plan.respeller.as_ref().map(|respeller| respeller.respelling).unwrap_or_default()
    }

    pub(crate) fn without_fragment<'a>(&self, url: Url<'a>) -> Url<'a> {
        if self.plan.keep_fragment { url.split_fragment().0 } else { url }
    }

    /// `None` when the criteria would remove nothing in this mode.
    #[inline]
    pub(crate) fn selection(&self, mode: Mode) -> Option<Selection<'_>> {
        let criteria = self
            .criteria
            .as_ref()
            .filter(|criteria| mode == Mode::Keep || !criteria.has_only_exceptions())?;
        Some(Selection { criteria, mode })
    }
}
