//! Collecting a filter's options and criteria.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::explain::Explainer;
use super::filter::Filter;
use crate::error::Error;
use crate::options::{Escapes, Options, Subject, Tidy};
use crate::pipeline::{Defaults, Names, Plan, Respeller, ValueRule, ValueRules};
use crate::steps::criteria::{Criteria, Criterion, Entry, FullTest, LoadBudget, Text, doubts, list};
use crate::steps::respell::Respelling;
use crate::steps::respell::values::{SEPARATORS, Steps};

/// Collects criteria for a [`Filter`].
pub struct FilterBuilder {
    options: Options,
    respelling: Respelling,
    entries: Vec<Entry>,
    /// Each with its names.
    value_rules: Vec<(Vec<Entry>, ValueRule)>,
    defaults: Vec<(Vec<Entry>, Box<[u8]>)>,
    doubts: Vec<String>,
    budget: LoadBudget,
    /// What the entries have cost, which an addition after a build makes them cost again.
    weight: usize,
    is_built: AtomicBool,
}

impl FilterBuilder {
    /// Starts a filter with no criteria.
    pub fn new(options: Options) -> Self {
        Self {
            options,
            respelling: Respelling::default(),
            entries: Vec::new(),
            value_rules: Vec::new(),
            defaults: Vec::new(),
            doubts: Vec::new(),
            budget: LoadBudget::default(),
            weight: 0,
            is_built: AtomicBool::new(false),
        }
    }

    /// Charges what is added from here on to `budget`, instead of to one of its own.
    #[must_use]
    pub fn budget(self, budget: LoadBudget) -> Self {
        Self { budget, ..self }
    }

    /// Respells escapes first. Any value but `Keep` also turns `decode` on.
    #[must_use]
    pub fn escapes(mut self, escapes: Escapes) -> Self {
        self.respelling.escapes = escapes;
        self
    }

    /// Cuts a fragment off, unless `keep_fragment` is set, and takes `amp;` off the start of names.
    #[must_use]
    pub fn repair(mut self, repair: bool) -> Self {
        self.respelling.repair = repair;
        self
    }

    /// Adds a criterion, or an exception if `except`. On an error nothing is added.
    pub fn add(&mut self, criterion: Criterion<'_>, except: bool) -> Result<(), Error> {
        let entries = self.entries_of(&Text::of(criterion)?, except, self.options)?;
        self.entries.extend(entries);
        Ok(())
    }

    /// Adds an edition of the tracking preset. [`Criterion::Tracking`] is the first.
    pub fn add_tracking(&mut self, except: bool, edition: i64) -> Result<(), Error> {
        let entries = self.entries_of(&Text::preset(edition)?, except, self.options)?;
        self.entries.extend(entries);
        Ok(())
    }

    /// Folds the values of the listed names to lower case.
    pub fn lower_values(&mut self, list: &[u8]) -> Result<(), Error> {
        self.add_rule(list, ValueRule::Lower)
    }

    /// Treats the values of the listed names as sets, whose items `separator` stands between.
    pub fn sort_values(&mut self, list: &[u8], separator: &[u8]) -> Result<(), Error> {
        let Some(&separator) = SEPARATORS.iter().find(|&&known| [known] == separator) else {
            return Err(Error::new("separator", separator, "it must be one of , | : ~ _ - ."));
        };
        self.add_rule(list, ValueRule::Sort(separator))
    }

    /// Drops a parameter of the listed names unless the list `values` has its value.
    pub fn allow_values(&mut self, list: &[u8], values: &[u8]) -> Result<(), Error> {
        let decoded = Options { decode: true, ..Options::default() };
        let values = self.entries_of(&Text::values(values), false, decoded)?;
        self.add_rule(
            list,
            ValueRule::Allow((!values.is_empty()).then(|| Arc::new(FullTest::new(&values, decoded)))),
        )
    }

    /// Rounds the values of the listed names up to one of `steps`, and drops those that are no whole number.
    pub fn round_values(&mut self, list: &[u8], steps: &[u8]) -> Result<(), Error> {
        self.add_rule(list, ValueRule::Round(Arc::new(Steps::new(steps, list::entries(steps))?)))
    }

