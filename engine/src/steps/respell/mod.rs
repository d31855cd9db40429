//! One spelling for each part of a URL: its path, its names and its values.

mod escapes;
mod path;
mod rewrite;
pub(crate) mod values;

pub(crate) use rewrite::{Respelling, is_broken, without_amp};
