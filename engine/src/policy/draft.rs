//! A policy on its way from calls to compiled filters and routes.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::data::{Definition, Leave, Policy, Routing, Use};
use crate::error::Error;
use crate::filter::Filter;
use crate::filter::rules::{Compiler, Rule};
use crate::no_vary_search::NoVarySearch;
use crate::options::Settings;
use crate::routes::{Route, Routes};
use crate::steps::criteria::LoadBudget;

/// What each copy of a rule weighs beyond its criteria, so that filters that add each other cannot grow for ever.
const COPY_WEIGHT: usize = 512;
/// What a table of `No-Vary-Search` rules weighs. It takes 400 KB when empty, and the budget allows 1,024.
const TABLE_WEIGHT: usize = 64 << 10;

/// A filter of a policy. It can be dereferenced once its [`Draft`] is finished.
#[derive(Clone, Default)]
pub struct Handle(Arc<OnceLock<Filter>>);

impl Handle {
    /// `None` until the draft is finished.
    #[inline]
    pub fn get(&self) -> Option<&Filter> {
        self.0.get()
    }
}

impl Deref for Handle {
    type Target = Filter;

    #[inline]
    fn deref(&self) -> &Filter {
        self.get().expect("the filter could not be compiled")
    }
}

/// A policy, ready for requests.
pub struct Compiled {
    /// As [`Policy::filters`] has them.
    pub filters: Vec<Handle>,
    /// Its routes.
    pub routes: Routes<Handle>,
}

struct OpenFilter {
    compiler: Compiler,
    handle: Handle,
    /// Absent while it lags behind the compiler.
    so_far: Option<Filter>,
    /// Whether a route has it.
    is_used: bool,
}

/// Takes calls one at a time, so that each can be refused where it stands. A refused call adds nothing.
pub struct Draft {
    policy: Policy,
    filters: Vec<OpenFilter>,
    places: FxHashMap<String, usize>,
    routes: Routes<Handle>,
    budget: LoadBudget,
    doubts: Vec<String>,
}

impl Default for Draft {
    fn default() -> Self {
        let budget = LoadBudget::default();
        Self {
            policy: Policy::default(),
            filters: Vec::new(),
            places: FxHashMap::default(),
            routes: Routes::new(budget.clone()),
            budget,
            doubts: Vec::new(),
        }
    }
}

impl Draft {
    /// With all the calls that `policy` stands for.
    pub fn of(policy: &Policy) -> Result<Self, Error> {
        let mut draft = Self::default();
        for Definition { name, settings, rules } in &policy.filters {
            let filter = draft.create(name, *settings);
            rules.iter().try_for_each(|rule| draft.add(filter, rule.clone()))?;
        }
        policy.routes.iter().try_for_each(|routing| draft.route(routing.clone()))?;
        Ok(draft)
    }

    /// What it has accepted.
    pub fn policy(&self) -> &Policy {
        &self.policy
    }

    /// Adds a filter, and returns its place, by which the other methods know it.
    pub fn create(&mut self, name: &str, settings: Settings) -> usize {
        let (place, compiler) = (self.filters.len(), Compiler::new(settings, self.budget.clone()));
        self.filters.push(OpenFilter { compiler, handle: Handle::default(), so_far: None, is_used: false });
        self.policy.filters.push(Definition::new(name, settings));
        self.places.insert(name.into(), place);
        place
    }

    /// The place of the filter with this name.
    pub fn place(&self, name: &str) -> Option<usize> {
        self.places.get(name).copied()
    }

    /// What will lead to a filter once the draft is finished.
    pub fn handle(&self, filter: usize) -> Handle {
        self.filters[filter].handle.clone()
    }

    /// Adds a rule to a filter.
    pub fn add(&mut self, filter: usize, rule: Rule) -> Result<(), Error> {
        let open = &mut self.filters[filter];
        open.compiler.add(&rule)?;
        open.so_far = None;
        self.doubts.append(&mut open.compiler.doubts);
        self.policy.filters[filter].rules.push(rule);
        Ok(())
    }

