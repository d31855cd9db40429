//! The rule of each host and path.
//!
//! A key under a rule starts with a *tag*, which is new each time that a path learns a rule. So what
//! was stored under a rule that has been forgotten or replaced is never found again, purged or not.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};
use std::time::Duration;

use quick_cache::unsync::Cache;

use super::header::Header;
use super::rule::Rule;
use crate::query::sink::{Answer, Sink};
use crate::query::url::Url;

/// Each has a lock of its own, so threads seldom meet.
const MOST_SHARDS: usize = 1024;
const LEAST_PATHS_IN_SHARD: usize = 64;
/// Different rules in use at one time. Each takes 4 to 150 KB.
const MOST_RULES: usize = 1024;
/// Each replacement loses a path's objects, so a path that keeps changing its header gets only these.
const REPLACEMENTS: u8 = 3;
/// A rule that has stood for its responses' lifetime, and at least this long, may be replaced again.
const LEAST_STANDING: Duration = Duration::from_secs(60);

/// Remembers the `No-Vary-Search` rule of each host and path, and keys URLs by it.
///
/// A time is a duration since any fixed moment.
pub struct NoVarySearch {
    shards: Box<[Shard]>,
    shards_in_use: AtomicUsize,
    /// Paths are known by a hash. Two that share one lose hits, and no more.
    hasher: RandomState,
    rules: Mutex<HashMap<Header, Weak<Rule>>>,
    next_tag: AtomicU64,
}

#[repr(align(128))]
struct Shard(RwLock<Cache<u64, Learned>>);

struct Learned {
    rule: Arc<Rule>,
    tag: u64,
    since: Duration,
    /// When the last response that gave the rule leaves the cache.
    until: Duration,
    replacements_left: u8,
}

/// What a response has to teach.
#[derive(Clone, Copy, Debug)]
pub struct Response<'a> {
    /// Its `No-Vary-Search` lines, joined with commas.
    pub header: Option<&'a [u8]>,
    /// How long it stays in the cache. With none, it teaches nothing.
    pub lifetime: Duration,
    /// A stranger can provoke an error, so an error never replaces a rule.
    pub is_error: bool,
}

/// What came of a response.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
}

impl NoVarySearch {
    /// It remembers at most this many paths.
    pub fn new(paths: usize) -> Self {
        let hasher = RandomState::new();
        let memory = Self {
            shards: (0..MOST_SHARDS).map(|_| Shard(RwLock::new(Cache::new(0)))).collect(),
            shards_in_use: AtomicUsize::new(1),
            // Tags must also differ from those of any other instance, whose objects may be in the same cache.
            next_tag: AtomicU64::new(hasher.hash_one(())),
            hasher,
            rules: Mutex::default(),
        };
        memory.reset(paths);
        memory
    }

    /// Forgets every rule, and from now on remembers at most this many paths.
    pub fn reset(&self, paths: usize) {
        let count = (paths / LEAST_PATHS_IN_SHARD).clamp(1, MOST_SHARDS);
        self.shards_in_use.store(count, Relaxed);
        for (number, shard) in self.shards.iter().enumerate() {
            *shard.0.write().unwrap_or_else(PoisonError::into_inner) =
                Cache::new(if number < count { paths / count } else { 0 });
        }
    }

    fn find(&self, host: &[u8], url: Url<'_>) -> (&RwLock<Cache<u64, Learned>>, u64) {
        let path = self.hasher.hash_one((host, &url.bytes[..url.mark]));
        let shard = ((path >> 32) * self.shards_in_use.load(Relaxed) as u64) >> 32;
        (&self.shards[usize::try_from(shard).unwrap_or(0)].0, path)
    }

    /// The same bytes for all URLs that are equivalent under the path's rule: a tag, a space and the rest.
    /// With no rule, and as the fallback, it is the input.
    pub fn key(&self, host: &[u8], url: Url<'_>, now: Duration, sink: &mut dyn Sink) -> Answer {
        let (shard, path) = self.find(host, url);
        // The lock is held throughout, since cloning the rule would write to memory that all its paths share.
        let paths = shard.read().unwrap_or_else(PoisonError::into_inner);
        let Some(learned) = paths.get(&path).filter(|learned| now < learned.until) else {
            return Answer::UNCHANGED;
        };
        learned.rule.write_key(&spelt(learned.tag), url, sink).map_or_else(
            |warning| {
                sink.warn(warning);
                Answer::UNCHANGED
            },
            Answer::Built,
        )
    }

    /// Learns from the response to `url`, which was looked up under `key`. Its first word is enough.
    pub fn learn(
        &self,
        host: &[u8],
        url: Url<'_>,
        key: &[u8],
        response: Response<'_>,
        now: Duration,
    ) -> Lesson {
        let tag = key
            .split(|&byte| byte == b' ')
            .next()
            .filter(|word| word.len() == 16 && word.iter().all(u8::is_ascii_hexdigit));
        let mut lesson = Lesson { is_shared: tag.is_none(), ..Lesson::default() };
        let rule = match response.header.map(Header::parse) {
            None | Some(Ok(None)) => return lesson,
            Some(Ok(Some(header))) => self.rule_for(header),
            Some(Err(_)) => None,
        };
        let Some(rule) = rule else { return Lesson { is_invalid: true, ..lesson } };
        lesson.is_unstorable = tag.is_none();

        let (shard, path) = self.find(host, url);
        let mut paths = shard.write().unwrap_or_else(PoisonError::into_inner);
        let (until, mut replacements_left) = (now.saturating_add(response.lifetime), REPLACEMENTS);
        if let Some(mut known) = paths.peek_mut(&path).filter(|known| now < known.until) {
            if Arc::ptr_eq(&known.rule, &rule) {
                known.until = known.until.max(until);
                lesson.is_shared |= tag == Some(&spelt(known.tag)[..16]);
                return lesson;
            }
            let has_stood = now.saturating_sub(known.since) >= response.lifetime.max(LEAST_STANDING);
            match known.replacements_left.max(has_stood.into()).checked_sub(1) {
                Some(left) if !response.is_error && until > now => {
                    (replacements_left, lesson.has_replaced) = (left, true);
                }
                _ => return lesson,
            }
        }
        if until > now {
            let count = paths.len() + usize::from(paths.peek(&path).is_none());
            paths.insert(
                path,
                Learned {
                    rule,
                    tag: self.next_tag.fetch_add(1, Relaxed),
                    since: now,
                    until,
                    replacements_left,
                },
            );
            (lesson.has_learned, lesson.has_evicted) = (!lesson.has_replaced, paths.len() < count);
        }
        lesson
    }

    /// Paths with one header share one rule.
    fn rule_for(&self, header: Header) -> Option<Arc<Rule>> {
        let mut rules = self.rules.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rule) = rules.get(&header).and_then(Weak::upgrade) {
            return Some(rule);
        }
        if rules.len() >= MOST_RULES {
            rules.retain(|_, rule| rule.strong_count() > 0);
        }
        let rule = Arc::new((rules.len() < MOST_RULES).then(|| Rule::new(header.clone()))??);
        rules.insert(header, Arc::downgrade(&rule));
        Some(rule)
    }
}

fn spelt(tag: u64) -> [u8; 17] {
    std::array::from_fn(
        |at| if at < 16 { b"0123456789abcdef"[(tag >> (4 * at) & 15) as usize] } else { b' ' },
    )
}
