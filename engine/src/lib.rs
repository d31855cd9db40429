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
mod calls;

mod pipeline;

mod steps;

mod query;

mod machine;

mod error;
mod options;

pub use calls::builder::FilterBuilder;
pub use calls::explain::{Decision, Explainer, Fate};
pub use calls::filter::Filter;
pub use calls::functions::{clean, count, querysort, remove, sort};
#[doc(hidden)]
pub use calls::include;
pub use calls::listed::apply_list;
pub use calls::no_vary_search::{Basis, Delivery, Lesson, NoVarySearch, Response};
#[doc(hidden)]
pub use calls::policy;
pub use calls::single::{add, get, get_decoded, set};
pub use calls::site::{Location, Route, Routes};
pub use error::{Error, Quoted, Warning};
#[doc(hidden)]
pub use machine::path::VectorPath;
pub use options::{Escapes, Mode, Occurrence, Options, Order, Subject, Tidy, Trailing};
/// Another name for [`Sink`].
pub use query::sink::Sink as Host;
pub use query::sink::{Answer, Buffer, Sink};
pub use query::url::Url;
pub use steps::criteria::{Criterion, LoadBudget, NEWEST_EDITION};
