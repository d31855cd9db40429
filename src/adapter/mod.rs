//! All that the module asks of Varnish. Each source of bindings has one small file.

mod context;
#[cfg(feature = "varnish-current")]
mod current;
mod flow;
#[cfg(feature = "varnish-headers")]
mod headers;
mod layout;
mod log;
mod message;
mod response;
mod task;
#[cfg(feature = "varnish-7-1")]
mod varnish_7_1;
mod version;
mod workspace;

pub use context::Context;
pub(crate) use flow::{FetchSettings, Return};
pub(crate) use log::log_error_alone;
pub(crate) use message::{HeaderName, Request, Text};
pub(crate) use response::{Beresp, Resp};
pub(crate) use task::AtTaskEnd;
pub(crate) use workspace::Reservation;
