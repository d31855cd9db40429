//! The rule of each host and path, and how responses change it.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockWriteGuard, Weak};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::header::Header;
use super::rule::Rule;
use crate::query::url::Url;

/// Each has a lock of its own, so threads seldom meet.
const SHARDS: u64 = 1024;
/// Different rules in use at one time. Each takes 4 to 150 KB.
const MOST_RULES: usize = 1024;
/// A replacement costs fetches, so a path that keeps changing its header gets only these.
const REPLACEMENTS: u8 = 3;
/// A rule that has stood for its responses' lifetime, and at least this long, may be replaced again.
const LEAST_STANDING: Duration = Duration::from_secs(60);
/// A full table is searched for rules that have ended at most this often.
const MILLISECONDS_BETWEEN_SWEEPS: u64 = 200;
/// How many responses with an `Age` are known to have come after a purge. One that is forgotten loses hits, and no more.
const VOUCHERS: usize = 1 << 15;

pub(super) struct Table {
    shards: Box<[Aligned]>,
    len: AtomicUsize,
    /// Paths are known by a hash. Two that share one lose hits, and no more.
    hasher: RandomState,
    rules: Mutex<HashMap<Header, Weak<Rule>>>,
    vouchers: Box<[AtomicU64]>,
    next_tag: AtomicU64,
    next_sweep: AtomicU64,
}

#[repr(align(128))]
#[derive(Default)]
struct Aligned(RwLock<Shard>);

#[derive(Default)]
struct Shard {
    paths: FxHashMap<u64, Learned>,
    /// No rule here ends sooner.
    first_end: Duration,
    last_purge: Duration,
}

pub(super) struct Learned {
    pub(super) rule: Arc<Rule>,
    /// New each time that a path learns a rule.
    pub(super) tag: u64,
    pub(super) source: Source,
    /// A purge before this moment went by another rule or none, and may have missed what is older.
    pub(super) trusted_from: Duration,
    since: Duration,
    replacements_left: u8,
}

/// What is remembered of the responses that gave a rule.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Source {
    /// A hash of the header as the newest one spelt it.
    pub(super) text: u64,
    /// When the newest was fetched.
    pub(super) fetched_at: Duration,
    /// When the last leaves the cache.
    pub(super) until: Duration,
}

/// What came of a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(clippy::struct_excessive_bools, reason = "each is a fact of its own")]
pub struct Lesson {
    /// It may be served for every URL with its key. Otherwise only for its own.
    pub is_shared: bool,
    /// It must not be stored: its key is the exact URL, where a purge of an equivalent one would miss it.
    pub is_unstorable: bool,
    /// The path had no rule, and now has one.
    pub has_learned: bool,
    /// The path's rule has changed.
    pub has_replaced: bool,
    /// Another path's rule was forgotten to make room.
    pub has_evicted: bool,
    /// The header is invalid or too long, or is one different rule too many.
    pub is_invalid: bool,
    /// The path has no rule, and there was no room for it.
    pub is_refused: bool,
}

impl Default for Table {
    fn default() -> Self {
        let hasher = RandomState::new();
        Self {
            shards: (0..SHARDS).map(|_| Aligned::default()).collect(),
            len: AtomicUsize::new(0),
            // Tags must also differ from those of any other table, whose objects may be in the same cache.
            next_tag: AtomicU64::new(hasher.hash_one(())),
            hasher,
            rules: Mutex::default(),
            vouchers: (0..VOUCHERS).map(|_| AtomicU64::new(0)).collect(),
            next_sweep: AtomicU64::new(0),
        }
    }
}

impl Table {
    pub(super) fn hash(&self, value: impl Hash) -> u64 {
        self.hasher.hash_one(value)
    }

    pub(super) fn path(&self, host: &[u8], url: Url<'_>) -> u64 {
        self.hash((host, &url.bytes[..url.mark]))
    }

    fn shard(&self, path: u64) -> &RwLock<Shard> {
        &self.shards[usize::try_from(path % SHARDS).unwrap_or(0)].0
    }

