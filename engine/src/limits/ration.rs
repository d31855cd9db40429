//! Two token buckets and a table of refused keys. They take no lock, and never grow.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Each holds the marks of the last four refused keys that fell to it. So of the last 10,000, one in a thousand is lost.
const SETS: usize = 1 << 14;
/// A request's clock lags by the time that it has waited. One that lags by more has been set back.
const MOST_LAG: Duration = Duration::from_secs(60);

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// A token bucket as one number: the time at which it will be full.
#[derive(Default)]
struct Bucket(AtomicU64);

pub(crate) struct Ration {
    /// In nanoseconds, the time in which one token comes back, and that in which all do.
    interval: u64,
    period: u64,
    for_any: Bucket,
    for_repeats: Bucket,
    refused: Box<[AtomicU64]>,
}

impl Ration {
    /// `misses` is not 0.
    pub(crate) fn new(misses: u64, per: Duration) -> Self {
        let interval = nanoseconds(per).div_ceil(misses);
        Self {
            interval,
            period: interval.saturating_mul(misses),
            for_any: Bucket::default(),
            for_repeats: Bucket::default(),
            refused: (0..SETS).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    pub(super) fn admit(&self, host: &[u8], key: &[u8], now: Duration) -> bool {
        let [a, b, c, d, ..] = BuildHasherDefault::<DefaultHasher>::new().hash_one((host, key)).to_le_bytes();
        let set = &self.refused[usize::from(u16::from_le_bytes([a, b])) % SETS];
        // An empty place is 0.
        let mark = u64::from(u16::from_le_bytes([c, d]).max(1));
        let has_mark = |marks: u64| (0..4).any(|place| marks >> (16 * place) & 0xffff == mark);
        let now = nanoseconds(now);
        let is_admitted =
            has_mark(set.load(Relaxed)) && self.take(&self.for_repeats, now) || self.take(&self.for_any, now);
        if !is_admitted {
            set.fetch_update(Relaxed, Relaxed, |marks| (!has_mark(marks)).then_some(marks << 16 | mark)).ok();
        }
        is_admitted
    }

    fn take(&self, bucket: &Bucket, now: u64) -> bool {
        let if_empty = now.saturating_add(self.period);
        let mut has_token = false;
        let update = |full_at: u64| {
            let after = full_at.max(now).saturating_add(self.interval);
            has_token = after <= if_empty;
            let is_set_back = full_at > if_empty.saturating_add(nanoseconds(MOST_LAG));
            (has_token || is_set_back).then_some(after.min(if_empty))
        };
        bucket.0.fetch_update(Relaxed, Relaxed, update).is_ok() && has_token
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Duration = Duration::from_secs(1_800_000_000);

    /// How many of these keys get through at this time.
    fn admitted(ration: &Ration, keys: std::ops::Range<u32>, milliseconds: u64) -> usize {
        keys.filter(|key| ration.admit(b"h", &key.to_le_bytes(), START + Duration::from_millis(milliseconds)))
            .count()
    }

    #[test]
    fn a_bucket_starts_full_and_fills_evenly() {
        let ration = Ration::new(10, Duration::from_secs(2));
        let counts = [(0, 0), (1, 199), (2, 200), (3, 1200), (4, 100_000)];
        assert_eq!(
            counts.map(|(round, time)| admitted(&ration, round * 50..round * 50 + 50, time)),
            [10, 0, 1, 5, 10]
        );
    }

    #[test]
    fn a_refused_key_has_a_second_bucket_and_then_the_first() {
        let ration = Ration::new(3, Duration::from_secs(1));
        assert_eq!([0..20, 100..120, 3..5, 5..20].map(|keys| admitted(&ration, keys, 0)), [3, 0, 2, 1]);
        assert_eq!(admitted(&ration, 10..20, 1001), 6);
    }

    #[test]
    fn nearly_all_of_the_last_ten_thousand_refused_keys_are_remembered_and_no_other() {
        let ration = Ration::new(1, Duration::from_secs(1));
        admitted(&ration, 0..200_000, 0);
        let is_known = |key: u32| {
            ration.for_repeats.0.store(0, Relaxed);
            admitted(&ration, key..key + 1, 0)
        };
        assert!((190_000..200_000).rev().map(is_known).sum::<usize>() > 9970);
        assert!((200_000..210_000).map(is_known).sum::<usize>() < 5);
    }

    #[test]
    fn sixteen_threads_never_exceed_it() {
        let ration = Ration::new(1000, Duration::from_secs(1));
        let run = |thread: u32| {
            (0..=2000).map(|time| admitted(&ration, thread * 20..thread * 20 + 20, time)).sum::<usize>()
        };
        let total: usize = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..16).map(|thread| scope.spawn(move || run(thread))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).sum()
        });
        // Each bucket's first filling, and that of two seconds.
        assert!((3000..=6000).contains(&total), "{total}");
    }

    #[test]
    fn a_clock_that_is_set_back_costs_no_more_than_an_empty_bucket() {
        let ration = Ration::new(2, Duration::from_secs(1));
        assert_eq!(
            [(0..9, 3_600_000), (10..19, 0), (20..29, 1000)]
                .map(|(keys, time)| admitted(&ration, keys, time)),
            [2, 0, 2]
        );
    }
}
