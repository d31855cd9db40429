//! The URLs that a request goes by.

use std::fmt::{self, Debug, Formatter};
use std::hash::BuildHasher;
use std::ops::Deref;

use rustc_hash::FxBuildHasher;

use super::task::{Client, Task, Text};
use crate::filter::Filter;
use crate::machine::path::has_byte;
use crate::no_vary_search::{Basis, NoVarySearch};
use crate::query::sink::{Answer, Sink};
use crate::query::url::Url;
use crate::routes::{Route, Routes, is_routable};

/// What the routes make of the site's URL.
pub(super) struct Keys<'a, T, F> {
    /// The URL as the site's `vcl_recv` left it.
    pub(super) site: T,
    /// The filter's result.
    pub(super) key: T,
    /// That, or its plain form under `No-Vary-Search`.
    pub(super) plain: T,
    pub(super) route: Option<&'a Route<F>>,
    pub(super) rules: Option<(&'a NoVarySearch, Basis)>,
    /// False if a step lacked workspace, and left the URL as it was.
    pub(super) is_whole: bool,
    /// Whether `key` has the path of `site`.
    pub(super) keeps_path: bool,
}

impl<'a, T: Text<'a>, F: Deref<Target = Filter>> Keys<'a, T, F> {
    #[inline]
    pub(super) fn of(routes: &'a Routes<F>, client: &impl Client<'a, Text = T>, follows_rule: bool) -> Self {
        let site = client.url();
        let url = site.url();
        let (route, rules) = routes.find(|| client.host().bytes(), url);
        let keyed = route.map_or(Some(site), |route| client.rewrite(site, |_, sink| route.key(url, sink)));
        let key = keyed.unwrap_or(site);
        let keeps_path = key.is(site) || path(key) == &url.bytes[..url.mark];
        let mut keys =
            Self { site, key, plain: key, route, rules: None, is_whole: keyed.is_some(), keeps_path };
        // Only a delivery shows whether a rule holds, and a replay from there needs the restart.
        if let Some(rules) = rules.filter(|_| client.has_spare_restart()) {
            let mut basis = Basis::default();
            let plain = client.rewrite(key, |url, sink| {
                let answer;
                (answer, basis) = rules.plain(client.host().bytes(), url, client.now(), sink);
                answer
            });
            keys.rules = Some((rules, basis));
            if follows_rule {
                keys.plain = plain.unwrap_or(key);
                keys.is_whole &= plain.is_some();
            }
        }
        keys
    }

    /// As if the route had left the site's URL as it is.
    pub(super) fn unchanged(&self) -> Self {
        Self { key: self.site, plain: self.site, rules: None, keeps_path: true, ..*self }
    }

    /// Each URL under which the page may be stored, once.
    pub(super) fn all(&self) -> [Option<T>; 3] {
        [
            Some(self.plain),
            self.is_steered().then_some(self.key),
            (!self.key.is(self.site)).then_some(self.site),
        ]
    }

    pub(super) fn is_changed(&self) -> bool {
        !self.plain.is(self.site)
    }

    /// Whether a `No-Vary-Search` rule has changed the filter's result.
    pub(super) fn is_steered(&self) -> bool {
        !self.plain.is(self.key)
    }

    /// Whether the origin is to get the site's URL, only respelled.
    pub(super) fn is_key_only(&self) -> bool {
        !self.is_steered() && self.route.is_some_and(Route::is_key_only)
    }

    pub(super) fn keying(&self) -> Keying<'a, F> {
        let rule = self.rules.filter(|_| self.is_steered()).map(|(rules, basis)| (rules, basis.path()));
        Keying { route: self.route, rule }
    }
}

/// How the site's URL became its key. A replay does the same to the visitor's URL.
pub(super) struct Keying<'a, F> {
    pub(super) route: Option<&'a Route<F>>,
    /// With the hash of the path that has the rule.
    rule: Option<(&'a NoVarySearch, u64)>,
}

impl<F> Clone for Keying<'_, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F> Copy for Keying<'_, F> {}

