//! The few operations that differ between processors, chosen at run time.

#[cfg(target_arch = "x86_64")]
mod x86;

use crate::text::{Window, head};
use crate::word;

/// A set of vector instructions. Holding a value proves that the processor has them.
pub(crate) trait Vector: Copy {
    /// One bit for each place that holds `byte`, the first place lowest.
    fn find32(self, bytes: &[u8; 32], byte: u8) -> u64;

    /// Sorts keys that are all different.
    #[inline(always)]
    fn sort(self, keys: &mut [u64]) {
        keys.sort_unstable();
    }

    #[inline(always)]
    fn find64(self, window: &Window, byte: u8) -> u64 {
        let halves = window.as_chunks().0;
        self.find32(&halves[0], byte) | self.find32(&halves[1], byte) << 32
    }

    /// Like `find32`, on the first half of a window.
    #[inline(always)]
    fn find_in_head(self, window: &Window, byte: u8) -> u64 {
        self.find32(head(window), byte)
    }
}

/// Plain integers, eight bytes at a time.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

impl Vector for Portable {
    #[inline(always)]
    fn find32(self, bytes: &[u8; 32], byte: u8) -> u64 {
        let words = bytes.as_chunks().0.iter().rev();
        words.fold(0, |found, &word| found << 8 | word::gather(word::equal(u64::from_le_bytes(word), byte)))
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) use Portable as Baseline;
/// What every processor of this architecture has, for code off the hot path.
#[cfg(target_arch = "x86_64")]
pub(crate) use x86::Sse2 as Baseline;

/// Work that is compiled once for each [`Vector`].
pub(crate) trait Job {
    type Output;

    /// Must be `#[inline(always)]`, so that it is compiled with the vector's features enabled.
    fn run<V: Vector>(self, vector: V) -> Self::Output;
}

/// One of the compiled paths that this processor can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VectorPath(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Portable,
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
}

impl VectorPath {
    /// Every path that this processor can run.
    pub fn all() -> Vec<Self> {
        let mut all = vec![Self(Kind::Portable), Self(Kind::Baseline), Self::best()];
        all.dedup();
        all
    }

    #[inline]
    pub(crate) fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = x86::Avx2::detect() {
            return Self(Kind::Avx2(avx2));
        }
        Self(Kind::Baseline)
    }

    #[inline(always)]
    pub(crate) fn run<J: Job>(self, job: J) -> J::Output {
        match self.0 {
            Kind::Portable => run_apart(job, Portable),
            Kind::Baseline => run_apart(job, Baseline),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2(avx2) => avx2.run(job),
        }
    }
}

/// Keeps the stack frames of the paths not taken out of the caller's.
#[inline(never)]
fn run_apart<J: Job>(job: J, vector: impl Vector) -> J::Output {
    job.run(vector)
}
