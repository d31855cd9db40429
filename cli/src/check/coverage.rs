//! How much of the log the evidence speaks for.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::Change;
use super::finding::Outcome;
use super::sample::{MOST_CHANGES, Pick, Sampler};

/// In requests of the log.
pub(super) struct Coverage {
    pub(super) requests: u64,
    /// Those that the filter changes, of which the next three are parts.
    pub(super) changed: u64,
    /// Their very URL was compared.
    pub(super) compared: u64,
    /// Each of their changes was tried on some page.
    pub(super) covered: u64,
    pub(super) skipped: u64,
    /// Changes that no page was seen under.
    pub(super) untried: Vec<Change>,
    pub(super) doubt: Option<&'static str>,
}

pub(super) fn coverage(sampler: &Sampler, examined: &[(&Pick, Outcome)]) -> Coverage {
    let is_evidence = |outcome: Outcome| outcome.is_safe() || outcome.is_harmful();
    let requests = |is_wanted: &dyn Fn(&Pick, Outcome) -> bool| -> u64 {
        examined
            .iter()
            .filter(|&&(pick, outcome)| is_wanted(pick, outcome))
            .map(|(pick, _)| pick.requests)
            .sum()
    };
    let (mut tried, mut missing) = (BTreeSet::new(), BTreeMap::<&Change, u64>::new());
    for (pick, outcome) in examined {
        for (change, _) in &pick.changes {
            tried.extend(is_evidence(*outcome).then_some(change));
            *missing.entry(change).or_default() +=
                if *outcome == Outcome::NoPage { pick.requests } else { 0 };
        }
    }
    let (mut covered, mut untried) = (0, BTreeMap::<&Change, u64>::new());
    for (changes, requests, has_failed) in sampler.traffic() {
        covered += if changes.iter().all(|change| tried.contains(change)) { requests } else { 0 };
        for change in changes.into_iter().filter(|change| !has_failed && !tried.contains(change)) {
            *untried.entry(change).or_default() += requests;
        }
    }
    // A change that is made only to URLs with no page can change none.
    untried.retain(|change, requests| {
        let missing = missing.get(change).copied().unwrap_or(0);
        missing < *requests && (missing == 0 || *requests * 10 > sampler.changed)
    });
    let unseen = requests(&|pick, outcome| {
        !is_evidence(outcome) && pick.changes.iter().all(|(change, _)| tried.contains(change))
    });

    let [all, hidden, no_page] = [None, Some(Outcome::Hidden), Some(Outcome::NoPage)].map(|wanted| {
        requests(&|pick, outcome| !pick.has_failed && wanted.is_none_or(|wanted| outcome == wanted))
    });
    let doubts = [
        (sampler.changed == 0, "the log has no URL that the filter changes"),
        (
            hidden * 10 > all,
            "the origin hides pages that visitors got. It may want another --host or --header",
        ),
        (
            tried.is_empty() || (hidden + no_page) * 2 > all,
            "most URLs gave no page. The origin may want another --host or --header",
        ),
        (sampler.skipped * 10 > sampler.changed, "too many URLs were left out"),
        (untried.len() > MOST_CHANGES, "the filter drops more than 10,000 names"),
    ];
    Coverage {
        requests: sampler.requests,
        changed: sampler.changed,
        compared: requests(&|_, outcome| is_evidence(outcome)),
        covered: covered - unseen,
        skipped: sampler.skipped,
        untried: untried.into_keys().take(MOST_CHANGES).cloned().collect(),
        doubt: doubts.into_iter().find(|&(applies, _)| applies).map(|(_, doubt)| doubt),
    }
}
