//! From requests to findings.

use std::cmp::Reverse;
use std::sync::{Arc, mpsc};
use std::thread;

use anyhow::Result;
use querystring_engine::policy::Policy;
use querystring_engine::{Buffer, Filter, FilterBuilder, Mode, Url};
use xxhash_rust::xxh3::xxh3_64;

use super::advice::savings::{proposals, tried};
use super::advice::snippet::Snippet;
use super::advice::survey::{Survey, survey};
use super::advice::trial::Trial;
use super::counts::distinct::Count;
use super::counts::groups::{Figures, Groups, Row};
use super::counts::keys::Keys;
use super::counts::leftovers::{Kept, Leftovers};
use super::counts::parameters::{Cost, Parameters};
use super::evidence::sample::Sample;
use super::evidence::spelling::Spelling;
use super::evidence::verdict::{Verdict, Verdicts};
use super::findings::{Findings, Parameter, Report, share};
use crate::logs::{self, Batch, LogArguments, Summary};
use crate::messages::warn;
use crate::names::tracker;
use crate::site::{Plan, sorting};

const MOST_SPLITTERS: usize = 20;
const MOST_TRIED: usize = 100;

pub(crate) struct Tally {
    is_filter_given: bool,
    needs_host: bool,
    snippet: Snippet,
    plan: Plan,
    keys: Keys,
    sorting: Filter,
    buffer: Buffer,
    /// Has the keys with sorting alone.
    parameters: Parameters,
    spelling: Spelling,
    sample: Sample,
}

impl Tally {
    pub(crate) fn new(given: Option<Plan>, host: Option<&str>) -> Result<Self> {
        let is_filter_given = given.is_some();
        let plan = given.unwrap_or_else(|| Plan::starter("qf"));
        Ok(Self {
            is_filter_given,
            needs_host: host.is_none() && plan.goes_by_host(),
            snippet: Snippet::new(&plan)?,
            plan: plan.clone(),
            keys: Keys::new(plan, host.unwrap_or_default())?,
            sorting: FilterBuilder::new(sorting()).build()?,
            buffer: Buffer::default(),
            parameters: Parameters::default(),
            spelling: Spelling::new()?,
            sample: Sample::default(),
        })
    }

