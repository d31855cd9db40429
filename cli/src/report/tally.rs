//! From requests to findings.

use std::cmp::Reverse;
use std::sync::{Arc, mpsc};
use std::thread;

use anyhow::Result;
use querystring_engine::{Buffer, Filter, FilterBuilder, Mode, NEWEST_EDITION, Url};
use xxhash_rust::xxh3::xxh3_64;

use super::distinct::Count;
use super::findings::{Parameter, Report};
use super::keys::Keys;
use super::names::{Names, Tracker};
use super::parameters::{Cost, Parameters};
use super::sample::Sample;
use super::savings::savings;
use super::snippet::Snippet;
use super::verdict::{Verdict, Verdicts};
use crate::logs::{self, Batch, LogArguments, Summary};
use crate::messages::warn;
use crate::site::{Plan, sorting};

pub(super) struct Tally {
    is_filter_given: bool,
    needs_host: bool,
    snippet: Snippet,
    keys: Keys,
    sorting: Filter,
    buffer: Buffer,
    /// Has the keys with sorting alone.
    parameters: Parameters,
    names: Names,
    sample: Sample,
}

impl Tally {
    pub(super) fn new(given: Option<Plan>, host: Option<&str>) -> Result<Self> {
        let is_filter_given = given.is_some();
        let snippet = match &given {
            Some(plan) => Snippet::new(plan)?,
            None => Snippet::new(&Plan::starter(true, NEWEST_EDITION.into()))?,
        };
        let plan = given.unwrap_or_else(|| Plan::starter(false, 1));
        Ok(Self {
            is_filter_given,
            needs_host: host.is_none() && plan.goes_by_host(),
            snippet,
            keys: Keys::new(plan, host.unwrap_or_default())?,
            sorting: FilterBuilder::new(sorting()).build()?,
            buffer: Buffer::default(),
            parameters: Parameters::default(),
            names: Names::new()?,
            sample: Sample::default(),
        })
    }

    /// Two threads share the work, most of which is waiting for memory.
    pub(super) fn read(&mut self, logs: &LogArguments) -> Result<Summary> {
        let Self { keys, sorting, buffer, parameters, names, sample, .. } = self;
        let (sender, receiver) = mpsc::sync_channel::<Arc<Batch>>(64);
        thread::scope(|scope| {
            scope.spawn(|| {
                for batch in receiver {
                    for request in batch.requests() {
                        keys.add(request);
                        sample.add(request, names.plain_url(request.url));
                    }
                }
            });
            logs::read(logs, move |batch| {
                let batch = Arc::new(batch);
                // It fails only if that thread has panicked, which the scope passes on.
                sender.send(Arc::clone(&batch)).ok();
                for request in batch.requests() {
                    let url = Url::new(request.url);
                    let answer = sorting.apply(url, Mode::Drop, buffer);
                    parameters.add(xxh3_64(request.host), buffer.read(url, answer).unwrap_or_default());
                }
            })
        })
    }

    /// `logs` is how a shell would name the logs.
    pub(super) fn finish(self, lines: Summary, top: usize, logs: &str) -> Result<Report> {
        let Self { keys, parameters, mut names, sample, .. } = self;
        if let Some(warning) = &keys.first_warning {
            warn(warning);
        }
        if logs::may_be_varnishncsa(&lines) && keys.doubles.are_the_rule() {
            warn(
                "nearly every first request for a page is followed by a copy. If the log is from \
                  `varnishncsa -c -b`, each miss counts twice and the hit ratios are too high: leave out -b",
            );
        }
        let capped = |count: Count| Count { value: count.value.min(lines.requests), ..count };
        let (hosts, respelled_keys) = (keys.hosts.count(), keys.respelled().map(capped));
        let counts = [keys.as_they_are.count(), parameters.keys(), keys.filtered.count()].map(capped);
        if self.needs_host && hosts.value == 0 {
            warn("some routes go by host, and the log names none. Give --host");
        }
        let has_forgotten_names = parameters.has_forgotten_names();
        // The large tables go before the verdicts need memory.
        drop(keys);
        let costs = parameters.costs();

        let verdicts = Verdicts::new(&sample, |name| names.tracker(name).is_some());
        let judged = |Cost { name, is_cut, requests, values, keys_saved }| {
            let plain = names.plain_name(&name);
            let (verdict, evidence) = verdicts.of(&plain, names.tracker(&plain).is_some(), requests);
            let is_in_preset = names.tracker(&name) == Some(Tracker::InPreset);
            Parameter { name, is_cut, requests, values, keys_saved, is_in_preset, verdict, evidence }
        };
        let mut parameters: Vec<Parameter> = costs.into_iter().map(judged).collect();
        let cost = |parameter: &Parameter| {
            Reverse((parameter.most_saved().value, parameter.values.value, parameter.requests))
        };
        parameters.sort_unstable_by(|a, b| (cost(a), &a.name).cmp(&(cost(b), &b.name)));
        let savings = savings(&sample, |name| {
            verdicts.of(name, names.tracker(name).is_some(), 0).0 == Verdict::ChangesPage
        })?;
        let vcl = self.snippet.vcl(&parameters, top, &savings, &names, logs);
        parameters.truncate(top);
        Ok(Report {
            lines,
            hosts,
            keys: counts,
            respelled_keys,
            is_filter_given: self.is_filter_given,
            parameters,
            has_forgotten_names,
            is_evidence_sampled: sample.is_partial,
            savings,
            vcl,
        })
    }
}
