//! Which of the filters and routes in a VCL the command line asks for.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use querystring_engine::Mode;
use querystring_policy::{Files, Vcl};

use crate::input;
use crate::messages::warn;
use crate::site::{Plan, Wiring};

/// The routes, or with `name` or with none of them one filter. Without `mode`, that has the mode of its calls.
pub(crate) fn read(
    path: &Path,
    vcl_path: &[PathBuf],
    name: Option<&str>,
    mode: Option<Mode>,
) -> Result<Plan> {
    let vcl = Vcl::read(path, &Files { vcl_path, vcl_path_name: "--vcl-path", decode: input::decoded })?;
    let (file, names) = (path.display(), vcl.filters());
    if name.is_none() {
        vcl.obstacles().into_iter().for_each(warn);
    }
    if name.is_none() && vcl.has_routes() {
        ensure!(mode.is_none(), "{file}: each route has its mode, so --mode goes with --filter");
        let policy = vcl.policy(&mut warn)?;
        warn_of_changes(&vcl.other_changes(None), "the routes are");
        return Ok(Plan { policy, wiring: Wiring::Include });
    }
    let name = match (name, &names[..]) {
        (_, []) => bail!("{file}: vcl_init creates no querystring.filter()"),
        (Some(name), _) | (None, &[name]) => name,
        (None, _) => bail!("{file}: choose one of its filters with --filter: {}", names.join(", ")),
    };
    ensure!(names.contains(&name), "{file}: no filter is called {name}; it has: {}", names.join(", "));
    let (filter, routes) = (vcl.definition(name, &mut warn)?, vcl.routes_of(name)?);
    let mode = match (mode, &routes[..]) {
        (Some(mode), _) => mode,
        (None, []) => mode_by_hand(&vcl, name)?,
        (None, [(_, first), others @ ..]) => {
            match others.iter().find(|(_, other)| other.mode != first.mode) {
                Some((place, _)) => {
                    bail!("{place}: an earlier {name}.use has another mode; say which you mean with --mode")
                }
                None => first.mode,
            }
        }
    };
    warn_of_changes(&vcl.other_changes(Some(name)), &format!("the filter {name} is"));
    Ok(if routes.is_empty() {
        Plan::single(filter, mode, vcl.only_hashes(name), Wiring::ByHand)
    } else {
        Plan::single(filter, mode, routes.iter().any(|(_, route)| route.key_only), Wiring::Include)
    })
}

fn mode_by_hand(vcl: &Vcl, name: &str) -> Result<Mode> {
    let calls = vcl.calls_of(name)?;
    let Some((method, mode, there)) = calls.first() else { return Ok(Mode::Drop) };
    if let Some((.., here)) = calls.iter().find(|(_, other, _)| other != mode) {
        bail!("{here}: {name}.{method} has another mode at {there}; say which you mean with --mode");
    }
    Ok(*mode)
}

fn warn_of_changes(places: &[String], applied: &str) {
    if !places.is_empty() {
        let places = places[..places.len().min(5)].join(", ");
        warn(format_args!("the VCL also changes the URL at {places}. Only {applied} applied here."));
    }
}
