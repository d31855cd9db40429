//! Finding filters and routes in VCL without running it. What only running could tell is refused.

mod exactness;
mod flow;
mod hazards;
mod includes;
mod init;
mod load;
mod obstacles;
mod strays;
mod uses;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use querystring_engine::Mode;
use querystring_engine::policy::{Compiled, Definition, Policy, Routing, Use};

pub use self::includes::Files;
use self::init::Receiver;
pub use self::uses::ByHand;
use crate::lexer::Token;
use crate::table::Call;

/// A VCL file with all that it includes. Each error and warning starts with its file, and its line if it has one.
pub struct Vcl {
    path: PathBuf,
    tokens: Vec<Token>,
    filters: BTreeSet<String>,
    has_routes: bool,
}

impl Vcl {
    /// Reads it, and follows its `vcl_init`.
    pub fn read(path: &Path, files: &Files<'_>) -> Result<Self> {
        let tokens = includes::read(path, files)?;
        let statements = init::follow(&tokens)?;
        let filters =
            statements.iter().filter_map(|statement| statement.filter().map(String::from)).collect();
        let has_routes = statements.iter().any(init::Statement::is_route);
        Ok(Self { path: path.into(), tokens, filters, has_routes })
    }

    /// The names of its filters, sorted.
    pub fn filters(&self) -> Vec<&str> {
        self.filters.iter().map(String::as_str).collect()
    }

    /// Whether it calls `use` or `leave`.
    pub fn has_routes(&self) -> bool {
        self.has_routes
    }

    /// Its routes, and their filters in the order of their first use.
    pub fn policy(&self, warn: &mut dyn FnMut(String)) -> Result<Policy> {
        let mut loaded = load::load(&init::follow(&self.tokens)?)?;
        loaded.routes.check(warn)?;
        loaded.draft.check().map_err(|cause| anyhow!("{}: {cause}", self.path.display()))?;
        let (all, mut policy) = (loaded.draft.policy(), Policy::default());
        let mut places = vec![None; all.filters.len()];
        for mut routing in all.routes.iter().cloned() {
            if let Routing::Use(filter, _) = &mut routing {
                loaded.filters[*filter].check(warn)?;
                *filter = *places[*filter].get_or_insert_with(|| {
                    policy.filters.push(all.filters[*filter].clone());
                    policy.filters.len() - 1
                });
            }
            policy.routes.push(routing);
        }
        Ok(policy)
    }

    /// All of it, for a caller that can show no warning. A fault anywhere in `vcl_init` is refused, as Varnish would.
    pub fn compile(self) -> Result<Compiled> {
        strays::refuse(&self.tokens)?;
        let (file, mut loaded) = (self.path.display(), load::load(&init::follow(&self.tokens)?)?);
        loaded.filters.iter_mut().chain([&mut loaded.routes]).try_for_each(|part| part.check(&mut drop))?;
        loaded.draft.check().map_err(|cause| anyhow!("{file}: {cause}"))?;
        ensure!(
            self.has_routes,
            "{file}: vcl_init calls no use(), so no URL has a key. Add one for its filter"
        );
        Ok(loaded.draft.finish())
    }

    /// One of its [`filters`](Self::filters).
    pub fn definition(&self, filter: &str, warn: &mut dyn FnMut(String)) -> Result<Definition> {
        let mut loaded = load::load(&init::follow(&self.tokens)?)?;
        let place = loaded.draft.place(filter).with_context(|| format!("no filter is called {filter}"))?;
        loaded.filters[place].check(warn)?;
        Ok(loaded.draft.policy().filters[place].clone())
    }

    /// Each `use` of a filter that may run, with its file and line.
    pub fn routes_of(&self, filter: &str) -> Result<Vec<(String, Use)>> {
        let statements = init::follow(&self.tokens)?;
        let own = statements.iter().filter(|own| own.is_route() && own.receiver == Receiver::Filter(filter));
        own.map(|own| Ok((own.method.place(), Use::read(own.method, own.arguments)?))).collect()
    }

    /// The method, the mode, and the file and line of each `apply` of a filter, or else of each `extract`.
    pub fn calls_of(&self, filter: &str) -> Result<Vec<(&'static str, Mode, String)>> {
        uses::calls(&self.tokens, filter)
    }

    /// Whether a filter's result is hashed and never made the URL, so that the origin sees what the key leaves out.
    pub fn only_hashes(&self, filter: &str) -> bool {
        uses::is_only_hashed(&self.tokens, filter)
    }

    /// Where the URL is changed by more than `filter`, or with `None` by more than the routes.
    pub fn other_changes(&self, filter: Option<&str>) -> Vec<String> {
        let filters = if filter.is_some() { self.filters() } else { Vec::new() };
        uses::other_changes(&self.tokens, filter.unwrap_or_default(), &filters)
    }

    /// How its statements call each filter that they do.
    pub fn by_hand(&self) -> HashMap<&str, ByHand> {
        uses::by_hand(&self.tokens)
    }

    /// Where else `varnishd` may come to another key. `goes_by_host` says whether some route does.
    pub fn doubts(&self, goes_by_host: bool) -> Vec<String> {
        exactness::doubts(&self.tokens, goes_by_host, &self.filters())
    }

    /// The site's own rules that the include can upset, under this policy of it.
    pub fn hazards(&self, policy: &Policy) -> Result<Vec<String>> {
        hazards::warnings(&self.tokens, policy)
    }

    /// A name that starts so, and that no word of it starts with.
    pub fn spare_name(&self, start: &str) -> String {
        let is_taken = |name: &str| {
            self.tokens.iter().filter_map(Token::word).any(|word| word.to_lowercase().starts_with(name))
        };
        let mut name = start.to_owned();
        while is_taken(&name) {
            name.push('2');
        }
        name
    }

    /// What loads, but keeps a filter from doing its work.
    pub fn obstacles(&self) -> Vec<String> {
        obstacles::warnings(&self.tokens, &self.filters())
    }
}
