//! The URL, its parameters, escapes and the output buffer. This floor knows nothing of filters.

pub(crate) mod escape;
pub(crate) mod join;
pub(crate) mod params;
pub(crate) mod path;
pub(crate) mod sink;
pub(crate) mod url;
