//! A policy: the filters and routes of a VCL, as plain data.
//!
//! The module's calls, the command's flags and the VCL reader each fill in a [`Draft`], which checks every call and
//! charges it to one budget.
//!
//! This is the project's own interface. It may change in any release.

mod data;
mod draft;

pub use crate::filter::causes::{Cause, Change};
pub use crate::filter::rules::Rule;
pub use crate::limits::{Limit, Verdict};
pub use crate::options::Settings;
pub use crate::routes::split_authority;
pub use data::{Definition, Leave, Policy, Routing, Use};
pub use draft::{Compiled, Draft, Handle};
