//! How much of the log the evidence speaks for.

use std::collections::{BTreeMap, BTreeSet};

use super::changes::Change;
use super::finding::Outcome;
use super::sample::{MOST_CHANGES, Pick, Sampler, Traffic};

/// A change that no page was seen under, or none on this shape of path.
pub(super) type Untried = (Change, Option<Vec<u8>>);

/// In requests of the log.
pub(super) struct Coverage {
    pub(super) requests: u64,
    /// Those that the filter changes, of which the next three are parts.
    pub(super) changed: u64,
    /// Their very URL was compared.
    pub(super) compared: u64,
    /// Each of their changes was tried on some page of their shape.
    pub(super) covered: u64,
    pub(super) skipped: u64,
    pub(super) untried: Vec<Untried>,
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
    let (mut tried, mut missing) = (BTreeSet::new(), BTreeMap::<_, u64>::new());
    for (pick, outcome) in examined {
        for case @ (change, shape) in pick.cases() {
            tried.extend(is_evidence(*outcome).then_some(case));
            for case in
                [(change, None), (change, Some(shape))].into_iter().filter(|_| *outcome == Outcome::NoPage)
            {
                *missing.entry(case).or_default() += pick.requests;
            }
        }
    }
    let tried_anywhere: BTreeSet<&Change> = tried.iter().map(|&(change, _)| change).collect();
    let (mut covered, mut untried) = (0, BTreeMap::<_, u64>::new());
    for Traffic { shape, changes, requests, has_failed } in sampler.traffic() {
        covered += if changes.iter().all(|&change| tried.contains(&(change, shape))) { requests } else { 0 };
        for change in changes.into_iter().filter(|&change| !has_failed && !tried.contains(&(change, shape))) {
            *untried.entry((change, tried_anywhere.contains(change).then_some(shape))).or_default() +=
                requests;
        }
    }
    // A change that is made only to URLs with no page can change none.
    untried.retain(|case, requests| {
        let missing = missing.get(case).copied().unwrap_or(0);
        let matters = case.1.is_none() || sampler.is_major(*requests);
        matters && missing < *requests && (missing == 0 || *requests * 10 > sampler.changed)
    });
    let unseen =
        requests(&|pick, outcome| !is_evidence(outcome) && pick.cases().all(|case| tried.contains(&case)));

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
        untried: untried
            .into_keys()
            .take(MOST_CHANGES)
            .map(|(change, shape)| (change.clone(), shape.map(Vec::from)))
            .collect(),
        doubt: doubts.into_iter().find(|&(applies, _)| applies).map(|(_, doubt)| doubt),
    }
}
