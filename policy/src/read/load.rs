//! Making the calls of `vcl_init`, in their order and under one budget, as the module would.

use std::collections::HashSet;
use std::ptr;

use anyhow::{Result, anyhow};
use querystring_engine::policy::{Draft, Leave, Routing, Rule, Use};
use querystring_engine::{NoVarySearch, Order};

use super::init::{Receiver, Statement};
use crate::table::{AddFilter, Call, Constructor, Steer};

/// What is wrong with one filter, or with the routes. It matters only to those who ask for that part.
#[derive(Default)]
pub(super) struct Findings {
    fault: Option<String>,
    warnings: Vec<String>,
}

impl Findings {
    /// Each warning is given once.
    pub(super) fn check(&mut self, warn: &mut dyn FnMut(String)) -> Result<()> {
        self.warnings.drain(..).for_each(warn);
        self.fault.as_ref().map_or(Ok(()), |fault| Err(anyhow!("{fault}")))
    }
}

#[derive(Default)]
pub(super) struct Loaded {
    pub(super) draft: Draft,
    /// By the filter's place.
    pub(super) filters: Vec<Findings>,
    pub(super) routes: Findings,
}

pub(super) fn load(statements: &[Statement<'_>]) -> Result<Loaded> {
    let mut loaded = Loaded::default();
    let sure: HashSet<_> =
        statements.iter().filter(|own| own.doubt.is_none()).map(|own| ptr::from_ref(own.method)).collect();
    for statement in statements {
        // A subroutine that may run can be followed again where it surely does.
        if statement.doubt.is_some()
            && sure.contains(&ptr::from_ref(statement.method))
            && !statement.minds_order()
        {
            continue;
        }
        let (outcome, findings) = match statement.filter().filter(|_| !statement.is_route()) {
            Some(name) => {
                let outcome = loaded.define(name, statement);
                (outcome, loaded.draft.place(name).and_then(|place| loaded.filters.get_mut(place)))
            }
            None => (loaded.route(statement), None),
        };
        let (findings, doubts) = (findings.unwrap_or(&mut loaded.routes), loaded.draft.take_doubts());
        findings.warnings.extend(doubts.iter().map(|doubt| format!("{}: {doubt}", statement.method.place())));
        match outcome {
            Err(fault) if loaded.draft.is_over_budget() => return Err(fault),
            Err(fault) => findings.fault = findings.fault.take().or(Some(fault.to_string())),
            Ok(()) => {}
        }
    }
    Ok(loaded)
}

fn require_sure(statement: &Statement<'_>, what: &str) -> Result<()> {
    statement.doubt.map_or(Ok(()), |doubt| {
        Err(statement
            .method
            .error(format!("this statement {doubt}, so {what} cannot be known without running the VCL")))
    })
}

impl Loaded {
    fn define(&mut self, name: &str, statement: &Statement<'_>) -> Result<()> {
        let (&Statement { method, arguments, .. }, is_sure) =
            (statement, require_sure(statement, "the filter"));
        let Some(filter) = self.draft.place(name) else {
            let settings = Constructor::read(method, arguments).map(|Constructor { sort, mut settings }| {
                settings.options.order = settings.options.order.or(sort.then_some(Order::Bytes));
                settings
            });
            self.draft.create(name, settings.as_ref().copied().unwrap_or_default());
            self.filters.push(Findings::default());
            return is_sure.and(settings).map(drop);
        };
        is_sure?;
        let added = match method.word() {
            Some("filter") => return Err(method.error("the filter is created a second time")),
            Some("add_filter") => {
                let AddFilter { name } = AddFilter::read(method, arguments)?;
                let source = self.draft.place(&String::from_utf8_lossy(&name));
                if let Some(fault) = source.and_then(|source| self.filters[source].fault.as_ref()) {
                    return Err(anyhow!("{fault}"));
                }
                self.draft.add_filter(filter, &name)
            }
            _ => self.draft.add(filter, Rule::read(method, arguments)?),
        };
        added.map_err(|cause| method.error(cause))
    }

    fn route(&mut self, statement: &Statement<'_>) -> Result<()> {
        let &Statement { receiver, method, arguments, follows_include, .. } = statement;
        require_sure(statement, "the routes")?;
        if !follows_include {
            return Err(method
                .error("it needs the include. Put include \"querystring.vcl\"; above the first subroutine"));
        }
        let added = match receiver {
            Receiver::Module => self.draft.route(Routing::Leave(Leave::read(method, arguments)?)),
            Receiver::Filter(name) => {
                let filter = self.draft.place(name).ok_or_else(|| method.error("the filter has no `new`"))?;
                self.draft.route(Routing::Use(filter, Use::read(method, arguments)?))
            }
            Receiver::Rules => {
                let warning = "what No-Vary-Search merges is up to the origin, and is left out here";
                self.routes.warnings.push(format!("{}: {warning}", method.place()));
                // They change no key here, so they need not be known.
                let Ok(Steer { paths, hosts }) = Steer::read(method, arguments) else { return Ok(()) };
                self.draft.steer(&paths, &hosts, NoVarySearch::new(1))
            }
        };
        added.map_err(|cause| method.error(cause))
    }
}
