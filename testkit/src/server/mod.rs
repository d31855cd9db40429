//! Real servers on loopback: `varnishd` with the module, an origin, and a client for both.

mod daemon;
mod evaluator;
mod http;
mod origin;
mod stage;
mod tiers;
mod varnishd;

pub use daemon::Daemon;
pub use evaluator::Evaluator;
pub use http::{Client, Response};
pub use origin::{Origin, Reply, Request, free_port};
pub use stage::{
    Build, Stage, has_stash, inline_c, recipes, release_file, repository, varnish_tool, vcl_source, version,
};
pub use tiers::{Tier, Tiers};
pub use varnishd::Varnishd;
