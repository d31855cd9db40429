//! The bindings that the cargo feature chose.

#[cfg(feature = "varnish-current")]
use super::current as chosen;
#[cfg(feature = "varnish-headers")]
use super::headers as chosen;
#[cfg(feature = "varnish-7-1")]
use super::varnish_7_1 as chosen;

pub(super) use chosen::{ffi, log_error};

// Without the real headers, varnish-sys falls back to bindings saved from another Varnish.
#[cfg(not(clippy))]
const _: () = assert!(
    same(chosen::ABI_VERSION, crate::bindings::VMOD_ABI_Version),
    "varnish-sys was built for another Varnish than the installed one: run `cargo clean` and build again"
);

#[cfg(not(clippy))]
const fn same(a: &[u8], b: &[u8]) -> bool {
    match (a, b) {
        ([first_a, a @ ..], [first_b, b @ ..]) => *first_a == *first_b && same(a, b),
        _ => a.is_empty() && b.is_empty(),
    }
}
