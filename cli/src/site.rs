//! The filters that the command line asks for, and which requests each is for.

use std::ops::Deref;
use std::sync::Arc;

use anyhow::Result;
use querystring_engine::{Buffer, Error, Filter, FilterBuilder, LoadBudget, Mode, Route, Routes, Url};

use crate::recipe::{Recipe, literal};

/// How keys reach the cache.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wiring {
    Include,
    /// The VCL calls the filter itself, so nothing follows a redirect to another spelling.
    ByHand,
}

/// A call of `use` or `leave`.
#[derive(Clone)]
pub(crate) struct Routing {
    pub(crate) paths: Vec<u8>,
    pub(crate) hosts: Vec<u8>,
    pub(crate) target: Target,
}

#[derive(Clone)]
pub(crate) enum Target {
    Leave {
        names: Vec<u8>,
    },
    /// With the place of its recipe.
    Filter {
        recipe: usize,
        mode: Mode,
        key_only: bool,
        return_tags: bool,
        tag_hosts: Vec<u8>,
    },
}

pub(crate) struct Plan {
    pub(crate) recipes: Vec<Recipe>,
    pub(crate) routings: Vec<Routing>,
    pub(crate) wiring: Wiring,
}

/// A filter that knows the place of its recipe.
pub(crate) struct Numbered(pub(crate) usize, Arc<Filter>);

impl Deref for Numbered {
    type Target = Filter;

    fn deref(&self) -> &Filter {
        &self.1
    }
}

impl Routing {
    pub(crate) fn everywhere(target: Target) -> Self {
        Self { paths: b"*".into(), hosts: b"*".into(), target }
    }

    pub(crate) fn add_to(&self, routes: &mut Routes<Numbered>, filters: &[Arc<Filter>]) -> Result<(), Error> {
        match self.target {
            Target::Leave { ref names } => routes.leave(&self.paths, names, &self.hosts),
            Target::Filter { recipe, mode, key_only, ref tag_hosts, .. } => {
                let route = Route::new(Numbered(recipe, Arc::clone(&filters[recipe])), mode);
                let route = routes.with_tag_hosts(route.key_only(key_only), tag_hosts)?;
                routes.add(&self.paths, &self.hosts, route)
            }
        }
    }

    /// The statement.
    pub(crate) fn vcl(&self, recipes: &[Recipe]) -> String {
        let list = |name: &str, list: &[u8], default: &[u8]| {
            (list != default).then(|| format!("{name} = {}", literal(list)))
        };
        let mut arguments = vec![list("paths", &self.paths, b"*"), list("hosts", &self.hosts, b"*")];
        let call = match &self.target {
            Target::Leave { names } => {
                arguments.push(list("names", names, b""));
                "querystring.leave".into()
            }
            &Target::Filter { recipe, mode, key_only, return_tags, ref tag_hosts } => {
                let flags = [
                    ("mode = keep", mode == Mode::Keep),
                    ("key_only = true", key_only),
                    ("return_tags = false", !return_tags),
                ];
                arguments.extend(flags.map(|(flag, is_given)| is_given.then(|| flag.into())));
                arguments.push(list("tag_hosts", tag_hosts, b""));
                format!("{}.use", recipes[recipe].wording.name)
            }
        };
        format!("{call}({});", arguments.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

impl Plan {
    /// One filter for every request, in the mode of its wording.
    pub(crate) fn single(recipe: Recipe, wiring: Wiring, key_only: bool) -> Self {
        let target = Target::Filter {
            recipe: 0,
            mode: recipe.wording.mode,
            key_only,
            return_tags: true,
            tag_hosts: Vec::new(),
        };
        Self { recipes: vec![recipe], routings: vec![Routing::everywhere(target)], wiring }
    }

    /// The preset, as the README uses it.
    pub(crate) fn starter(repair: bool, edition: i64) -> Result<Self> {
        Ok(Self::single(Recipe::preset(repair, edition)?, Wiring::Include, false))
    }

    pub(crate) fn goes_by_host(&self) -> bool {
        self.routings.iter().any(|routing| routing.hosts != b"*")
    }

    /// With every filter changed so.
    pub(crate) fn changed(mut self, change: impl Fn(FilterBuilder) -> FilterBuilder) -> Self {
        self.recipes = self
            .recipes
            .into_iter()
            .map(|recipe| Recipe { builder: change(recipe.builder), ..recipe })
            .collect();
        self
    }

    pub(crate) fn filters(&self) -> Result<Vec<Arc<Filter>>> {
        self.recipes.iter().map(|recipe| Ok(Arc::new(recipe.builder.build()?))).collect()
    }

    pub(crate) fn compile(&self) -> Result<Site> {
        let (mut routes, filters) = (Routes::new(LoadBudget::default()), self.filters()?);
        self.routings.iter().try_for_each(|routing| routing.add_to(&mut routes, &filters))?;
        Ok(Site { tidies_first: self.wiring == Wiring::Include && routes.any_tidies(), routes })
    }
}

pub(crate) struct Site {
    pub(crate) routes: Routes<Numbered>,
    tidies_first: bool,
}

impl Site {
    fn find(&self, host: &[u8], url: &[u8]) -> Option<&Route<Numbered>> {
        self.routes.find(|| host, Url::new(url)).0
    }

    /// The URL as the include hands it to the site's rules, if that is another; and its route.
    pub(crate) fn route(&self, host: &[u8], url: &[u8]) -> (Option<Vec<u8>>, Option<&Route<Numbered>>) {
        let route = self.find(host, url);
        match route.filter(|_| self.tidies_first).map(|route| route.result(Route::tidy, url)) {
            Some(tidied) if tidied != url => {
                let route = self.find(host, &tidied);
                (Some(tidied), route)
            }
            _ => (None, route),
        }
    }

    /// Gives `body` the key that `varnishd` would look up.
    pub(crate) fn with_key<T>(
        &self,
        host: &[u8],
        url: &[u8],
        buffer: &mut Buffer,
        body: impl FnOnce(&[u8]) -> T,
    ) -> T {
        let (tidied, route) = self.route(host, url);
        let url = Url::new(tidied.as_deref().unwrap_or(url));
        let answer = route.map(|route| route.key(url, buffer));
        body(answer.and_then(|answer| buffer.read(url, answer)).unwrap_or(url.as_bytes()))
    }

    pub(crate) fn key(&self, host: &[u8], url: &[u8]) -> Vec<u8> {
        self.with_key(host, url, &mut Buffer::default(), <[u8]>::to_vec)
    }
}
