//! Choosing the URLs to check: some for each change on each shape of path, those whose logged sizes look wrong, and the busiest.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use nohash_hasher::{IntMap, IntSet};
use querystring_engine::Buffer;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::changes::{Change, Changer};
use super::origin::is_sendable;
use crate::bytes::before;
use crate::logs::Request;
use crate::names::marks_version;
use crate::refusals::Refusals;
use crate::shape;
use querystring_engine::policy::Cause;

/// Finding the change at fault takes requests for each, and a URL with more is a scanner's.
const MOST_CHANGES_IN_A_URL: usize = 40;
const LONGEST_URL: usize = 8 << 10;
pub(super) const MOST_CHANGES: usize = 10_000;
/// Past this, the less telling half of the URLs is forgotten.
const MOST_BYTES: usize = 96 << 20;
const BYTES_FOR_A_CHANGE: usize = 128;
const MOST_SIZES: usize = 1_000_000;
const MOST_CONTROLS: usize = 4;

/// A URL that the filter changes.
pub(super) struct Pick {
    pub(super) host: Vec<u8>,
    pub(super) url: Vec<u8>,
    pub(super) shape: Vec<u8>,
    /// Each with a hash of the value that it is made to.
    pub(super) changes: Vec<(Change, u64)>,
    pub(super) requests: u64,
    /// Whether the log has only errors for it.
    pub(super) has_failed: bool,
    id: u64,
    key: u64,
    /// The least and the greatest that the log has.
    sizes: [u64; 2],
}

#[derive(Default)]
pub(super) struct Sampler {
    urls: IntMap<u64, Pick>,
    bytes: usize,
    /// How many requests for URLs that have been forgotten had each shape and set of changes.
    forgotten: BTreeMap<(Vec<u8>, Vec<Change>), u64>,
    /// The sum of the sizes under each key, and how many there were.
    sizes_by_key: IntMap<u64, (u64, u64)>,
    buffer: Buffer,
    /// The host and the URL of the first pages, on different paths.
    pub(super) controls: Vec<[Vec<u8>; 2]>,
    pub(super) refusals: Refusals,
    pub(super) requests: u64,
    pub(super) changed: u64,
    /// Requests that the filter changes, and that cannot be checked.
    pub(super) skipped: u64,
}

/// Requests with one shape of path and one set of changes.
pub(super) struct Traffic<'a> {
    pub(super) shape: &'a [u8],
    pub(super) changes: Vec<&'a Change>,
    pub(super) requests: u64,
    /// Whether they were all errors.
    pub(super) has_failed: bool,
}

impl Pick {
    /// Each of its changes, with the shape that it is made on.
    pub(super) fn cases(&self) -> impl Iterator<Item = (&Change, &[u8])> {
        self.changes.iter().map(|(change, _)| (change, &self.shape[..]))
    }

    fn bytes(&self) -> usize {
        3 * self.url.len() + self.host.len() + BYTES_FOR_A_CHANGE * (1 + self.changes.len())
    }
}

