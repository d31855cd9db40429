//! Query-string filtering and sorting on bytes, with no knowledge of Varnish.
//!
//! A [`FilterBuilder`] compiles criteria into an immutable [`Filter`] that threads share. Every
//! call reads a [`Url`], borrows a buffer from its [`Host`] only if something changes, and says in
//! an [`Answer`] where the result is.
//!
//! ```
//! use querystring_engine::{Buffer, Criterion, FilterBuilder, Mode, Options, Order, Url};
//!
//! let mut builder = FilterBuilder::new(Options { order: Some(Order::Bytes), ..Options::default() });
//! builder.add(Criterion::Glob(b"utm_*"), false)?;
//! let filter = builder.build()?;
//!
//! let url = Url::new(b"/p?b=2&a=1&utm_source=x");
//! let mut buffer = Buffer::default();
//! let answer = filter.apply(url, Mode::Drop, &mut buffer);
//! assert_eq!(buffer.read(url, answer), Some(&b"/p?a=1&b=2"[..]));
//! # Ok::<(), querystring_engine::Error>(())
//! ```

// The hot loops must be inlined into the function that enables the processor's vector features.
#![allow(clippy::inline_always)]
// `|` and `&` stand where a branch would be mispredicted.
#![allow(clippy::needless_bitwise_bool)]

mod criteria;
mod error;
mod escape;
mod explain;
mod filter;
mod functions;
mod host;
mod options;
mod order;
mod pipeline;
mod scratch;
mod single;
mod text;
mod url;
mod vector;
mod word;

pub use criteria::Criterion;
pub use error::{Error, Quoted};
pub use explain::{Decision, Explainer, Fate};
pub use filter::{Filter, FilterBuilder};
pub use functions::{clean, querysort, remove, sort};
pub use host::{Answer, Buffer, Host, Warning};
pub use options::{Mode, Occurrence, Options, Order, Subject};
pub use single::{add, get, set};
pub use url::Url;
#[doc(hidden)]
pub use vector::VectorPath;
