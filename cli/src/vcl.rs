//! Which of the filters and routes in a VCL the command line asks for.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use querystring_engine::Mode;
use querystring_engine::policy::{Definition, Policy, Routing};
use querystring_policy::{ByHand, Files, Vcl};

use crate::messages::warn;
use crate::site::{Plan, Source, Wiring};

const MOST_WARNINGS: usize = 5;

/// What a VCL must have.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Filter,
    /// With no filter it changes no URL.
    Nothing,
}

/// The routes, or with `name` or with none of them one filter. Without `mode`, that has the mode of its calls.
pub(crate) fn read(
    path: &Path,
    files: &Files<'_>,
    name: Option<&str>,
    mode: Option<Mode>,
    need: Need,
) -> Result<Plan> {
    let vcl = Vcl::read(path, files)?;
    if name.is_none() {
        vcl.obstacles().into_iter().for_each(warn);
    }
    let mut plan = if name.is_none() && vcl.has_routes() {
        ensure!(mode.is_none(), "{}: each route has its mode, so --mode goes with --filter", path.display());
        let policy = vcl.policy(&mut warn)?;
        warn_of_changes(&vcl.other_changes(None), "the routes are");
        vcl.hazards(&policy)?.into_iter().for_each(warn);
        Plan { policy, source: Source::Flags, wiring: Wiring::Include }
    } else if name.is_none() && need == Need::Nothing && vcl.filters().is_empty() {
        let policy = Policy::default();
        vcl.hazards(&policy)?.into_iter().for_each(warn);
        warn_of_changes(&vcl.other_changes(None), "filters are");
        Plan { policy, source: Source::Flags, wiring: Wiring::ByHand }
    } else {
        one_filter(&vcl, path, name, mode)?
    };
    vcl.doubts(plan.goes_by_host()).into_iter().take(MOST_WARNINGS).for_each(warn);
    let keyed = keyed(&vcl, &plan, name.is_some())?;
    plan.source = Source::Vcl { keyed, spare_names: ["qf", "allowed"].map(|start| vcl.spare_name(start)) };
    Ok(plan)
}

/// See [`Source::Vcl`]. It warns of a filter that makes no key, unless that `is_named` and only ever read.
fn keyed(vcl: &Vcl, plan: &Plan, is_named: bool) -> Result<Vec<bool>> {
    let (calls, uncalled) = (vcl.by_hand(), ByHand::default());
    let mut modes = vec![Vec::new(); plan.policy.filters.len()];
    for routing in &plan.policy.routes {
        if let Routing::Use(filter, route) = routing {
            modes[*filter].push(route.mode);
        }
    }
    let mut keyed = Vec::new();
    for (Definition { name, .. }, mut modes) in plan.policy.filters.iter().zip(modes) {
        let ByHand { makes_key, others } = calls.get(&**name).unwrap_or(&uncalled);
        if plan.wiring == Wiring::ByHand && !makes_key {
            if let Some((method, place)) = others.iter().find(|(method, _)| method == "apply" || !is_named) {
                warn(format_args!(
                    "{place}: {name}.{method} is not what the cache looks up, so its keys are not these"
                ));
            }
            // Beside what else makes keys, a new filter would not be safe.
            let has_keys = vcl.has_routes() || calls.values().any(|calls| calls.makes_key);
            return Ok(has_keys.then_some(false).into_iter().collect());
        } else if is_named || *makes_key {
            modes.extend(vcl.routes_of(name)?.iter().map(|(_, route)| route.mode));
            modes.extend(vcl.calls_of(name)?.iter().map(|&(_, mode, _)| mode));
        }
        keyed.push(others.is_empty() && !modes.contains(&Mode::Keep));
    }
    Ok(keyed)
}

fn one_filter(vcl: &Vcl, path: &Path, name: Option<&str>, mode: Option<Mode>) -> Result<Plan> {
    let (file, names) = (path.display(), vcl.filters());
    let name = match (name, &names[..]) {
        (_, []) => bail!("{file}: vcl_init creates no querystring.filter()"),
        (Some(name), _) | (None, &[name]) => name,
        (None, _) => bail!("{file}: choose one of its filters with --filter: {}", names.join(", ")),
    };
    ensure!(names.contains(&name), "{file}: no filter is called {name}; it has: {}", names.join(", "));
    let (filter, routes) = (vcl.definition(name, &mut warn)?, vcl.routes_of(name)?);
    let mode = match (mode, &routes[..]) {
        (Some(mode), _) => mode,
        (None, []) => mode_by_hand(vcl, name)?,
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
        let places = places[..places.len().min(MOST_WARNINGS)].join(", ");
        warn(format_args!("the VCL also changes the URL at {places}. Only {applied} applied here."));
    }
}
