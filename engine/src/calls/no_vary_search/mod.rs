//! `No-Vary-Search`: the origin says which parameters do not change a page, and keys follow it.

mod header;
mod memory;
mod rule;

pub use memory::{Lesson, NoVarySearch, Response};
