//! One filter for a program, a method for each rule.

use super::compiled::Filter;
use super::explain::Explainer;
use super::rules::{Compiler, Rule};
use crate::error::Error;
use crate::options::{Escapes, Options, Tidy};
use crate::steps::criteria::{Criterion, LoadBudget};

/// Collects criteria for a [`Filter`].
pub struct FilterBuilder(Compiler);

impl FilterBuilder {
    /// Starts a filter with no criteria.
    pub fn new(options: Options) -> Self {
        Self(Compiler::new(options.into(), LoadBudget::default()))
    }

    /// Charges what is added from here on to `budget`, instead of to one of its own.
    #[must_use]
    pub fn budget(mut self, budget: LoadBudget) -> Self {
        self.0.budget = budget;
        self
    }

    /// Respells escapes first. Any value but `Keep` also turns `decode` on.
    #[must_use]
    pub fn escapes(mut self, escapes: Escapes) -> Self {
        self.0.respelling.escapes = escapes;
        self
    }

    /// Cuts a fragment off, unless `keep_fragment` is set, and takes `amp;` off the start of names.
    #[must_use]
    pub fn repair(mut self, repair: bool) -> Self {
        self.0.respelling.repair = repair;
        self
    }

    pub(crate) fn add_rule(&mut self, rule: &Rule) -> Result<(), Error> {
        self.0.add(rule)
    }

    /// Adds a criterion, or an exception if `except`. On an error nothing is added.
    pub fn add(&mut self, criterion: Criterion<'_>, except: bool) -> Result<(), Error> {
        self.add_rule(&Rule::matching(criterion, except))
    }

    /// Adds an edition of the tracking preset. [`Criterion::Tracking`] is the first.
    pub fn add_tracking(&mut self, except: bool, edition: i64) -> Result<(), Error> {
        self.add_rule(&Rule::Tracking { except, edition })
    }

    /// Folds the values of the listed names to lower case.
    pub fn lower_values(&mut self, list: &[u8]) -> Result<(), Error> {
        self.add_rule(&Rule::LowerValues { list: list.into() })
    }

    /// Treats the values of the listed names as sets, whose items `separator` stands between.
    pub fn sort_values(&mut self, list: &[u8], separator: &[u8]) -> Result<(), Error> {
        self.add_rule(&Rule::SortValues { list: list.into(), separator: separator.into() })
    }

    /// Drops a parameter of the listed names unless the list `values` has its value.
    pub fn allow_values(&mut self, list: &[u8], values: &[u8]) -> Result<(), Error> {
        self.add_rule(&Rule::AllowValues { list: list.into(), values: values.into() })
    }

    /// Rounds the values of the listed names up to one of `steps`, and drops those that are no whole number.
    pub fn round_values(&mut self, list: &[u8], steps: &[u8]) -> Result<(), Error> {
        self.add_rule(&Rule::RoundValues { list: list.into(), steps: steps.into() })
    }

    /// Drops a parameter with this decoded name and value, if no other is left of its PHP variable.
    pub fn drop_default(&mut self, name: &[u8], value: &[u8]) -> Result<(), Error> {
        self.add_rule(&Rule::DropDefault { name: name.into(), value: value.into() })
    }

    /// Folds names to lower case, and turns `ignore_case` on, also for what has been added.
    pub fn lower_names(&mut self) -> Result<(), Error> {
        self.add_rule(&Rule::LowerNames)
    }

    /// Gives the path one spelling. A later call replaces an earlier one.
    pub fn tidy_path(&mut self, tidy: Tidy) {
        self.0.respelling.tidy = Some(tidy);
    }

    /// Treats the arrays with the listed bases as sets.
    pub fn sort_arrays(&mut self, list: &[u8]) -> Result<(), Error> {
        self.add_rule(&Rule::SortArrays { list: list.into() })
    }

    /// What has been accepted since the last call but is unlikely to do what was meant, each with its mend.
    pub fn take_doubts(&mut self) -> Vec<String> {
        std::mem::take(&mut self.0.doubts)
    }

    /// Compiles the criteria added so far.
    pub fn build(&self) -> Result<Filter, Error> {
        Ok(self.0.filter())
    }

    /// Like [`build`](Self::build), for saying why each parameter stays or goes.
    pub fn explainer(&self) -> Result<Explainer, Error> {
        Ok(Explainer::new(self.0.filter(), &self.0.entries))
    }
}
