//! `No-Vary-Search`: the origin says which parameters do not change a page, and keys follow it.

mod header;
mod memory;
mod plain;
mod rule;
mod table;
mod tagged;

pub use memory::NoVarySearch;
pub use plain::{Basis, Delivery};
pub use table::Lesson;
pub use tagged::Response;