impl Sampler {
    /// `host` is the one that the origin would be asked with.
    pub(super) fn add(&mut self, request: Request<'_>, host: &[u8], changer: &Changer) {
        let (seed, url) = (xxh3_64(host), request.url);
        let id = xxh3_64_with_seed(url, seed);
        let key = changer.site.with_key(host, url, &mut self.buffer, |key, filter| {
            if let Some(filter) = filter {
                self.refusals.add(filter, key);
            }
            xxh3_64_with_seed(key, seed)
        });
        self.buffer.warnings.clear();
        self.requests += 1;
        if let Some(size) = request
            .page_size
            .filter(|_| self.sizes_by_key.len() < MOST_SIZES || self.sizes_by_key.contains_key(&key))
        {
            let (sum, count) = self.sizes_by_key.entry(key).or_default();
            (*sum, *count) = (sum.saturating_add(size), *count + 1);
        }
        let is_usual = || url.len() <= LONGEST_URL && is_sendable(url) && is_sendable(host);
        if self.controls.len() < MOST_CONTROLS
            && !request.has_failed()
            && is_usual()
            && self.controls.iter().all(|[_, own]| before(own, b'?') != before(url, b'?'))
        {
            self.controls.push([host.into(), url.into()]);
        }
        if id == key {
            return;
        }
        self.changed += 1;
        if !self.urls.contains_key(&id) {
            let dissection = is_usual().then(|| changer.dissect(host, url));
            let Some(dissection) = dissection.filter(|own| own.changes.len() <= MOST_CHANGES_IN_A_URL) else {
                self.skipped += 1;
                return;
            };
            let valued = |change: &Change| (change.clone(), dissection.subject(change).map_or(id, xxh3_64));
            let changes = dissection.changes.iter().map(valued).collect();
            let mut shape = Vec::new();
            shape::write(url, &mut shape);
            let pick = Pick {
                shape,
                host: host.into(),
                url: url.into(),
                changes,
                requests: 0,
                has_failed: true,
                id,
                key,
                sizes: [u64::MAX, 0],
            };
            self.bytes += pick.bytes();
            self.urls.insert(id, pick);
        }
        if let Some(pick) = self.urls.get_mut(&id) {
            pick.requests += 1;
            pick.has_failed &= request.has_failed();
            let [least, most] = pick.sizes;
            pick.sizes = request.page_size.map_or(pick.sizes, |size| [size.min(least), size.max(most)]);
        }
        if self.bytes > MOST_BYTES {
            self.forget_half();
        }
    }

    fn forget_half(&mut self) {
        let mut room = MOST_BYTES / 2;
        let fitting = self
            .picks(usize::MAX)
            .into_iter()
            .take_while(|pick| room.checked_sub(pick.bytes()).map(|left| room = left).is_some());
        let kept: IntSet<u64> = fitting.map(|pick| pick.id).collect();
        for (_, pick) in self.urls.extract_if(|id, _| !kept.contains(id)) {
            self.bytes -= pick.bytes();
            let changes = (pick.shape, pick.changes.into_iter().map(|(change, _)| change).collect());
            if self.forgotten.len() < 10 * MOST_CHANGES || self.forgotten.contains_key(&changes) {
                *self.forgotten.entry(changes).or_default() += pick.requests;
            } else {
                self.skipped += pick.requests;
            }
        }
    }

    /// Gives each URL its shape among all the others.
    pub(super) fn merge_shapes(&mut self) {
        let own: Vec<(Vec<u8>, u64)> =
            self.traffic().map(|part| (part.shape.into(), part.requests)).collect();
        let shapes = shape::merged(own.iter().map(|(shape, requests)| (&shape[..], *requests)));
        self.urls.values_mut().for_each(|pick| pick.shape = shapes[&pick.shape[..]].clone());
        for ((shape, changes), requests) in std::mem::take(&mut self.forgotten) {
            *self.forgotten.entry((shapes[&shape[..]].clone(), changes)).or_default() += requests;
        }
    }

