//! One spelling for a URL: escapes, broken links and sets of values.

mod escapes;
mod rewrite;
mod values;

pub(crate) use rewrite::{Respelling, ValueRule};
pub(crate) use values::SEPARATORS;
