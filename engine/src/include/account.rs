//! What `explain()` says of a request: a dictionary of RFC 9651.

use std::collections::HashSet;
use std::fmt::{self, Display, Formatter, Write};
use std::ops::Deref;

use super::role::{Role, Why};
use super::state::{Hashed, Left, Lookup, Stage, Visit};
use super::task::{Client, Round, Text};
use crate::filter::Filter;
use crate::filter::causes::Cause;
use crate::limits::Limit;
use crate::query::url::{Param, Url};
use crate::routes::{Route, Routes};

/// What the include has done with a request.
pub struct Account<'a> {
    filter: Option<&'a str>,
    outcome: Outcome,
    /// What has called for a replay as sent.
    because: Option<Why>,
    /// The status with which a limit has refused it.
    refusal: Option<u16>,
    /// That with which one would have, but for `dry_run`.
    would_refuse: Option<u16>,
}

enum Outcome {
    Keyed {
        key: Vec<u8>,
        dropped: Vec<Vec<u8>>,
    },
    Left(&'static str),
    /// It has a key, for which there is no room.
    Cut,
}

impl<'a> Account<'a> {
    /// Of a request whose key is still to be made: what the routes would make of it now.
    pub fn foreseen<F: Deref<Target = Filter>>(routes: &'a Routes<F>, client: &impl Client<'a>) -> Self {
        let (host, url) = (client.host().bytes(), client.url().url());
        match routes.find(|| host, url).0 {
            Some(route) => Self::keyed(Some(route), url, &route.result(Route::key, url.bytes)),
            None => Self::without_route(routes, host, url),
        }
    }

    /// Of a request in a VCL that lacks the include.
    pub fn without_include() -> Self {
        Self {
            filter: None,
            outcome: Outcome::Left("no include"),
            because: None,
            refusal: None,
            would_refuse: None,
        }
    }

    /// Without what grows with the URL.
    #[must_use]
    pub fn cut(self) -> Self {
        if let Outcome::Keyed { .. } = self.outcome { Self { outcome: Outcome::Cut, ..self } } else { self }
    }

    fn left<F: Deref<Target = Filter>>(route: Option<&'a Route<F>>, reason: &'static str) -> Self {
        Self {
            filter: route.map(|route| &*route.filter().name),
            outcome: Outcome::Left(reason),
            because: None,
            refusal: None,
            would_refuse: None,
        }
    }

    fn without_route<F: Deref<Target = Filter> + 'a>(routes: &Routes<F>, host: &[u8], url: Url<'_>) -> Self {
        Self::left::<F>(None, if routes.leaves(&|| host, url) { "leave" } else { "no route" })
    }

    fn keyed<F: Deref<Target = Filter>>(route: Option<&'a Route<F>>, url: Url<'_>, key: &[u8]) -> Self {
        let changes = route.map(|route| route.filter().changes(url, route.mode())).unwrap_or_default();
        let by_filter = changes.iter().filter(|change| change.cause.is_some_and(Cause::drops));
        // What the filter leaves and the key lacks has gone by a `No-Vary-Search` rule, or by the site's own.
        let filtered = route.map_or_else(|| url.bytes.into(), |route| route.result(Route::key, url.bytes));
        let kept: HashSet<&[u8]> = Url::new(key).params().map(Param::name).collect();
        let by_rule = Url::new(&filtered).params().map(Param::name).filter(|name| !kept.contains(name));
        let mut seen = HashSet::new();
        let names = by_filter.map(|change| &change.name[..]).chain(by_rule);
        let dropped = names.filter(|name| !name.is_empty() && seen.insert(*name)).map(Vec::from).collect();
        let outcome = Outcome::Keyed { key: key.into(), dropped };
        Self { outcome, ..Self::left(route, "") }
    }
}

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// What has been done so far.
    pub fn account(&self, client: &C) -> Account<'a> {
        let refusal = if let Stage::Refused(limit) = self.stage { Some(limit.status()) } else { None };
        let because = if let Role::AsSent(why) = self.lasting.role { Some(why) } else { None };
        let would_refuse = self.lasting.standing.held_back.map(Limit::status);
        Account { because, refusal, would_refuse, ..self.account_of_key(client) }
    }

    fn account_of_key(&self, client: &C) -> Account<'a> {
        let (round, sent) = (self.lasting.role.round(), client.sent().url.url());
        let route = self.lookup.as_ref().and_then(|lookup| lookup.keys.route).or(self.lasting.keying.route);
        match &self.lookup {
            _ if self.stage == Stage::Passed => Account::left(route, "pass"),
            _ if round == Round::AsSent => Account::left(route, "replayed as sent"),
            None if round == Round::First => Account::foreseen(self.routes, client),
            None => Account::keyed(route, sent, client.url().bytes()),
            Some(Lookup { hashed: Hashed::Site(left), .. }) => Account::left(route, left.name()),
            Some(Lookup { keys, .. }) if !keys.is_whole => Account::left(route, "out of workspace"),
            Some(Lookup { keys, .. }) if route.is_some() || keys.rules.is_some() => Account::keyed(
                route,
                if round == Round::First { keys.site.url() } else { sent },
                keys.plain.bytes(),
            ),
            Some(Lookup { keys, .. }) => {
                Account::without_route(self.routes, client.host().bytes(), keys.site.url())
            }
        }
    }
}

impl Left {
    fn name(self) -> &'static str {
        match self {
            Self::Rewritten => "rewritten by the site",
            Self::CustomMethod | Self::CannotReplay => "cannot be replayed",
            Self::UnderLabel => "under a label",
            Self::AsSent => "replayed as sent",
        }
    }
}

impl Why {
    fn name(self) -> &'static str {
        match self {
            Self::SitePassedKey => "the site passed the key",
            Self::SiteRefusedKey => "the site refused the key",
            Self::SitePurgedKey => "the site purged the key",
            Self::SiteChangedKey => "the site changed the key",
            Self::SitePassedAfterHit => "the site passed after a hit",
            Self::RedirectMayLoop => "a redirect may loop",
            Self::RuleNotShared => "the response is not shared",
            Self::PathUnderLabel => "under a label",
            Self::NoRoom => "out of workspace",
        }
    }
}

/// Bytes as a structured string. Those that it cannot hold are percent-encoded.
struct Quoted<'a>(&'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for &byte in self.0 {
            match byte {
                b'"' | b'\\' => write!(f, "\\{}", char::from(byte))?,
                b' '..=b'~' => f.write_char(byte.into())?,
                _ => write!(f, "%{byte:02X}")?,
            }
        }
        f.write_char('"')
    }
}

impl Display for Account<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(filter) = self.filter {
            write!(f, "filter={}, ", Quoted(filter.as_bytes()))?;
        }
        match &self.outcome {
            Outcome::Left(reason) => write!(f, "left={}", Quoted(reason.as_bytes())),
            Outcome::Cut => f.write_str("cut"),
            Outcome::Keyed { key, dropped } => {
                let dropped: Vec<String> = dropped.iter().map(|name| Quoted(name).to_string()).collect();
                write!(f, "key={}, dropped=({})", Quoted(key), dropped.join(" "))
            }
        }?;
        if let Some(why) = self.because {
            write!(f, ", because={}", Quoted(why.name().as_bytes()))?;
        }
        if let Some(status) = self.would_refuse {
            write!(f, ", would_refuse={status}")?;
        }
        self.refusal.map_or(Ok(()), |status| write!(f, ", refused={status}"))
    }
}
