//! From VCL to a [`Policy`](querystring_engine::policy::Policy) and back, with no Varnish.
//!
//! This is the project's own interface. It may change in any release.

mod arguments;
mod lexer;
pub mod print;
mod read;
mod table;
mod values;

pub use read::{ByHand, Files, Vcl};
pub use table::signatures;
pub use values::{Choice, duration};
