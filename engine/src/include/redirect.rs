//! What a redirect means for a request whose URL was changed.

use std::collections::HashSet;
use std::ops::Deref;

use super::task::{Client, Text};
use crate::filter::Filter;
use crate::query::escape;
use crate::query::url::Url;
use crate::routes::{Location, Route, Routes};

/// What the include does about a redirect, in place of delivering it. This is for `querystring check`.
#[derive(PartialEq, Eq)]
pub enum Sequel {
    /// It fetches this spelling.
    Follow(Vec<u8>),
    /// It replays the request as sent.
    AsSent,
}

impl Sequel {
    /// For a site whose rules change no URL.
    pub fn of<F: Deref<Target = Filter>>(
        routes: &Routes<F>,
        route: &Route<F>,
        host: &[u8],
        [sent, fetched]: [&[u8]; 2],
        written: &[u8],
        sets_cookie: bool,
    ) -> Option<Self> {
        let key = route.result(Route::key, sent);
        let followed = Location::on_host(written, host, fetched)
            .filter(|location| fetched == key && !sets_cookie && is_followed(routes, route, location));
        followed.map(|location| Self::Follow(location.target().into())).or_else(|| {
            let location = Location::new(written, host, sent).filter(|_| fetched != sent && key != sent)?;
            depends_on_spelling(route, &location, [&key; 2], sets_cookie).then_some(Self::AsSent)
        })
    }
}

/// Whether a fetch goes on to `location`, which has what it asked for as its base.
pub(super) fn is_followed<F: Deref<Target = Filter>>(
    routes: &Routes<F>,
    route: &Route<F>,
    location: &Location<'_>,
) -> bool {
    only_respells(location) && routes.leads_back(route, location, false)
}

/// Whether `location` asks for nothing but another spelling of its base: it has the same path but for escapes, and no
/// parameter that the base lacks.
fn only_respells(location: &Location<'_>) -> bool {
    let decoded = |part: &[u8]| escape::decoded(part).collect::<Vec<u8>>();
    let pairs = |url: Url<'_>| {
        let params = url.params().filter(|param| !param.bytes.is_empty());
        params
            .map(|param| (decoded(param.name()), decoded(param.value().unwrap_or_default())))
            .collect::<HashSet<_>>()
    };
    let (base, target) = (Url::new(location.base()), Url::new(location.target()));
    base.bytes != target.bytes
        && decoded(&base.bytes[..base.mark]) == decoded(&target.bytes[..target.mark])
        && pairs(target).is_subset(&pairs(base))
}

/// Whether the origin might not have sent this redirect for the visitor's own URL, which is the base of `location`.
/// `fetched` is what it was asked for, as the site spells that and as the visitor would.
pub(super) fn depends_on_spelling<F: Deref<Target = Filter>>(
    route: &Route<F>,
    location: &Location<'_>,
    fetched: [&[u8]; 2],
    sets_cookie: bool,
) -> bool {
    let targets = [location.target(), &location.as_browsers_send_it()];
    // That very URL is asked for on another host, or with the new cookie. And a link may work only once.
    if (location.names_host() || sets_cookie) && targets.iter().any(|target| fetched.contains(target)) {
        return false;
    }
    if location.is_relative() && folder(location.base()) != folder(fetched[1]) {
        return true;
    }
    let own_keys = [fetched[0], location.base()].map(|url| route.result(Route::key, url));
    targets.into_iter().any(|target| {
        let key = route.result(Route::key, target);
        // A site may put another folder in front on the way to the origin, and mend `Location` after us.
        own_keys.iter().any(|own| key == *own || key != target && after_folder(&key) == after_folder(own))
    })
}

/// How many slashes the path has, which decides where a relative reference leads.
fn folder(url: &[u8]) -> usize {
    memchr::memchr_iter(b'/', &url[..Url::new(url).mark]).count()
}

/// The last segment that is not empty, and all after it.
fn after_folder(url: &[u8]) -> &[u8] {
    let path = &url[..Url::new(url).mark];
    let path = path.strip_suffix(b"/").unwrap_or(path);
    &url[memchr::memrchr(b'/', path).unwrap_or(0)..]
}

/// Puts the visitor's tags back into the redirect, which is then for that visitor alone.
pub(super) fn return_tags<'a, F: Deref<Target = Filter>>(
    routes: &Routes<F>,
    route: &Route<F>,
    location: &Location<'_>,
    client: &impl Client<'a>,
) {
    let sent = client.sent();
    let is_welcome = [client.sent_host(), client.host()].iter().any(|host| location.is_on_site(host.bytes()))
        || route.sends_tags_to(location);
    let Some(tagged) = is_welcome.then(|| routes.with_tags(route, sent.url.url(), location)).flatten() else {
        return;
    };
    let (mut removed, mut cache_control) = (vec![&b"Location"[..]], b"Cache-Control: private".to_vec());
    for line in client.response_headers() {
        let (name, value) = line.split_at(memchr::memchr(b':', line).unwrap_or(0));
        if allows_sharing(name) {
            removed.push(name);
        }
        if name.eq_ignore_ascii_case(b"Cache-Control") {
            for directive in value[1..].split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
                if is_for_browsers(directive) {
                    cache_control.extend([b", ", directive].concat());
                }
            }
        }
    }
    let lines = (client.store(&[b"Location: ", &tagged[..]].concat()), client.store(&cache_control));
    if let (Some(location), Some(cache_control)) = lines {
        client.change_response(&removed, &[location, cache_control]);
    }
}

/// The names that end in `Cache-Control` are those of RFC 9213, such as `CDN-Cache-Control`.
fn allows_sharing(name: &[u8]) -> bool {
    let name = name.to_ascii_lowercase();
    name.ends_with(b"cache-control")
        || matches!(
            &name[..],
            b"surrogate-control" | b"edge-control" | b"x-accel-expires" | b"expires" | b"no-vary-search"
        )
}

fn is_for_browsers(directive: &[u8]) -> bool {
    let directive = directive.to_ascii_lowercase();
    matches!(&directive[..], b"no-store" | b"no-cache" | b"must-revalidate")
        || directive.strip_prefix(b"max-age=").is_some_and(|age| age.iter().all(u8::is_ascii_digit))
}
