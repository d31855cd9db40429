//! From the calls of `use` and `leave` to routes.

use anyhow::Result;
use querystring_engine::{LoadBudget, Mode, Routes};

use super::arguments::bind;
use super::definition;
use super::init::{Init, Receiver, Statement};
use crate::choices::MODES;
use crate::messages::warn;
use crate::site::{Plan, Routing, Target, Wiring};

pub(super) fn plan(init: &Init<'_>) -> Result<Plan> {
    let (mut plan, mut places) =
        (Plan { recipes: Vec::new(), routings: Vec::new(), wiring: Wiring::Include }, Vec::new());
    for (receiver, statement) in &init.routes {
        let method = statement.method;
        if let Some(doubt) = statement.doubt {
            return Err(method.error(format!(
                "this statement {doubt}, so the routes cannot be known without running the VCL"
            )));
        } else if !statement.follows_include {
            return Err(method
                .error("it needs the include. Put include \"querystring.vcl\"; above the first subroutine"));
        }
        plan.routings.push(match *receiver {
            Receiver::Rules => {
                warn(format_args!(
                    "{}: what No-Vary-Search merges is up to the origin, and is left out here",
                    method.place()
                ));
                continue;
            }
            Receiver::Module => {
                let [paths, names, hosts] = bind(method, statement.arguments, ["paths", "names", "hosts"])?;
                let target = Target::Leave { names: names.string_or(b"")? };
                Routing { paths: paths.string_or(b"*")?, hosts: hosts.string_or(b"*")?, target }
            }
            Receiver::Filter(name) => {
                let place = plan
                    .recipes
                    .iter()
                    .position(|recipe| recipe.wording.name == name)
                    .unwrap_or(plan.recipes.len());
                let routing = filter_use(statement, place)?;
                if let (None, Target::Filter { mode, .. }) = (plan.recipes.get(place), &routing.target) {
                    plan.recipes.push(definition::recipe(name, &init.filters[name])?);
                    plan.recipes[place].wording.mode = *mode;
                }
                routing
            }
        });
        places.push(method);
    }
    let (mut routes, filters) = (Routes::new(LoadBudget::default()), plan.filters()?);
    for (routing, method) in plan.routings.iter().zip(places) {
        routing.add_to(&mut routes, &filters).map_err(|cause| method.error(cause))?;
        routes.take_doubts().iter().for_each(|doubt| warn(format_args!("{}: {doubt}", method.place())));
    }
    Ok(plan)
}

fn filter_use(statement: &Statement<'_>, recipe: usize) -> Result<Routing> {
    let [paths, mode, hosts, key_only, return_tags, tag_hosts] = bind(
        statement.method,
        statement.arguments,
        ["paths", "mode", "hosts", "key_only", "return_tags", "tag_hosts"],
    )?;
    let (mode, key_only) = (mode.choice(MODES)?.unwrap_or(Mode::Drop), key_only.boolean()?);
    let target = Target::Filter {
        recipe,
        mode,
        key_only,
        return_tags: return_tags.boolean_or(true)?,
        tag_hosts: tag_hosts.string_or(b"")?,
    };
    Ok(Routing { paths: paths.string_or(b"*")?, hosts: hosts.string_or(b"*")?, target })
}

/// The mode of a filter's routes, which must agree unless one is `given`, and whether any has `key_only`.
pub(super) fn only_use(init: &Init<'_>, name: &str, given: Option<Mode>) -> Result<Option<(Mode, bool)>> {
    let mut found: Option<(Mode, bool)> = None;
    for (_, statement) in init.routes.iter().filter(|(receiver, _)| *receiver == Receiver::Filter(name)) {
        let Target::Filter { mode, key_only, .. } = filter_use(statement, 0)?.target else { continue };
        let (earlier, any_key_only) = found.get_or_insert((mode, false));
        *any_key_only |= key_only;
        if *earlier != mode && given.is_none() {
            return Err(statement
                .method
                .error(format!("an earlier {name}.use has another mode; say which you mean with --mode")));
        }
    }
    Ok(found)
}
