//! Criteria: what users write, classed into the cheapest way to match it.

mod affixes;
mod byte_set;
mod caches;
mod compiled;
mod criterion;
mod doubts;
mod glob;
mod gram_index;
pub(crate) mod list;
mod load_budget;
mod matcher;
mod odd_glob;
mod pattern;
mod prefilter;
mod regex;
mod table;
mod verdict;
pub(crate) mod wildcard;

pub(crate) use compiled::{Criteria, FullTest, with_decoded};
pub use criterion::{Criterion, NEWEST_EDITION};
pub(crate) use criterion::{Entry, Kind, Text};
pub(crate) use doubts::doubts;
pub use load_budget::LoadBudget;
pub(crate) use prefilter::{AnyPrefilter, Prefilter};
pub(crate) use regex::MatchBudget;
pub(crate) use verdict::Verdict;
