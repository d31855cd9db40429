//! What a report has found, for each way to show it.

use super::distinct::Count;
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
    /// The costliest first.
    pub(super) parameters: Vec<Parameter>,
    /// Whether rare names had to be forgotten.
    pub(super) has_forgotten_names: bool,
    /// Whether the verdicts rest on a part of the log.
    pub(super) is_evidence_sampled: bool,
    pub(super) savings: Vec<Saving>,
    pub(super) vcl: String,
}

pub(super) struct Parameter {
    pub(super) name: Box<[u8]>,
    /// Whether `name` is only its start.
    pub(super) is_cut: bool,
    pub(super) requests: u64,
    pub(super) values: Count,
    pub(super) keys_saved: Count,
    pub(super) is_in_preset: bool,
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
    #[expect(clippy::cast_precision_loss, reason = "it is shown to a few digits")]
    pub(super) fn best_hit_ratio(&self, keys: Count) -> f64 {
        self.lines.requests.saturating_sub(keys.value) as f64 / self.lines.requests.max(1) as f64
    }

    pub(super) fn has_estimates(&self) -> bool {
        let of_parameters =
            self.parameters.iter().flat_map(|parameter| [parameter.values, parameter.keys_saved]);
        self.has_forgotten_names || of_parameters.chain(self.keys).any(|count| count.is_estimate)
    }
}
