//! The policy of one VCL, and the include's work under it.

#[cfg_attr(not(has_insides), path = "without_insides.rs")]
mod driver;
mod policy;
#[cfg(has_insides)]
mod progress;
#[cfg(has_insides)]
mod task;

pub(crate) use self::driver::{exempt, explain, hook, original, ration};
pub use self::policy::Site;
