//! Query-string filtering and sorting on bytes, with no knowledge of Varnish.
//!
//! A [`FilterBuilder`] compiles criteria into an immutable [`Filter`] that threads share. Every
//! call reads a [`Url`], borrows a buffer from its [`Sink`] only if something changes, and says in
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

// The floors, from the top. Each uses only those after it, and any may use options and errors.
#[doc(hidden)]
pub mod include;

#[doc(hidden)]
pub mod policy;

mod routes;

mod no_vary_search;

mod filter;

mod limits;

mod pipeline;

mod steps;

mod query;

mod machine;

mod error;
mod options;

pub use error::{Error, Quoted, Warning};
pub use filter::Filter;
pub use filter::builder::FilterBuilder;
pub use filter::explain::{Decision, Explainer, Fate};
pub use filter::functions::{clean, count, querysort, remove, sort};
pub use filter::listed::apply_list;
pub use filter::single::{add, get, get_decoded, set};
#[doc(hidden)]
pub use machine::path::VectorPath;
#[doc(hidden)]
pub use machine::reserve::WithReserve;
#[doc(hidden)]
pub use no_vary_search::{Basis, Delivery};
pub use no_vary_search::{Lesson, NoVarySearch, Response};
pub use options::{Escapes, Mode, Occurrence, Options, Order, Subject, Tidy, Trailing};
/// Another name for [`Sink`].
pub use query::sink::Sink as Host;
pub use query::sink::{Answer, Buffer, Sink};
pub use query::url::Url;
#[doc(hidden)]
pub use routes::{Location, Route, Routes};
pub use steps::criteria::{Criterion, LoadBudget, NEWEST_EDITION};
