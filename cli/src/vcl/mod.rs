//! Finding a filter in VCL without running it. What only running could tell is refused.

mod arguments;
mod definition;
mod includes;
mod init;
mod lexer;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use querystring_engine::FilterBuilder;

/// How deep brackets, includes and calls may each nest.
const DEEPEST: usize = 100;

/// The filter called `name`, or the only one.
pub(crate) fn read_filter(path: &Path, vcl_path: &[PathBuf], name: Option<&str>) -> Result<FilterBuilder> {
    let tokens = includes::read(path, vcl_path)?;
    let mut filters = init::filters(&tokens)?;
    let (file, names) = (path.display(), filters.keys().copied().collect::<Vec<_>>().join(", "));
    let filter = match (name, filters.len()) {
        (_, 0) => bail!("{file}: vcl_init creates no querystring.filter()"),
        (Some(name), _) => filters
            .remove(name)
            .ok_or_else(|| anyhow!("{file}: no filter is called {name}; it has: {names}"))?,
        (None, 1) => filters.into_values().next().unwrap_or_default(),
        (None, _) => bail!("{file}: choose one of its filters with --filter: {names}"),
    };
    definition::builder(&filter)
}
