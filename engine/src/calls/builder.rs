//! Collecting a filter's options and criteria.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::explain::Explainer;
use super::filter::Filter;
use crate::error::Error;
use crate::options::{Escapes, Options, Subject};
use crate::pipeline::{Plan, Respeller};
use crate::steps::criteria::{Criteria, Criterion, Entry, FullTest, LoadBudget};
use crate::steps::respell::{Respelling, SEPARATORS};

/// Collects criteria for a [`Filter`].
pub struct FilterBuilder {
    options: Options,
    respelling: Respelling,
    entries: Vec<Entry>,
    lowered: Vec<Entry>,
    sorted: Vec<(Vec<Entry>, u8)>,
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
            lowered: Vec::new(),
            sorted: Vec::new(),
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
        let entries = self.entries_of(criterion, except, self.options)?;
        self.entries.extend(entries);
        Ok(())
    }

    /// Folds the values of the listed names to lower case.
    pub fn lower_values(&mut self, list: &[u8]) -> Result<(), Error> {
        let entries = self.entries_of(Criterion::List(list), false, self.options_for_names())?;
        self.lowered.extend(entries);
        Ok(())
    }

    /// Treats the values of the listed names as sets, whose items `separator` stands between.
    pub fn sort_values(&mut self, list: &[u8], separator: &[u8]) -> Result<(), Error> {
        let Some(&separator) = SEPARATORS.iter().find(|&&known| [known] == separator) else {
            return Err(Error::new("separator", separator, "it must be one of , | : ~ _ - ."));
        };
        let entries = self.entries_of(Criterion::List(list), false, self.options_for_names())?;
        match self.sorted.last_mut() {
            Some((earlier, same)) if *same == separator => earlier.extend(entries),
            _ if entries.is_empty() => {}
            _ => self.sorted.push((entries, separator)),
        }
        Ok(())
    }

    fn options_for_names(&self) -> Options {
        Options { subject: Subject::Name, decode: true, ..self.options }
    }

    fn final_options(&self) -> Options {
        Options { decode: self.options.decode || self.respelling.escapes != Escapes::Keep, ..self.options }
    }

    fn entries_of(
        &mut self,
        criterion: Criterion<'_>,
        except: bool,
        options: Options,
    ) -> Result<Vec<Entry>, Error> {
        if std::mem::take(self.is_built.get_mut()) {
            let first = self.entries.first().map_or(&[][..], |entry| &entry.source);
            let refuse =
                |cause| Error::new("after each use, compiling again the criteria from", first, cause);
            self.budget.charge(self.weight).map_err(refuse)?;
        }
        let (entries, weight) = criterion.entries(except, options, &self.budget)?;
        self.weight += weight;
        Ok(entries)
    }

    /// Compiles the criteria added so far.
    pub fn build(&self) -> Result<Filter, Error> {
        self.is_built.store(true, Relaxed);
        let (options, names) =
            (self.final_options(), |entries: &[Entry]| FullTest::new(entries, self.options_for_names()));
        let mut plan = Plan::new(options);
        if self.respelling != Respelling::default() || !self.lowered.is_empty() || !self.sorted.is_empty() {
            plan.respeller = Some(Box::new(Respeller {
                respelling: self.respelling,
                lowered: (!self.lowered.is_empty()).then(|| names(&self.lowered)),
                sorted: self.sorted.iter().map(|(entries, separator)| (names(entries), *separator)).collect(),
            }));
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
