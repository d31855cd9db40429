//! Two token buckets and a table of refused keys. They take no lock, and never grow.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Each holds the marks of the last four refused keys that fell to it. So of the last 10,000, one in a thousand is lost.
const SETS: usize = 1 << 14;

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
    /// For those who may be people.
    for_people: Bucket,
    refused: Box<[AtomicU64]>,
    start: Instant,
}

impl Ration {
    /// `misses` is not 0.
    pub(crate) fn new(misses: u64, per: Duration) -> Self {
        let interval = nanoseconds(per).div_ceil(misses);
        Self {
            interval,
            period: interval.saturating_mul(misses),
            for_any: Bucket::default(),
            for_people: Bucket::default(),
            refused: (0..SETS).map(|_| AtomicU64::new(0)).collect(),
            start: Instant::now(),
        }
    }

    /// Takes a token. False if there is none. It reads the clock, since a request's own time is that of its arrival.
    pub(crate) fn admit(&self, host: &[u8], key: &[u8], is_favoured: bool) -> bool {
        self.admit_at(nanoseconds(self.start.elapsed()), host, key, is_favoured)
    }

    fn admit_at(&self, now: u64, host: &[u8], key: &[u8], is_favoured: bool) -> bool {
        let [a, b, c, d, ..] = BuildHasherDefault::<DefaultHasher>::new().hash_one((host, key)).to_le_bytes();
        let set = &self.refused[usize::from(u16::from_le_bytes([a, b])) % SETS];
        // An empty place is 0.
        let mark = u64::from(u16::from_le_bytes([c, d]).max(1));
        let has_mark = |marks: u64| (0..4).any(|place| marks >> (16 * place) & 0xffff == mark);
        let repeats = has_mark(set.load(Relaxed));
        // While the second bucket is overdrawn, a crawler that only repeats gets nothing from it.
        let is_admitted = (is_favoured || repeats) && self.take(&self.for_people, now, 1)
            || self.take(&self.for_any, now, 1)
            || is_favoured && self.take(&self.for_people, now, 2 + u64::from(repeats));
        if !is_admitted {
            set.fetch_update(Relaxed, Relaxed, |marks| (!has_mark(marks)).then_some(marks << 16 | mark)).ok();
        }
        is_admitted
    }

    /// With `fillings` above 1 it overdraws.
    fn take(&self, bucket: &Bucket, now: u64, fillings: u64) -> bool {
        let latest = now.saturating_add(self.period.saturating_mul(fillings));
        let update = |full_at: u64| {
            Some(full_at.max(now).saturating_add(self.interval)).filter(|&after| after <= latest)
        };
        bucket.0.fetch_update(Relaxed, Relaxed, update).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of these keys get through at this time.
    fn admitted(ration: &Ration, keys: std::ops::Range<u32>, milliseconds: u64) -> usize {
        admitted_as(false, ration, keys, milliseconds)
    }

    fn admitted_as(
        is_favoured: bool,
        ration: &Ration,
        keys: std::ops::Range<u32>,
        milliseconds: u64,
    ) -> usize {
        keys.filter(|key| ration.admit_at(milliseconds * 1_000_000, b"h", &key.to_le_bytes(), is_favoured))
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
            ration.for_people.0.store(0, Relaxed);
            admitted(&ration, key..key + 1, 0)
        };
        assert!((190_000..200_000).rev().map(is_known).sum::<usize>() > 9970);
        assert!((200_000..210_000).map(is_known).sum::<usize>() < 5);
    }

    #[test]
    fn the_favoured_overdraw_by_one_filling_and_by_two_if_they_repeat() {
        let ration = Ration::new(3, Duration::from_secs(1));
        assert_eq!([0..20, 20..40, 0..40].map(|keys| admitted_as(true, &ration, keys, 0)), [9, 0, 3]);
        // The debt is paid before one who only repeats gets anything from the second bucket.
        assert_eq!([1001, 2002, 3003].map(|time| admitted(&ration, 20..40, time)), [3, 3, 6]);
    }

    #[test]
    fn a_crawler_that_repeats_everything_shuts_no_favoured_request_out() {
        let ration = Ration::new(5, Duration::from_secs(1));
        for tick in 0..1000 {
            (0..3).for_each(|_| _ = admitted(&ration, tick * 50..tick * 50 + 50, u64::from(tick) * 100));
            let visitor = u32::MAX - 1 - tick;
            assert!(
                tick % 3 > 0 || admitted_as(true, &ration, visitor..visitor + 1, u64::from(tick) * 100) == 1
            );
        }
    }

    #[test]
    fn sixteen_threads_never_exceed_it() {
        let ration = Ration::new(1000, Duration::from_secs(1));
        let run = |thread: u32| {
            let keys = thread * 20..thread * 20 + 20;
            (0..=2000).map(|time| admitted_as(thread < 8, &ration, keys.clone(), time)).sum::<usize>()
        };
        let total: usize = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..16).map(|thread| scope.spawn(move || run(thread))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).sum()
        });
        // Each bucket's first filling and that of two seconds, and the two that may be overdrawn.
        assert!((3000..=8000).contains(&total), "{total}");
    }
}
