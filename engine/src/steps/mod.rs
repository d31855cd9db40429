//! What can be done to a URL. Each folder knows nothing of the others.

pub(crate) mod criteria;
pub(crate) mod order;
pub(crate) mod respell;
