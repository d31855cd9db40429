//! Prefilters: one look at a subject's first bytes, which settles most of them with no branch.

mod literal;
mod scan;
mod strategy;
mod table;

pub(crate) use strategy::{AnyPrefilter, Prefilter};
