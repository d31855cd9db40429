//! The lowest floor: SIMD, words, padded reads, scratch memory and sorting integers. It knows nothing of URLs.

#[cfg(target_arch = "x86_64")]
mod avx512;
pub(crate) mod integers;
#[cfg(target_arch = "aarch64")]
mod neon;
pub(crate) mod network;
pub(crate) mod padded;
pub(crate) mod path;
pub(crate) mod quicksort;
pub(crate) mod reserve;
pub(crate) mod scratch;
pub(crate) mod simd;
pub(crate) mod word;
#[cfg(target_arch = "x86_64")]
mod x86;