    /// Two threads share the work, most of which is waiting for memory.
    pub(crate) fn read(&mut self, logs: &LogArguments) -> Result<Summary> {
        let Self { keys, sorting, buffer, parameters, spelling, sample, .. } = self;
        let (sender, receiver) = mpsc::sync_channel::<Arc<Batch>>(64);
        thread::scope(|scope| {
            scope.spawn(|| {
                for batch in receiver {
                    for request in batch.requests() {
                        keys.add(request);
                        sample.add(request, spelling.plain_url(request.url));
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
    pub(crate) fn finish(self, lines: Summary, top: usize, logs: &str) -> Result<Report> {
        let Self { keys, parameters, mut spelling, sample, .. } = self;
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
        let mut total = Figures::default();
        keys.by_filter.iter().for_each(|&figures| total += figures);
        let groups =
            [by_filter(&self.plan.policy, &keys.by_filter), keys.by_shape.merged_rows(), keys.by_host.rows()];
        // The large tables go before the verdicts need memory.
        let (leftovers, urls, refusals) = keys.into_samples();
        let costs = parameters.costs();

        let verdicts = Verdicts::new(&sample, |name| tracker(name).is_some());
        let mut parameters = judged(costs, &verdicts, &leftovers, &mut spelling);
        try_dropping(&self.plan, &Trial::new(self.plan.clone(), &urls)?, parameters.iter_mut().take(top));

        let mut snippet = self.snippet;
        let trial = snippet.drop_trackers(&parameters, &urls)?;
        let verdict = |name: &[u8]| verdicts.of(name, tracker(name).is_some(), 0).0;
        let Survey { floods, crawls, sets } = survey(&trial);
        let rules = proposals(&sample, |name| verdict(name) == Verdict::ChangesPage)?;
        let savings = tried(&trial, rules.into_iter().chain(sets));

        let merged_today = parameters.iter().filter_map(|own| Some((own.name.clone(), own.merged_today?)));
        let dropped = leftovers.dropped().into_iter().filter(|(_, name, _)| tracker(name).is_none());
        let dropped = dropped
            .map(|(filter, name, count)| (self.plan.policy.filters[filter].name.clone(), name.into(), count));
        let mut report = Report {
            lines,
            hosts,
            keys: counts,
            respelled_keys,
            is_filter_given: self.is_filter_given,
            total,
            groups: groups.map(|rows| rows.into_iter().take(top).collect()),
            merged_today: merged_today.take(top).collect(),
            unknown_dropped: dropped.take(top).collect(),
            splitters: splitters(&parameters, counts[2].value),
            findings: Findings { parameters, savings, floods, crawls },
            has_forgotten_names,
            is_evidence_sampled: sample.is_partial,
            vcl: String::new(),
            placing: snippet.placing,
            policy: self.plan.policy.clone(),
            refusals,
        };
        report.vcl = snippet.vcl(&trial, &report.findings, top, logs);
        report.findings.parameters.truncate(top);
        Ok(report)
    }
}

fn try_dropping<'a>(plan: &Plan, trial: &Trial<'_>, parameters: impl Iterator<Item = &'a mut Parameter>) {
    for parameter in parameters.filter(|parameter| !parameter.is_cut).take(MOST_TRIED) {
        let drop = |policy: &mut Policy| {
            for &place in &parameter.kept_by {
                policy.filters[place].rules.push(plan.advised(place).dropping(&parameter.name));
            }
        };
        parameter.saved_beyond_filter = if parameter.kept_by.is_empty() {
            Some(Count::default())
        } else {
            trial.merges(drop).map(|merges| merges.keys_saved)
        };
    }
}

fn by_filter(policy: &Policy, figures: &[Figures]) -> Vec<Row> {
    let mut groups = Groups::default();
    let names = policy.filters.iter().map(|filter| &filter.name[..]).chain(["(left alone)"]);
    for (name, &figures) in names.zip(figures).filter(|(_, figures)| figures.requests > 0) {
        groups.add(name.as_bytes(), figures);
    }
    groups.rows()
}

/// The costliest first.
fn judged(
    costs: Vec<Cost>,
    verdicts: &Verdicts,
    leftovers: &Leftovers,
    spelling: &mut Spelling,
) -> Vec<Parameter> {
    let judge = |Cost { name, is_cut, requests, values, keys_saved }| {
        let plain = spelling.plain_name(&name);
        let (verdict, evidence) = verdicts.of(&plain, tracker(&plain).is_some(), requests);
        let kept = leftovers.kept(&name).or_else(|| leftovers.kept(&plain));
        Parameter {
            tracker: tracker(&name),
            kept_by: kept.map(|kept| kept.filters.clone()).unwrap_or_default(),
            keys_with: kept.map_or(0, |kept| kept.keys),
            merged_today: kept.filter(|_| verdict != Verdict::ChangesPage).and_then(Kept::merged_today),
            name,
            is_cut,
            requests,
            values,
            keys_saved,
            saved_beyond_filter: None,
            verdict,
            evidence,
        }
    };
    let mut parameters: Vec<Parameter> = costs.into_iter().map(judge).collect();
    let cost = |own: &Parameter| Reverse((own.most_saved().value, own.values.value, own.requests));
    parameters.sort_unstable_by(|a, b| (cost(a), &a.name).cmp(&(cost(b), &b.name)));
    parameters
}

/// Trackers that vary together save nothing alone, so each new value counts as a key too.
fn splitters(parameters: &[Parameter], keys: u64) -> Vec<(Box<[u8]>, f64)> {
    let junk = parameters.iter().filter(|own| matches!(own.verdict, Verdict::Tracking | Verdict::Buster));
    let made = junk
        .map(|own| (own, own.keys_with.min(own.most_saved().value.max(own.values.value.saturating_sub(1)))));
    let mut made: Vec<_> = made.filter(|&(_, made)| made > 0).collect();
    made.sort_by_key(|&(_, made)| Reverse(made));
    made.into_iter().take(MOST_SPLITTERS).map(|(own, made)| (own.name.clone(), share(made, keys))).collect()
}
