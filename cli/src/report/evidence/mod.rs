//! What the sizes of pages say of each parameter.

pub(super) mod comparisons;
pub(super) mod sample;
pub(super) mod spelling;
pub(super) mod verdict;
