//! All that the module asks of Varnish. Each source of bindings has one small file.

mod context;
#[cfg(feature = "varnish-current")]
mod current;
#[cfg(feature = "varnish-headers")]
mod headers;
mod http;
mod task_end;
#[cfg(feature = "varnish-7-1")]
mod varnish_7_1;
mod version;
mod workspace;

pub use context::Context;
pub(crate) use task_end::AtTaskEnd;
pub(crate) use workspace::Reservation;
