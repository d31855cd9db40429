//! The top floor: what VCL and programs call. It knows nothing of how bytes are scanned.

pub(crate) mod builder;
mod causes;
pub(crate) mod explain;
pub(crate) mod filter;
pub(crate) mod functions;
pub mod include;
mod limits;
pub(crate) mod listed;
pub(crate) mod no_vary_search;
pub mod policy;
mod rules;
pub(crate) mod single;
pub(crate) mod site;