    pub(super) fn traffic(&self) -> impl Iterator<Item = Traffic<'_>> {
        let known = self.urls.values().map(|pick| Traffic {
            shape: &pick.shape,
            changes: pick.changes.iter().map(|(change, _)| change).collect(),
            requests: pick.requests,
            has_failed: pick.has_failed,
        });
        known.chain(self.forgotten.iter().map(|((shape, changes), &requests)| Traffic {
            shape,
            changes: changes.iter().collect(),
            requests,
            has_failed: false,
        }))
    }

    pub(super) fn dropped_versions(&self) -> impl Iterator<Item = &[u8]> {
        let dropped =
            self.traffic().flat_map(|part| part.changes).filter(|change| change.cause == Cause::Criteria);
        dropped
            .map(|change| &change.name[..])
            .collect::<BTreeSet<_>>()
            .into_iter()
            .filter(|name| marks_version(name))
            .take(10)
    }

    /// Whether a change on a shape of path has so many requests that it must be tried there.
    pub(super) fn is_major(&self, requests: u64) -> bool {
        requests * 100 >= self.changed
    }

    /// By how many bytes its size is off the mean of its key, beyond its own variation.
    fn suspicion(&self, pick: &Pick) -> u64 {
        let [least, most] = pick.sizes;
        let known = self.sizes_by_key.get(&pick.key).filter(|_| least <= most);
        known.map_or(0, |(sum, count)| (sum / count).abs_diff(most).saturating_sub(most - least))
    }

    /// In each round, every change gets one more URL on its busiest shape and on each major one, unless it got one
    /// along with another change. Then the minor shapes, the suspicious and the busy each get half as many.
    pub(super) fn picks(&self, size: usize) -> Vec<&Pick> {
        let mut busy: Vec<&Pick> = self.urls.values().collect();
        busy.sort_unstable_by_key(|pick| (pick.has_failed, Reverse(pick.requests), pick.id));
        let mut suspicious: Vec<&Pick> =
            busy.iter().copied().filter(|pick| self.suspicion(pick) > 0).collect();
        suspicious.sort_by_cached_key(|pick| Reverse(self.suspicion(pick).saturating_mul(pick.requests)));
        let (mut by_change, mut minor, mut changes) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (case, requests, mut queue) in by_case(&busy) {
            let is_first = changes.insert(case.0);
            if is_first || self.is_major(requests) {
                by_change.push((!is_first, case, queue));
            } else {
                minor.extend(queue.next());
            }
        }
        by_change.sort_by_key(|&(is_later, (change, _), _)| (is_later, change));
        let (mut others, mut picks, mut picked) =
            ([minor, suspicious, busy].map(Vec::into_iter), Vec::new(), IntSet::default());
        while !by_change.is_empty() && picks.len() < size {
            let (mut covered, start) = (BTreeSet::new(), picks.len());
            by_change.retain_mut(|(_, case, queue)| {
                if covered.contains(case) {
                    return true;
                }
                let Some(pick) = queue.find(|pick: &&Pick| picked.insert(pick.id)) else { return false };
                covered.extend(pick.cases());
                picks.push(pick);
                true
            });
            for _ in 0..(picks.len() - start).div_ceil(2) {
                picks.extend(others.iter_mut().filter_map(|queue| queue.find(|pick| picked.insert(pick.id))));
            }
        }
        picks.extend(
            others
                .into_iter()
                .flatten()
                .filter(|pick| picked.insert(pick.id))
                .take(size.saturating_sub(picks.len())),
        );
        picks.truncate(size);
        picks
    }
}

/// A change, and the shape of path that it is made on.
type Case<'a> = (&'a Change, &'a [u8]);

/// The requests and the URLs of each case, the busiest case first. URLs with a new path and a new value come first.
fn by_case<'a>(busy: &[&'a Pick]) -> Vec<(Case<'a>, u64, std::vec::IntoIter<&'a Pick>)> {
    let mut queues = BTreeMap::<Case<'a>, Vec<(u64, &Pick)>>::new();
    for &pick in busy {
        for (change, value) in &pick.changes {
            queues.entry((change, &pick.shape)).or_default().push((*value, pick));
        }
    }
    let ranked = |(case, mut queue): (Case<'a>, Vec<(u64, &'a Pick)>)| {
        let mut seen = IntMap::<u64, u64>::default();
        let mut times_seen = |hash| *seen.entry(hash).and_modify(|times| *times += 1).or_default();
        for (rank, pick) in &mut queue {
            *rank = times_seen(*rank) + times_seen(xxh3_64(before(&pick.url, b'?')));
        }
        queue.sort_by_key(|&(rank, pick)| (pick.has_failed, rank));
        let requests: u64 =
            queue.iter().filter(|(_, pick)| !pick.has_failed).map(|(_, pick)| pick.requests).sum();
        (case, requests, queue.into_iter().map(|(_, pick)| pick).collect::<Vec<_>>().into_iter())
    };
    let mut cases: Vec<_> = queues.into_iter().map(ranked).collect();
    cases.sort_by_key(|&(_, requests, _)| Reverse(requests));
    cases
}