    /// Drops a parameter with this decoded name and value, if no other is left of its PHP variable.
    pub fn drop_default(&mut self, name: &[u8], value: &[u8]) -> Result<(), Error> {
        if name.is_empty() {
            return Err(Error::new("name", name, "it is empty"));
        }
        let name = self.names_in(Criterion::String(name))?;
        self.defaults.push((name, value.into()));
        Ok(())
    }

    /// Folds names to lower case, and turns `ignore_case` on, also for what has been added.
    pub fn lower_names(&mut self) -> Result<(), Error> {
        if !self.options.ignore_case {
            let names = self.value_rules.iter_mut().map(|(names, _)| names);
            let lists =
                names.chain(self.defaults.iter_mut().map(|(name, _)| name)).chain([&mut self.entries]);
            lists.flatten().try_for_each(|entry| entry.fold_case(&self.budget))?;
        }
        (self.options.ignore_case, self.respelling.lower_names) = (true, true);
        Ok(())
    }

    /// Gives the path one spelling. A later call replaces an earlier one.
    pub fn tidy_path(&mut self, tidy: Tidy) {
        self.respelling.tidy = Some(tidy);
    }

    /// What has been accepted since the last call but is unlikely to do what was meant, each with its mend.
    pub fn take_doubts(&mut self) -> Vec<String> {
        std::mem::take(&mut self.doubts)
    }

    fn add_rule(&mut self, list: &[u8], rule: ValueRule) -> Result<(), Error> {
        let names = self.names_in(Criterion::List(list))?;
        self.value_rules.push((names, rule));
        Ok(())
    }

    fn names_in(&mut self, criterion: Criterion<'_>) -> Result<Vec<Entry>, Error> {
        self.entries_of(&Text::of(criterion)?, false, Options { subject: Subject::Name, ..self.options })
    }

    fn final_options(&self) -> Options {
        Options { decode: self.options.decode || self.respelling.escapes != Escapes::Keep, ..self.options }
    }

    fn entries_of(&mut self, text: &Text<'_>, except: bool, options: Options) -> Result<Vec<Entry>, Error> {
        if std::mem::take(self.is_built.get_mut()) {
            let first = self.entries.first().map_or(&[][..], |entry| &entry.source);
            let refuse =
                |cause| Error::new("after each use, compiling again the criteria from", first, cause);
            self.budget.charge(self.weight).map_err(refuse)?;
        }
        let (entries, weight) = text.entries(except, options, &self.budget)?;
        self.weight += weight;
        self.doubts.extend(doubts(&entries));
        Ok(entries)
    }

    /// The names of some rules, and what each says of them.
    fn numbered<T: Clone>(&self, rules: &[(Vec<Entry>, T)]) -> (Names, Vec<T>) {
        let names =
            Names::new(rules.iter().map(|(names, _)| &names[..]), self.options.ignore_case, &self.budget);
        (names, rules.iter().map(|(_, rule)| rule.clone()).collect())
    }

    /// Compiles the criteria added so far.
    pub fn build(&self) -> Result<Filter, Error> {
        self.is_built.store(true, Relaxed);
        let (options, respelling) = (self.final_options(), self.respelling);
        let mut plan = Plan::new(options);
        let rules = (respelling.lower_names || !self.value_rules.is_empty()).then(|| {
            let (names, rules) = self.numbered(&self.value_rules);
            ValueRules { names, rules }
        });
        if respelling != Respelling::default() || rules.is_some() {
            let most_growth = rules.as_ref().map_or(0, ValueRules::most_growth);
            plan.respeller = Some(Box::new(Respeller { respelling, rules, most_growth }));
        }
        if !self.defaults.is_empty() {
            let (names, values) = self.numbered(&self.defaults);
            plan.defaults = Some(Box::new(Defaults { names, values }));
        }
        let criteria =
            (!self.entries.is_empty()).then(|| Criteria::new(&self.entries, options, &self.budget));
        Ok(Filter { plan, criteria })
    }

    /// Like [`build`](Self::build), for saying why each parameter stays or goes.
    pub fn explainer(&self) -> Result<Explainer, Error> {
        Ok(Explainer::new(self.build()?, &self.entries, self.final_options()))
    }
}
