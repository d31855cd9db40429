//! The VCL to suggest. Models propose its lines, and `trial.rs` gives each its figure by running it.

pub(super) mod crawls;
pub(super) mod floods;
pub(super) mod savings;
pub(super) mod snippet;
pub(super) mod survey;
pub(super) mod trial;
pub(super) mod url_sample;
mod usage;
