//! Counting keys, values and requests in one pass over the log, in bounded memory.

pub(super) mod distinct;
pub(super) mod doubles;
pub(super) mod groups;
pub(super) mod keys;
pub(super) mod leftovers;
pub(super) mod parameters;