    /// Adds to a filter the rules that the one called `name` has now, but for its limits. If one is refused, those before it stay.
    pub fn add_filter(&mut self, filter: usize, name: &[u8]) -> Result<(), Error> {
        let refuse = |cause| Error::new("filter", name, cause);
        let source = str::from_utf8(name).ok().and_then(|name| self.place(name));
        let source =
            source.ok_or_else(|| refuse("no filter of this name has been created before this call"))?;
        let rules: Vec<Rule> =
            self.policy.filters[source].rules.iter().filter(|rule| !rule.is_limit()).cloned().collect();
        self.budget.charge(COPY_WEIGHT * rules.len()).map_err(refuse)?;
        rules.into_iter().try_for_each(|rule| self.add(filter, rule))
    }

    /// Adds a route.
    pub fn route(&mut self, routing: Routing) -> Result<(), Error> {
        match &routing {
            Routing::Leave(Leave { paths, names, hosts }) => self.routes.leave(paths, names, hosts)?,
            Routing::Use(_, Use { key_only: true, replay_hits: true, .. }) => {
                let cause = "it has the site's rules see the key, and key_only has them see the whole URL. Choose one";
                return Err(Error::new("argument", b"replay_hits", cause));
            }
            Routing::Use(
                filter,
                Use { paths, mode, hosts, key_only, return_tags, tag_hosts, replay_hits },
            ) => {
                let route = Route::new(self.handle(*filter), *mode);
                let route = route.key_only(*key_only).return_tags(*return_tags).replay_hits(*replay_hits);
                let route = self.routes.with_tag_hosts(route, tag_hosts)?;
                self.routes.add(paths, hosts, route)?;
                let name = &self.policy.filters[*filter].name;
                if !std::mem::replace(&mut self.filters[*filter].is_used, true) && name.contains('-') {
                    self.doubts.push(format!("the counters of {name} have a -, on which Prometheus's exporter dies. Rename it with _"));
                }
            }
        }
        self.policy.routes.push(routing);
        Ok(())
    }

    /// Charges the budget for the `no_vary_search` object of this name.
    pub fn charge_table(&self, name: &str) -> Result<(), Error> {
        let cause = "too many objects, with the filters' criteria. Share one between hosts: it keeps their rules apart";
        self.budget.charge(TABLE_WEIGHT).map_err(|_| Error::new("no_vary_search", name.as_bytes(), cause))
    }

    /// Lets the origin steer the keys of these requests. The rules are learned, so they are no part of the policy.
    pub fn steer(&mut self, paths: &[u8], hosts: &[u8], rules: NoVarySearch) -> Result<(), Error> {
        self.routes.steer(paths, hosts, rules)
    }

    /// What has been accepted since the last call but is unlikely to do what was meant, each with its mend.
    pub fn take_doubts(&mut self) -> Vec<String> {
        self.doubts.append(&mut self.routes.take_doubts());
        std::mem::take(&mut self.doubts)
    }

    /// Whether a call has been refused because all of them together are too large.
    pub fn is_over_budget(&self) -> bool {
        self.budget.has_refused()
    }

    /// A filter as it stands. Adding to it afterwards is charged for compiling it again.
    pub fn so_far(&mut self, filter: usize) -> &Filter {
        let open = &mut self.filters[filter];
        open.so_far.get_or_insert_with(|| open.compiler.filter())
    }

    /// Refuses what only the end of `vcl_init` shows to be wrong.
    pub fn check(&self) -> Result<(), Error> {
        let mut unused = self.policy.filters.iter().zip(&self.filters).filter(|(_, open)| !open.is_used);
        unused.find(|(filter, _)| filter.rules.iter().any(Rule::is_limit)).map_or(
            Ok(()),
            |(Definition { name, .. }, _)| {
                let mend = format!("it has a limit, which only the include can enforce. Add {name}.use();");
                Err(Error::new("filter", name.as_bytes(), mend))
            },
        )
    }

    /// Compiles what is left to compile.
    pub fn finish(self) -> Compiled {
        let finish = |(place, (open, definition)): (usize, (OpenFilter, Definition))| {
            let filter = open.so_far.unwrap_or_else(|| open.compiler.filter());
            open.handle.0.get_or_init(|| Filter { name: definition.name.into(), place, ..filter });
            open.handle
        };
        let filters = self.filters.into_iter().zip(self.policy.filters).enumerate().map(finish).collect();
        self.routes.prepare();
        Compiled { filters, routes: self.routes }
    }
}
