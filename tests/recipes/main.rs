//! The VCL that the project shows, and that earlier releases have shown.

#[path = "../common/mod.rs"]
#[expect(dead_code, reason = "other tests use the rest")]
mod common;
mod released;
mod shown;
