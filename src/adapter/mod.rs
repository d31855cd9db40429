//! All that the module asks of Varnish. Each source of bindings has one small file.

mod beresp;
mod context;
#[cfg(feature = "varnish-current")]
mod current;
#[cfg(feature = "varnish-headers")]
mod headers;
#[cfg(has_insides)]
mod insides;
mod log;
mod message;
mod release;
mod task;
#[cfg(feature = "varnish-7-1")]
mod varnish_7_1;
mod version;
mod workspace;

pub(crate) use beresp::Beresp;
pub use context::Context;
#[cfg(has_insides)]
pub(crate) use insides::{FetchSettings, Resp, Return};
pub(crate) use log::log_error_alone;
pub(crate) use message::{HeaderName, Request, Text};
pub(crate) use release::check_release;
pub(crate) use task::AtTaskEnd;
pub(crate) use workspace::Reservation;
