//! Filters and functions: what VCL and programs call on one URL. They know nothing of how bytes are scanned.

pub(crate) mod builder;
pub(crate) mod causes;
mod compiled;
pub(crate) mod explain;
pub(crate) mod functions;
pub(crate) mod listed;
pub(crate) mod rules;
pub(crate) mod single;

pub use compiled::Filter;
