//! Choosing the URLs to check: some for each change, on as many paths as may be.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use nohash_hasher::IntSet;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::changes::{Change, Changer};
use super::origin::is_sendable;
use crate::bytes::before;
use crate::logs::Request;

/// Finding the change at fault takes requests for each, and a URL with more is a scanner's.
const MOST_CHANGES_IN_A_URL: usize = 40;
const LONGEST_URL: usize = 8 << 10;
const MOST_CHANGES: usize = 10_000;
/// For all changes together.
const MOST_CANDIDATES: usize = 100_000;
const MOST_REMEMBERED: usize = 1_000_000;
const URLS_ON_A_PATH: u64 = 4;

pub(super) struct Pick {
    pub(super) host: Vec<u8>,
    pub(super) url: Vec<u8>,
    pub(super) changes: BTreeSet<Change>,
}

/// Whether the log has it as an error, the hash of its path, and one of a few places on that path.
type Rank = (bool, u64, u64);

#[derive(Default)]
pub(super) struct Sampler {
    candidates: BTreeMap<Change, BTreeMap<Rank, Rc<Pick>>>,
    seen: IntSet<u64>,
    /// Requests that the filter changes, and that cannot be checked.
    pub(super) skipped: u64,
    pub(super) has_too_many_changes: bool,
}

impl Sampler {
    pub(super) fn add(&mut self, request: Request<'_>, changer: &Changer, size: usize) {
        let host = xxh3_64(request.host);
        let hash = xxh3_64_with_seed(request.url, host ^ u64::from(request.has_failed()));
        if self.seen.contains(&hash) || changer.normalised(request.url) == request.url {
            return;
        } else if self.seen.len() < MOST_REMEMBERED {
            self.seen.insert(hash);
        }
        let is_usual =
            request.url.len() <= LONGEST_URL && is_sendable(request.url) && is_sendable(request.host);
        let changes = is_usual.then(|| changer.dissect(request.url).changes);
        let Some(changes) = changes.filter(|changes| changes.len() <= MOST_CHANGES_IN_A_URL) else {
            self.skipped += 1;
            return;
        };
        let rank =
            (request.has_failed(), xxh3_64_with_seed(before(request.url, b'?'), host), hash % URLS_ON_A_PATH);
        let pick = Rc::new(Pick { host: request.host.into(), url: request.url.into(), changes });
        for change in &pick.changes {
            if self.candidates.len() == MOST_CHANGES && !self.candidates.contains_key(change) {
                self.has_too_many_changes = true;
                continue;
            }
            let share = (size.saturating_mul(4)).min(MOST_CANDIDATES / (self.candidates.len() + 1));
            let candidates = self.candidates.entry(change.clone()).or_default();
            candidates.entry(rank).or_insert_with(|| Rc::clone(&pick));
            while candidates.len() > share {
                candidates.pop_last();
            }
        }
    }

    pub(super) fn changes(&self) -> impl Iterator<Item = &Change> {
        self.candidates.keys()
    }

    /// In each round, every change gets one more URL, unless it got one along with another change.
    pub(super) fn picks(&self, size: usize) -> Vec<Rc<Pick>> {
        let mut queues: Vec<_> = self
            .candidates
            .iter()
            .map(|(change, candidates)| (change, new_paths_first(candidates)))
            .collect();
        let (mut picks, mut picked) = (Vec::new(), BTreeSet::new());
        while !queues.is_empty() {
            let mut covered = BTreeSet::new();
            queues.retain_mut(|(change, queue)| {
                if picks.len() == size || covered.contains(change) {
                    return picks.len() < size;
                }
                let Some(pick) = queue.find(|pick| picked.insert((&pick.host, &pick.url))) else {
                    return false;
                };
                covered.extend(&pick.changes);
                picks.push(Rc::clone(pick));
                true
            });
        }
        picks
    }
}

fn new_paths_first(candidates: &BTreeMap<Rank, Rc<Pick>>) -> impl Iterator<Item = &Rc<Pick>> {
    let mut paths = IntSet::default();
    let mut all: Vec<_> = candidates
        .iter()
        .map(|(&(has_failed, path, _), pick)| ((has_failed, !paths.insert(path)), pick))
        .collect();
    all.sort_by_key(|&(order, _)| order);
    all.into_iter().map(|(_, pick)| pick)
}