impl<F> Debug for Keying<'_, F> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        (self.route.is_some(), self.rule.is_some()).fmt(f)
    }
}

impl<'a, F: Deref<Target = Filter>> Keying<'a, F> {
    pub(super) const NONE: Self = Self { route: None, rule: None };

    pub(super) fn without_rule(self) -> Self {
        Self { rule: None, ..self }
    }

    pub(super) fn is_steered(self) -> bool {
        self.rule.is_some()
    }

    /// `None` if there is no room.
    pub(super) fn key<T: Task<'a>>(self, task: &T, url: T::Text) -> Option<T::Text> {
        if !is_routable(url.bytes()) {
            return Some(url);
        }
        let key =
            self.route.map_or(Some(url), |route| task.rewrite(url, |url, sink| route.key(url, sink)))?;
        self.rule.map_or(Some(key), |(rules, path)| {
            task.rewrite(key, |url, sink| rules.plain_on(path, url, task.now(), sink).0)
        })
    }

    /// What the origin is to be asked for.
    pub(super) fn for_origin<T: Task<'a>>(self, task: &T, url: T::Text) -> Option<T::Text> {
        match self.route {
            Some(route) if route.is_key_only() && !self.is_steered() => {
                task.rewrite(url, |url, sink| route.respell(url, sink))
            }
            _ => self.key(task, url),
        }
    }

    /// Whether that is not `url` itself. It keeps no workspace.
    pub(super) fn changes<T: Task<'a>>(self, task: &T, url: T::Text) -> bool {
        let changes = |step: &dyn Fn(Url<'_>, &mut dyn Sink) -> Answer| {
            let mut answer = Answer::UNCHANGED;
            task.rewrite(url, |url, sink| {
                answer = step(url, sink);
                Answer::UNCHANGED
            });
            answer != Answer::UNCHANGED
        };
        let by_route = |route: &Route<F>| {
            let step = if route.is_key_only() && !self.is_steered() { Route::respell } else { Route::key };
            changes(&|url, sink| step(route, url, sink))
        };
        let by_rule = |(rules, path): (&NoVarySearch, u64)| {
            changes(&|url, sink| rules.plain_on(path, url, task.now(), sink).0)
        };
        is_routable(url.bytes()) && (self.route.is_some_and(by_route) || self.rule.is_some_and(by_rule))
    }
}

/// `url` with its path respelled, if its route has `tidy_path`. `None` if there is no room.
pub(super) fn tidied<'a, C: Client<'a>, F: Deref<Target = Filter>>(
    routes: &Routes<F>,
    client: &C,
    url: C::Text,
) -> Option<C::Text> {
    let route = routes.any_tidies().then(|| routes.find(|| client.host().bytes(), url.url()).0).flatten();
    let tidied = route.map_or(Some(url), |route| client.rewrite(url, |url, sink| route.tidy(url, sink)))?;
    Some(if !tidied.is(url) && client.is_under_label() { url } else { tidied })
}

/// Whether it is plain at a glance that no route changes `url`.
#[inline]
pub(super) fn is_plainly_own_key<'a, F: Deref<Target = Filter>>(
    routes: &Routes<F>,
    url: impl Text<'a>,
) -> bool {
    let is_only_a_path = |url: Url<'_>| !url.has_query() && !has_byte(url.bytes, b'#');
    routes.keeps_every_path() && is_only_a_path(url.url())
}

pub(super) fn path<'a>(url: impl Text<'a>) -> &'a [u8] {
    let url = url.url();
    &url.bytes[..url.mark]
}

/// Stands for a key across a rollback. If two share one, the visitor gets what the site makes of their own key.
pub(super) fn fingerprint<'a>(url: impl Text<'a>) -> u64 {
    FxBuildHasher.hash_one(url.bytes())
}

/// Whether an invalidation's URL is plainly a pattern, which a key would garble.
pub(super) fn is_pattern<'a>(client: &impl Client<'a>) -> bool {
    client.says_regex() || path(client.sent().url).iter().any(|byte| b"*\\".contains(byte))
}
