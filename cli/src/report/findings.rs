//! What a report has found, for each way to show it.

use super::advice::crawls::Crawl;
use super::advice::floods::Flood;
use super::advice::savings::Saving;
use super::counts::distinct::Count;
use super::counts::groups::{Figures, Row};
use super::evidence::verdict::{Evidence, Verdict};
use crate::logs::Summary;
use crate::names::Tracker;
use crate::refusals::Refusals;
use querystring_engine::policy::Policy;

pub(crate) struct Report {
    pub(crate) lines: Summary,
    pub(crate) hosts: Count,
    /// Distinct keys as they are, with sorting alone and with the filter.
    pub(crate) keys: [Count; 3],
    /// With `repair` added to the filter, and then also `escapes = form`.
    pub(crate) respelled_keys: [Count; 2],
    pub(crate) is_filter_given: bool,
    pub(crate) total: Figures,
    /// By filter, by the shape of the path and by host.
    pub(crate) groups: [Vec<Row>; 3],
    pub(crate) findings: Findings,
    /// The policy that the figures are for, and what its limits refuse.
    pub(crate) policy: Policy,
    pub(crate) refusals: Refusals,
    /// The names that today's cache merges and the policy would not, each with its hits on new values.
    pub(crate) merged_today: Vec<(Box<[u8]>, u64)>,
    /// What allow lists drop that is no tracker: the filter, the name and its requests.
    pub(crate) unknown_dropped: Vec<(String, Vec<u8>, u64)>,
    /// The trackers and busters that the policy keeps, each with the share of its keys that it makes.
    pub(crate) splitters: Vec<(Box<[u8]>, f64)>,
    /// Whether rare names had to be forgotten.
    pub(crate) has_forgotten_names: bool,
    /// Whether the verdicts rest on a part of the log.
    pub(crate) is_evidence_sampled: bool,
    pub(crate) vcl: String,
    pub(crate) placing: Placing,
}

/// What advice is made of.
pub(crate) struct Findings {
    /// The costliest first.
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) savings: Vec<Saving>,
    pub(crate) floods: Vec<Flood>,
    pub(crate) crawls: Vec<Crawl>,
}

/// How the suggested VCL is put into a site's.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Placing {
    /// With the include, above the site's subroutines.
    Whole,
    Additions,
}

#[expect(clippy::cast_precision_loss, reason = "it is shown to a few digits")]
pub(crate) fn share(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}

pub(crate) struct Parameter {
    pub(crate) name: Box<[u8]>,
    /// Whether `name` is only its start.
    pub(crate) is_cut: bool,
    pub(crate) requests: u64,
    pub(crate) values: Count,
    pub(crate) keys_saved: Count,
    /// If the policy dropped it too. Absent where that was not tried.
    pub(crate) saved_beyond_filter: Option<Count>,
    pub(crate) tracker: Option<Tracker>,
    /// The places of the filters whose keys have it, and how many keys do.
    pub(crate) kept_by: Vec<usize>,
    pub(crate) keys_with: u64,
    /// If today's cache ignores it, the hits on its new values.
    pub(crate) merged_today: Option<u64>,
    pub(crate) verdict: Verdict,
    pub(crate) evidence: Evidence,
}

impl Parameter {
    /// Alone, or with the busters that it varies with.
    pub(crate) fn most_saved(&self) -> Count {
        let together = self.evidence.keys_saved_together;
        if together.value > self.keys_saved.value { together } else { self.keys_saved }
    }
}

impl Report {
    /// The share of requests that would hit if each key missed only once.
    pub(crate) fn best_hit_ratio(&self, keys: Count) -> f64 {
        share(self.lines.requests.saturating_sub(keys.value), self.lines.requests)
    }

    pub(crate) fn has_estimates(&self) -> bool {
        let of_parameters =
            self.findings.parameters.iter().flat_map(|parameter| [parameter.values, parameter.keys_saved]);
        self.has_forgotten_names || of_parameters.chain(self.keys).any(|count| count.is_estimate)
    }
}
