//! Real servers on loopback: `varnishd` with the module, an origin, and a client for both.

mod evaluator;
mod http;
mod origin;
mod stage;
mod varnishd;

pub use evaluator::Evaluator;
pub use http::{Client, Response};
pub use origin::{Origin, Reply, Request, free_port};
pub use stage::{Build, Stage, inline_c, release_file, repository, varnish_tool, version};
pub use varnishd::Varnishd;
