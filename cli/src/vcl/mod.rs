//! Finding filters and routes in VCL without running it. What only running could tell is refused.

mod arguments;
mod definition;
mod flow;
mod includes;
mod init;
mod lexer;
mod routes;
#[cfg(test)]
mod tests;
mod uses;

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use querystring_engine::Mode;

use crate::messages::warn;
use crate::site::{Plan, Wiring};

/// The routes, or with `name` or with none of them one filter. Without `mode`, that has the mode of its calls.
pub(crate) fn read(
    path: &Path,
    vcl_path: &[PathBuf],
    name: Option<&str>,
    mode: Option<Mode>,
) -> Result<Plan> {
    let tokens = includes::read(path, vcl_path)?;
    let init = init::follow(&tokens)?;
    let (file, names) = (path.display(), init.filters.keys().copied().collect::<Vec<_>>());
    if name.is_none() {
        flow::warnings(&tokens, &names).into_iter().for_each(warn);
    }
    if name.is_none() && !init.routes.is_empty() {
        ensure!(mode.is_none(), "{file}: each route has its mode, so --mode goes with --filter");
        let plan = routes::plan(&init)?;
        warn_of_changes(&uses::other_changes(&tokens, "", &[]), "the routes are");
        return Ok(plan);
    }
    let name = match (name, &names[..]) {
        (_, []) => bail!("{file}: vcl_init creates no querystring.filter()"),
        (Some(name), _) | (None, &[name]) => name,
        (None, _) => bail!("{file}: choose one of its filters with --filter: {}", names.join(", ")),
    };
    let unknown = || anyhow!("{file}: no filter is called {name}; it has: {}", names.join(", "));
    let mut recipe = definition::recipe(name, init.filters.get(name).ok_or_else(unknown)?)?;
    let routed = routes::only_use(&init, name, mode)?;
    recipe.wording.mode =
        mode.or(routed.map(|(mode, _)| mode)).map_or_else(|| uses::mode(&tokens, name), Ok)?;
    warn_of_changes(&uses::other_changes(&tokens, name, &names), &format!("the filter {name} is"));
    Ok(match routed {
        Some((_, key_only)) => Plan::single(recipe, Wiring::Include, key_only),
        None => Plan::single(recipe, Wiring::ByHand, uses::is_only_hashed(&tokens, name)),
    })
}

fn warn_of_changes(places: &[String], applied: &str) {
    if !places.is_empty() {
        let places = places[..places.len().min(5)].join(", ");
        warn(format_args!("the VCL also changes the URL at {places}. Only {applied} applied here."));
    }
}
