//! A site: which filter serves which requests, and what becomes of the origin's redirects.

mod location;
mod reach;
mod route;
mod routes;
mod tags;

pub use location::Location;
pub use route::Route;
pub use routes::Routes;
