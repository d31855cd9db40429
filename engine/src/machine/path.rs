//! Choosing among the compiled paths at run time.
//!
//! `Baseline` is what every processor of this architecture has, for code off the hot path.

use std::mem::transmute;
use std::sync::atomic::{AtomicU8, Ordering};

#[cfg(target_arch = "aarch64")]
pub(crate) use super::neon::Neon as Baseline;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) use super::simd::Portable as Baseline;
use super::simd::{Portable, Simd};
#[cfg(target_arch = "x86_64")]
pub(crate) use super::x86::Sse2 as Baseline;
#[cfg(target_arch = "x86_64")]
use super::{avx512::Avx512, x86::Avx2};

/// Work that is compiled once for each path.
pub(crate) trait Job<A> {
    type Output;

    fn run<S: Simd>(&self, simd: S, argument: A) -> Self::Output;
}

/// One of the compiled paths that this processor can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VectorPath(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
enum Kind {
    Portable = 1,
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(target_arch = "x86_64")]
    Sse2,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl VectorPath {
    /// Every path that this processor can run.
    pub fn all() -> Vec<Self> {
        Self::slowest_first().collect()
    }

    fn slowest_first() -> impl Iterator<Item = Self> {
        let kinds = [
            Some(Kind::Portable),
            #[cfg(target_arch = "aarch64")]
            Some(Kind::Neon),
            #[cfg(target_arch = "x86_64")]
            Some(Kind::Sse2),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Kind::Avx2),
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Kind::Avx512),
        ];
        kinds.into_iter().flatten().map(Self)
    }

    #[inline]
    pub(crate) fn best() -> Self {
        // A `LazyLock` could make a request wait. Threads that race here store the same value.
        static BEST: AtomicU8 = AtomicU8::new(0);
        #[cold]
        fn detect() -> VectorPath {
            let best = VectorPath::slowest_first().last().unwrap_or(VectorPath(Kind::Portable));
            // SAFETY: a kind is one byte, its tag.
            BEST.store(unsafe { transmute::<Kind, u8>(best.0) }, Ordering::Relaxed);
            best
        }
        match BEST.load(Ordering::Relaxed) {
            0 => detect(),
            // SAFETY: `detect` stored the tag of a kind that this processor can run.
            tag => Self(unsafe { transmute::<u8, Kind>(tag) }),
        }
    }

    #[inline(always)]
    pub(crate) fn run<A, J: Job<A>>(self, job: &J, argument: A) -> J::Output {
        match self.0 {
            Kind::Portable => job.run(Portable, argument),
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => job.run(Baseline, argument),
            #[cfg(target_arch = "x86_64")]
            Kind::Sse2 => job.run(Baseline, argument),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2(avx2) => job.run(avx2, argument),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512(avx512) => job.run(avx512, argument),
        }
    }
}

/// Whether `bytes` hold `byte`. On a path's few bytes, the C library's search is the quickest.
#[inline(always)]
pub(crate) fn has_byte(bytes: &[u8], byte: u8) -> bool {
    // SAFETY: the length is given.
    unsafe { !libc::memchr(bytes.as_ptr().cast(), byte.into(), bytes.len()).is_null() }
}
