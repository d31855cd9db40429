//! What the sizes in a log say of each parameter.

use nohash_hasher::{IntMap, IntSet};
use xxhash_rust::xxh3::xxh3_64;

use super::comparisons::{Comparisons, Role, compare, joint_name};
use super::sample::Sample;
use crate::report::counts::distinct::Count;

const ENOUGH_COMPARISONS: u64 = 5;
/// Of fewer, a new value each time may be chance.
const ENOUGH_REQUESTS: u64 = 10;
const MOST_COMPANIONS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Tracking,
    ChangesPage,
    Buster,
    SameSize,
    Unknown,
}

impl Verdict {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Tracking => "tracking",
            Self::ChangesPage => "changes_page",
            Self::Buster => "buster",
            Self::SameSize => "same_size",
            Self::Unknown => "unknown",
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Evidence {
    pub(crate) sizes: Comparisons,
    /// The requests for URLs that did not always fail, and the distinct values among them.
    pub(crate) requests: u64,
    pub(crate) values: u64,
    /// Whether it is mostly on scripts and styles, where any name may mark a version.
    pub(crate) is_on_assets: bool,
    /// Of a buster: the other busters in its URLs, and what dropping them all would save.
    pub(crate) varies_with: Vec<Box<[u8]>>,
    pub(crate) keys_saved_together: Count,
}

impl Evidence {
    pub(crate) fn has_equal_sizes(&self) -> bool {
        self.sizes.same >= ENOUGH_COMPARISONS && self.sizes.different == 0
    }

    fn is_always_new(&self) -> bool {
        self.requests >= ENOUGH_REQUESTS && self.values * 10 >= self.requests * 9
    }
}

pub(crate) struct Verdicts {
    evidence: IntMap<u64, Evidence>,
    busters: IntSet<u64>,
    is_sampled: bool,
}

impl Verdicts {
    pub(crate) fn new(sample: &Sample, is_tracker: impl Fn(&[u8]) -> bool) -> Self {
        let mut trackers: IntSet<u64> =
            sample.names.iter().filter(|(_, name)| is_tracker(&name.text)).map(|(&hash, _)| hash).collect();
        let mut verdicts =
            Self { evidence: counted(sample), busters: IntSet::default(), is_sampled: sample.is_partial };
        verdicts.take(&compare(sample, |_| Role::Alone));
        // Set aside, a tracker that the page echoes would make each page seem to vary by itself.
        let all_trackers = trackers.clone();
        trackers
            .retain(|name| verdicts.evidence.get(name).is_none_or(|evidence| evidence.sizes.different == 0));
        verdicts
            .take(&compare(sample, |name| if trackers.contains(&name) { Role::Aside } else { Role::Alone }));
        verdicts.find_busters(sample, &trackers, &all_trackers);
        if !verdicts.busters.is_empty() {
            let is_aside = |name| trackers.contains(&name) || verdicts.busters.contains(&name);
            let comparisons = compare(sample, |name| if is_aside(name) { Role::Aside } else { Role::Alone });
            verdicts.take(&comparisons);
        }
        verdicts
    }

    fn take(&mut self, comparisons: &IntMap<u64, Comparisons>) {
        for (name, &sizes) in comparisons {
            self.evidence.entry(*name).or_default().sizes = sizes;
        }
    }

    /// Busters that change together never differ alone, so they are compared as one.
    fn find_busters(&mut self, sample: &Sample, aside: &IntSet<u64>, trackers: &IntSet<u64>) {
        let is_suspect = |(name, evidence): &(&u64, &Evidence)| {
            !trackers.contains(name) && evidence.is_always_new() && evidence.sizes.different == 0
        };
        let suspects: IntSet<u64> = self.evidence.iter().filter(is_suspect).map(|(&name, _)| name).collect();
        if suspects.is_empty() {
            return;
        }
        let role = |name| match (aside.contains(&name), suspects.contains(&name)) {
            (true, _) => Role::Aside,
            (_, true) => Role::Joint,
            _ => Role::Alone,
        };
        let (mut joint, mut by_name) =
            (compare(sample, role), IntMap::<u64, (Comparisons, IntSet<u64>)>::default());
        for (_, params) in sample.pages() {
            let members = params.iter().map(|param| param.name).filter(|name| suspects.contains(name));
            let Some(sizes) = joint.remove(&joint_name(members.clone())) else { continue };
            for name in members.clone() {
                let (together, companions) = by_name.entry(name).or_default();
                *together += sizes;
                companions.extend(members.clone().filter(|&other| other != name).take(MOST_COMPANIONS));
            }
        }
        // Where sizes differ, any of them may be the cause, but for one that has been cleared alone.
        let is_cleared = |name: &u64| self.evidence[name].sizes.same >= ENOUGH_COMPARISONS;
        self.busters = by_name
            .iter()
            .filter(|(name, (together, _))| together.different == 0 || is_cleared(name))
            .map(|(&name, _)| name)
            .collect();
        for (name, (together, companions)) in
            by_name.into_iter().filter(|(_, (together, _))| together.different == 0)
        {
            let evidence = self.evidence.entry(name).or_default();
            evidence.sizes = together;
            evidence.varies_with = companions.iter().map(|other| sample.names[other].text.clone()).collect();
            evidence.varies_with.sort();
            evidence.varies_with.truncate(MOST_COMPANIONS);
        }
    }

    /// For a name in its plain spelling, which the whole log has in `requests` requests.
    pub(crate) fn of(&self, name: &[u8], is_tracker: bool, requests: u64) -> (Verdict, Evidence) {
        let name = xxh3_64(name);
        let mut evidence = self.evidence.get(&name).cloned().unwrap_or_default();
        if !evidence.varies_with.is_empty() {
            let merges = evidence.sizes.merges;
            let value = if self.is_sampled {
                merges.saturating_mul(requests) / evidence.requests.max(1)
            } else {
                merges
            };
            evidence.keys_saved_together = Count { value, is_estimate: self.is_sampled };
        }
        let verdict = match evidence.sizes {
            _ if is_tracker => Verdict::Tracking,
            Comparisons { different: 1.., .. } => Verdict::ChangesPage,
            _ if self.busters.contains(&name) => Verdict::Buster,
            Comparisons { same: ENOUGH_COMPARISONS.., .. } => Verdict::SameSize,
            _ => Verdict::Unknown,
        };
        (verdict, evidence)
    }
}

/// The requests and the distinct values of each name.
fn counted(sample: &Sample) -> IntMap<u64, Evidence> {
    let (mut by_name, mut seen) = (IntMap::<u64, Evidence>::default(), IntSet::default());
    for (page, params) in sample.pages().filter(|(page, _)| page.exists) {
        for param in params {
            let evidence = by_name.entry(param.name).or_default();
            evidence.requests += page.requests;
            evidence.values += u64::from(seen.insert(param.whole));
        }
    }
    for (name, evidence) in &mut by_name {
        evidence.is_on_assets = sample.names[name].is_on_assets();
    }
    by_name
}
