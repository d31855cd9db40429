//! What a report has found, for each way to show it.

use super::distinct::Count;
use super::floods::{Crawl, Flood};
use super::groups::{Figures, Row};
use super::names::Tracker;
use super::savings::Saving;
use super::verdict::{Evidence, Verdict};
use crate::logs::Summary;

pub(super) struct Report {
    pub(super) lines: Summary,
    pub(super) hosts: Count,
    /// Distinct keys as they are, with sorting alone and with the filter.
    pub(super) keys: [Count; 3],
    /// With `repair` added to the filter, and then also `escapes = form`.
    pub(super) respelled_keys: [Count; 2],
    pub(super) is_filter_given: bool,
    pub(super) total: Figures,
    /// By filter, by the shape of the path and by host.
    pub(super) groups: [Vec<Row>; 3],
    pub(super) findings: Findings,
    /// The names that today's cache merges and the policy would not, each with its hits on new values.
    pub(super) merged_today: Vec<(Box<[u8]>, u64)>,
    /// What allow lists drop that is no tracker: the filter, the name and its requests.
    pub(super) unknown_dropped: Vec<(String, Vec<u8>, u64)>,
    /// The trackers and busters that the policy keeps, each with the share of its keys that it makes.
    pub(super) splitters: Vec<(Box<[u8]>, f64)>,
    /// Whether rare names had to be forgotten.
    pub(super) has_forgotten_names: bool,
    /// Whether the verdicts rest on a part of the log.
    pub(super) is_evidence_sampled: bool,
    pub(super) vcl: String,
    pub(super) placing: Placing,
}

/// What advice is made of.
pub(super) struct Findings {
    /// The costliest first.
    pub(super) parameters: Vec<Parameter>,
    pub(super) savings: Vec<Saving>,
    pub(super) floods: Vec<Flood>,
    pub(super) crawls: Vec<Crawl>,
}

/// How the suggested VCL is put into a site's.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Placing {
    /// With the include, above the site's subroutines.
    Whole,
    Additions,
}

#[expect(clippy::cast_precision_loss, reason = "it is shown to a few digits")]
pub(super) fn share(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}

pub(super) struct Parameter {
    pub(super) name: Box<[u8]>,
    /// Whether `name` is only its start.
    pub(super) is_cut: bool,
    pub(super) requests: u64,
    pub(super) values: Count,
    pub(super) keys_saved: Count,
    pub(super) tracker: Option<Tracker>,
    /// The places of the filters whose keys have it, and how many keys do.
    pub(super) kept_by: Vec<usize>,
    pub(super) keys_with: u64,
    /// If today's cache ignores it, the hits on its new values.
    pub(super) merged_today: Option<u64>,
    pub(super) verdict: Verdict,
    pub(super) evidence: Evidence,
}

impl Parameter {
    /// Alone, or with the busters that it varies with.
    pub(super) fn most_saved(&self) -> Count {
        let together = self.evidence.keys_saved_together;
        if together.value > self.keys_saved.value { together } else { self.keys_saved }
    }
}

impl Report {
    /// The share of requests that would hit if each key missed only once.
    pub(super) fn best_hit_ratio(&self, keys: Count) -> f64 {
        share(self.lines.requests.saturating_sub(keys.value), self.lines.requests)
    }

    pub(super) fn has_estimates(&self) -> bool {
        let of_parameters =
            self.findings.parameters.iter().flat_map(|parameter| [parameter.values, parameter.keys_saved]);
        self.has_forgotten_names || of_parameters.chain(self.keys).any(|count| count.is_estimate)
    }
}
