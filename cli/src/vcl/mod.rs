//! Finding a filter in VCL without running it. What only running could tell is refused.

mod arguments;
mod definition;
mod includes;
mod init;
mod lexer;
#[cfg(test)]
mod tests;
mod uses;

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use querystring_engine::Mode;

use crate::recipe::Recipe;

/// The filter called `name`, or the only one, and the places that change the URL in other ways.
/// Without `mode`, it has that of its calls.
pub(crate) fn read_filter(
    path: &Path,
    vcl_path: &[PathBuf],
    name: Option<&str>,
    mode: Option<Mode>,
) -> Result<(Recipe, Vec<String>)> {
    let tokens = includes::read(path, vcl_path)?;
    let filters = init::filters(&tokens)?;
    let (file, names) = (path.display(), filters.keys().copied().collect::<Vec<_>>());
    let name = match (name, &names[..]) {
        (_, []) => bail!("{file}: vcl_init creates no querystring.filter()"),
        (Some(name), _) | (None, &[name]) => name,
        (None, _) => bail!("{file}: choose one of its filters with --filter: {}", names.join(", ")),
    };
    let unknown = || anyhow!("{file}: no filter is called {name}; it has: {}", names.join(", "));
    let mut recipe = definition::recipe(name, filters.get(name).ok_or_else(unknown)?)?;
    recipe.wording.mode = mode.map_or_else(|| uses::mode(&tokens, name), Ok)?;
    Ok((recipe, uses::other_changes(&tokens, name, &names)))
}
