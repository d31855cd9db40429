//! Which filter serves which requests, and what becomes of the origin's redirects.

mod lists;
mod location;
mod reach;
mod route;
mod table;
mod tags;

pub(crate) use location::is_routable;
pub use location::{Location, split_authority};
pub use route::Route;
pub use table::Routes;
