//! Filters: options and criteria, compiled once and shared.

use crate::criteria::{Criterion, Effort, Entry, Rules};
use crate::pipeline::{self, Part, Plan, Sieve};
use crate::text::{Tail, Text};
use crate::{Answer, Error, Explainer, Host, Mode, Options, Url};

/// Collects criteria for a [`Filter`].
pub struct FilterBuilder {
    options: Options,
    entries: Vec<Entry>,
}

impl FilterBuilder {
    /// Starts a filter with no criteria.
    pub fn new(options: Options) -> Self {
        Self { options, entries: Vec::new() }
    }

    /// Adds a criterion, or an exception if `except`. On an error nothing is added.
    pub fn add(&mut self, criterion: Criterion<'_>, except: bool) -> Result<(), Error> {
        self.entries.extend(criterion.entries(except, self.options.ignore_case)?);
        Ok(())
    }

    /// Compiles the criteria added so far.
    pub fn build(&self) -> Result<Filter, Error> {
        let rules =
            if self.entries.is_empty() { None } else { Some(Rules::new(&self.entries, self.options)?) };
        Ok(Filter { plan: Plan::new(self.options), rules })
    }

    /// Like [`build`](Self::build), for saying why each parameter stays or goes.
    pub fn explainer(&self) -> Result<Explainer, Error> {
        Explainer::new(self.build()?, &self.entries, self.options)
    }
}

/// An immutable filter. Threads share it with no lock.
pub struct Filter {
    pub(crate) plan: Plan,
    rules: Option<Rules>,
}

impl Filter {
    /// The normalised URL. The fallback is the input.
    #[inline]
    pub fn apply(&self, url: Url<'_>, mode: Mode, host: &mut dyn Host) -> Answer {
        pipeline::run(&self.plan, self.sieve(mode), url, Part::Url, host)
    }

    /// The normalised query without its `?`, unset if the URL has none. The fallback is the input's.
    #[inline]
    pub fn extract(&self, url: Url<'_>, mode: Mode, host: &mut dyn Host) -> Answer {
        pipeline::run(&self.plan, self.sieve(mode), url, Part::Query, host)
    }

    /// Whether some named parameter is known to match.
    pub fn matches(&self, url: Url<'_>, host: &mut dyn Host) -> bool {
        let Some(Sieve { rules, .. }) = self.sieve(Mode::Drop) else { return false };
        let url = self.without_fragment(url);
        let mut tail = Tail::new();
        let text = Text::new(url.bytes, &mut tail);
        let mut effort = Effort::default();
        let found =
            url.pieces().any(|piece| !piece.name.is_empty() && rules.matches(&text, piece, &mut effort));
        effort.report(host);
        found
    }

    pub(crate) fn without_fragment<'a>(&self, url: Url<'a>) -> Url<'a> {
        if self.plan.keep_fragment { url.split_fragment().0 } else { url }
    }

    /// `None` when the criteria would remove nothing in this mode.
    #[inline]
    pub(crate) fn sieve(&self, mode: Mode) -> Option<Sieve<'_>> {
        let rules = self.rules.as_ref().filter(|rules| mode == Mode::Keep || !rules.has_only_exceptions())?;
        Some(Sieve { rules, mode })
    }
}