    fn write(&self, path: u64) -> RwLockWriteGuard<'_, Shard> {
        self.shard(path).write().unwrap_or_else(PoisonError::into_inner)
    }

    /// The lock is held throughout, since cloning the rule would write to memory that all its paths share.
    #[inline]
    pub(super) fn with_rule<T>(
        &self,
        path: u64,
        now: Duration,
        body: impl FnOnce(&Learned) -> T,
    ) -> Option<T> {
        let shard = self.shard(path).read().unwrap_or_else(PoisonError::into_inner);
        shard.paths.get(&path).filter(|learned| now < learned.source.until).map(body)
    }

    pub(super) fn note_purge(&self, path: u64, now: Duration) {
        let mut shard = self.write(path);
        shard.last_purge = shard.last_purge.max(now);
    }

    /// Notes that a response which is dated before a purge has come after it.
    pub(super) fn vouch_for(&self, path: u64, made_at: Duration, now: Duration) {
        let shard = self.shard(path).read().unwrap_or_else(PoisonError::into_inner);
        let live = shard.paths.get(&path).filter(|learned| now < learned.source.until);
        // With no rule yet, the response may teach one, which is then trusted from the last purge.
        for trusted_from in [shard.last_purge].into_iter().chain(live.map(|learned| learned.trusted_from)) {
            if (made_at..=now).contains(&trusted_from) {
                let (place, voucher) = self.voucher(path, made_at, trusted_from);
                place.store(voucher, Relaxed);
            }
        }
    }

    pub(super) fn is_vouched_for(&self, path: u64, made_at: Duration, trusted_from: Duration) -> bool {
        let (place, voucher) = self.voucher(path, made_at, trusted_from);
        place.load(Relaxed) == voucher
    }

    fn voucher(&self, path: u64, made_at: Duration, trusted_from: Duration) -> (&AtomicU64, u64) {
        let voucher = self.hash((path, made_at, trusted_from));
        (&self.vouchers[usize::try_from(voucher % VOUCHERS as u64).unwrap_or(0)], voucher)
    }

    /// Makes the rule of `path` last as long as `source`, if it came from the same header.
    pub(super) fn lengthen(&self, path: u64, source: Source) {
        if let Some(known) =
            self.write(path).paths.get_mut(&path).filter(|known| known.source.text == source.text)
        {
            known.source.until = known.source.until.max(source.until);
        }
    }

    pub(super) fn clear(&self) {
        (0..SHARDS).for_each(|shard| self.forget_ended(shard, Duration::MAX));
    }

    fn forget_ended(&self, shard: u64, now: Duration) {
        let mut shard = self.write(shard);
        if shard.first_end <= now {
            let count = shard.paths.len();
            shard.paths.retain(|_, learned| now < learned.source.until);
            shard.first_end =
                shard.paths.values().map(|learned| learned.source.until).min().unwrap_or(Duration::MAX);
            self.len.fetch_sub(count - shard.paths.len(), Relaxed);
        }
    }

    fn sweep(&self, now: Duration) {
        let millisecond = u64::try_from(now.as_millis()).unwrap_or(u64::MAX);
        let claim =
            |next| (next <= millisecond).then(|| millisecond.saturating_add(MILLISECONDS_BETWEEN_SWEEPS));
        if self.next_sweep.fetch_update(Relaxed, Relaxed, claim).is_ok() {
            (0..SHARDS).for_each(|shard| self.forget_ended(shard, now));
        }
    }

    /// Whether there are fewer than `most` paths, once those whose rule has ended are forgotten.
    pub(super) fn has_room(&self, most: usize, now: Duration) -> bool {
        if self.is_full(most) {
            self.sweep(now);
        }
        !self.is_full(most)
    }

    pub(super) fn is_full(&self, most: usize) -> bool {
        self.len.load(Relaxed) >= most
    }

    /// Forgets some path near `path`. False if there is none.
    pub(super) fn evict(&self, path: u64) -> bool {
        (0..SHARDS).any(|step| {
            let mut shard = self.write(path.wrapping_add(step));
            let victim = shard.paths.keys().next().copied();
            victim
                .and_then(|victim| shard.paths.remove(&victim))
                .inspect(|_| _ = self.len.fetch_sub(1, Relaxed))
                .is_some()
        })
    }

    /// Paths with one header share one rule. `None` if it is one different rule too many.
    pub(super) fn rule_for(&self, header: Header, now: Duration) -> Option<Arc<Rule>> {
        let mut rules = self.rules.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rule) = rules.get(&header).and_then(Weak::upgrade) {
            return Some(rule);
        }
        if rules.len() >= MOST_RULES {
            self.sweep(now);
            rules.retain(|_, rule| rule.strong_count() > 0);
        }
        let rule = Arc::new((rules.len() < MOST_RULES).then(|| Rule::new(header.clone()))??);
        rules.insert(header, Arc::downgrade(&rule));
        Some(rule)
    }

    /// Gives `path` this rule, or lengthens it if it has it already, and then returns its tag.
    pub(super) fn teach(
        &self,
        (path, most): (u64, usize),
        (rule, source): (Arc<Rule>, Source),
        may_replace: bool,
        now: Duration,
        lesson: &mut Lesson,
    ) -> Option<u64> {
        let (shard, mut replacements_left) = (&mut *self.write(path), REPLACEMENTS);
        match shard.paths.get_mut(&path) {
            Some(known) if now >= known.source.until => {}
            Some(known) if Arc::ptr_eq(&known.rule, &rule) => {
                let newest = if source.fetched_at >= known.source.fetched_at { source } else { known.source };
                known.source = Source { until: known.source.until.max(source.until), ..newest };
                return Some(known.tag);
            }
            Some(known) => {
                (may_replace && source.fetched_at >= known.source.fetched_at && now < source.until)
                    .then_some(())?;
                let has_stood =
                    now.saturating_sub(known.since) >= source.until.saturating_sub(now).max(LEAST_STANDING);
                replacements_left = known.replacements_left.max(has_stood.into()).checked_sub(1)?;
                lesson.has_replaced = true;
            }
            None if now < source.until => {
                lesson.is_refused =
                    self.len.fetch_update(Relaxed, Relaxed, |len| (len < most).then_some(len + 1)).is_err();
            }
            None => {}
        }
        if now < source.until && !lesson.is_refused {
            let (tag, trusted_from) = (self.next_tag.fetch_add(1, Relaxed), shard.last_purge);
            shard
                .paths
                .insert(path, Learned { rule, tag, source, trusted_from, since: now, replacements_left });
            shard.first_end = shard.first_end.min(source.until);
            lesson.has_learned = !lesson.has_replaced;
        }
        None
    }
}
