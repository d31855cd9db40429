//! What a visitor ends up with, once the redirects within the site have been followed.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::Location;

use super::changes::Changer;
use super::origin::Origin;
use super::response::Response;
use crate::bytes::{before, form_decoded, parts, split_authority, split_once};
use querystring_engine::include::Sequel;

const MOST_REDIRECTS: usize = 5;

/// Beside the lifetime, what a cache stores and others act on. Dates, validators and lengths follow from the rest.
const STORED: &str = "content-type content-language content-disposition content-location content-encoding link refresh \
    x-robots-tag content-security-policy x-frame-options access-control-allow-origin access-control-allow-credentials \
    no-vary-search surrogate-key xkey cache-tag cache-tags x-magento-tags";

#[derive(Clone, PartialEq)]
pub(super) enum End {
    Arrived,
    /// A redirect to another host, which gets no request.
    Elsewhere(Vec<u8>),
    /// The redirect that closes the loop.
    Loop(Vec<u8>),
}

pub(super) struct Page {
    /// The first URL and the last.
    pub(super) urls: [Vec<u8>; 2],
    pub(super) end: End,
    pub(super) status: u16,
    /// The names of those that were set on the way.
    pub(super) cookies: BTreeSet<Vec<u8>>,
    /// Those with their values, one a line.
    pub(super) cookie_values: Vec<u8>,
    pub(super) lifetime: u64,
    /// Whether a redirect on the way could not be stored, so that each visitor reaches the origin.
    pub(super) has_uncached_step: bool,
    varies_by_browser: bool,
    /// Whether the last response does.
    sets_cookie: bool,
    pub(super) cache_control: Vec<u8>,
    /// The other headers that matter, one a line.
    pub(super) head: Vec<u8>,
    /// That of the first response, if it is a redirect.
    pub(super) first_location: Vec<u8>,
    pub(super) body: Vec<u8>,
}

/// With no filter on the way.
pub(super) fn visit_plainly(origin: &mut Origin, host: &[u8], url: &[u8]) -> Result<Page> {
    visit(origin, host, [url; 2], None)
}

/// The visitor sends the first URL, and the origin is asked for the second. `changer` is the filter on the way.
pub(super) fn visit(
    origin: &mut Origin,
    host: &[u8],
    [sent, start]: [&[u8]; 2],
    changer: Option<&Changer>,
) -> Result<Page> {
    let (mut sent, mut url, mut earlier) = (sent.to_vec(), start.to_vec(), Vec::new());
    let (mut cookies, mut cookie_values) = (BTreeSet::new(), BTreeSet::new());
    let (mut first_location, mut has_uncached_step) = (None, false);
    loop {
        let response = origin.get(host, &url)?;
        first_location.get_or_insert_with(|| response.redirect().unwrap_or_default().to_vec());
        let sets_cookie = response.values("set-cookie").next().is_some();
        let sequel = changer
            .zip(response.redirect())
            .and_then(|(changer, written)| changer.sequel(host, [&sent, &url], written, sets_cookie));
        if let Some(sequel) = sequel {
            has_uncached_step |= sequel == Sequel::AsSent && response.lifetime() == 0;
            url = if let Sequel::Follow(spelling) = sequel { spelling } else { sent.clone() };
            continue;
        }
        cookies
            .extend(response.values("set-cookie").map(|cookie| before(cookie, b'=').trim_ascii().to_vec()));
        cookie_values.extend(response.values("set-cookie").map(|cookie| before(cookie, b';').to_vec()));
        earlier.push(sent.clone());
        let end = match response.redirect().map(|written| (written, Location::on_host(written, host, &url))) {
            None => End::Arrived,
            Some((written, None)) => End::Elsewhere(written.into()),
            Some((_, Some(location))) => {
                sent = location.target().into();
                let next = changer.map_or_else(|| sent.clone(), |changer| changer.site.key(host, &sent));
                if earlier.contains(&sent) || earlier.len() > MOST_REDIRECTS {
                    End::Loop(sent.clone())
                } else {
                    has_uncached_step |= response.lifetime() == 0;
                    url = next;
                    continue;
                }
            }
        };
        return Ok(Page {
            urls: [start.into(), url],
            status: response.status,
            cookies,
            cookie_values: cookie_values.into_iter().collect::<Vec<_>>().join(&b'\n'),
            lifetime: response.lifetime(),
            has_uncached_step,
            varies_by_browser: response.items("vary").iter().any(|name| name == b"user-agent"),
            sets_cookie,
            cache_control: response.items("cache-control").join(&b", "[..]),
            head: head(&response),
            first_location: first_location.unwrap_or_default(),
            // Nobody reads that of a redirect.
            body: if end == End::Arrived { response.body } else { Vec::new() },
            end,
        });
    }
}

fn head(response: &Response) -> Vec<u8> {
    let mut vary = response.items("vary");
    vary.sort();
    vary.dedup();
    let vary = vary.join(&b", "[..]);
    let stored = STORED.split(' ').flat_map(|name| response.values(name).map(move |value| (name, value)));
    let lines = stored
        .chain((!vary.is_empty()).then_some(("vary", &vary[..])))
        .chain(response.redirect().map(|to| ("location", to)));
    lines.flat_map(|(name, value)| [name.as_bytes(), b": ", value, b"\n"].concat()).collect()
}

impl Page {
    pub(super) fn why_unshared(&self) -> Option<&'static str> {
        let causes = [
            (self.sets_cookie, "Set-Cookie"),
            (self.lifetime == 0, "private or no lifetime"),
            (self.varies_by_browser, "Vary: User-Agent"),
        ];
        causes.into_iter().find_map(|(applies, cause)| (applies && self.status == 200).then_some(cause))
    }

    fn path(&self) -> &[u8] {
        before(before(&self.urls[0], b'?'), b'#')
    }

    /// Whether it was sent on to a page that is told where it came from, such as one to log in.
    pub(super) fn is_at_a_gate(&self) -> bool {
        let last = if let End::Elsewhere(location) = &self.end { location } else { &self.urls[1] };
        let names_start = |param: &[u8]| {
            let value = form_decoded(split_once(param, b'=').unwrap_or_default().1);
            before(split_authority(&value).map_or(&value[..], |(_, rest)| rest), b'?') == self.path()
        };
        before(last, b'?') != self.path() && parts(last).skip(1).any(names_start)
    }

    /// The host that it was sent on to with the same path, if any.
    pub(super) fn other_host(&self) -> Option<&[u8]> {
        let End::Elsewhere(location) = &self.end else { return None };
        split_authority(location).filter(|(_, rest)| before(rest, b'?') == self.path()).map(|(host, _)| host)
    }
}
