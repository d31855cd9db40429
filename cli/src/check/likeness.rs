//! Whether the responses for two URLs are one page.

use querystring_engine::Quoted;

use super::changes::Leak;
use super::echo::Echoes;
use super::page::Page;
use super::words::{Skeleton, Texts};

/// From the best to the worst.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    Same,
    /// But for the words that also change when one request is repeated.
    SameButNonces,
    /// But for where each repeats its own URL.
    Echo,
    /// Too much changes when one request is repeated.
    Varies,
    /// This is how.
    Different(String),
}

/// `sides` has the responses for the URL as written and as normalised. That the second may be stored, where the
/// first may not, is left to the caller.
pub(super) fn likeness(sides: [&[Page]; 2], leak: Leak) -> Likeness {
    let [old, new] = sides.map(|pages| &pages[0]);
    if sides.iter().any(|pages| {
        pages.iter().any(|page| (page.status, &page.cookies) != (pages[0].status, &pages[0].cookies))
    }) {
        return Likeness::Varies;
    } else if old.status != new.status {
        return Likeness::Different(format!("the status is {} and then {}", old.status, new.status));
    } else if let Some(cookie) = old.cookies.symmetric_difference(&new.cookies).next() {
        return Likeness::Different(format!("only one sets the cookie {}", Quoted(cookie)));
    } else if new.has_uncached_step && !old.has_uncached_step && old.lifetime > 0 {
        return Likeness::Different("the normalised URL gets a redirect that cannot be cached".into());
    }
    let all = Echoes::new(&[&old.urls[0], &new.urls[0], &old.urls[1], &new.urls[1]]);
    let kept = Echoes::new(&[&new.urls[0], &new.urls[0], &new.urls[1]]);
    let part = |name: &str, text: fn(&Page) -> &[u8]| match (compare(sides, text, &all, name), leak) {
        (Likeness::Echo, Leak::Page | Leak::PageOrRedirect) => match compare(sides, text, &kept, name) {
            Likeness::Different(how) => {
                Likeness::Different(format!("the next visitor would get this one's tag: {how}"))
            }
            other => other,
        },
        (other, _) => other,
    };
    let is_redirect_stored = leak == Leak::PageOrRedirect && !old.first_location.is_empty();
    let redirect =
        if is_redirect_stored { part("Location", |page| &page.first_location) } else { Likeness::Same };
    let parts = [
        part("the body", |page| &page.body),
        part("the head", |page| &page.head),
        part("a cookie", |page| &page.cookie_values),
        lifetime(sides),
        redirect,
    ];
    // Of several differences, the first is the one to show.
    parts
        .into_iter()
        .reduce(|worst, next| if matches!(worst, Likeness::Different(_)) { worst } else { worst.max(next) })
        .unwrap_or(Likeness::Same)
}

fn compare(sides: [&[Page]; 2], text: fn(&Page) -> &[u8], echoes: &Echoes, name: &str) -> Likeness {
    let compared = |texts: [Vec<&[u8]>; 2]| {
        let [old, new] = texts.map(|texts| Skeleton::new(&texts));
        // A header may be little more than its nonce.
        let is_steady = name != "the body" || old.is_mostly_steady() && new.is_mostly_steady();
        match old.compare(&new) {
            Texts::Different(how) if is_steady => Likeness::Different(format!("{name} has {how}")),
            Texts::Same => Likeness::Same,
            Texts::SameButNonces if is_steady => Likeness::SameButNonces,
            _ => Likeness::Varies,
        }
    };
    let plain = compared(sides.map(|pages| pages.iter().map(text).collect()));
    if plain < Likeness::Echo {
        return plain;
    }
    let quiet = |keeps_separators| {
        let quiet = |page| echoes.taken_from(text(page), keeps_separators);
        let texts = sides.map(|pages| pages.iter().map(quiet).collect::<Vec<_>>());
        compared(texts.each_ref().map(|texts| texts.iter().map(Vec::as_slice).collect()))
    };
    // An excerpt reads better with its separators, though they must not count.
    match quiet(false) {
        Likeness::Different(bare) => match quiet(true) {
            Likeness::Different(how) => Likeness::Different(how),
            _ => Likeness::Different(bare),
        },
        other => other.max(Likeness::Echo),
    }
}

fn lifetime(sides: [&[Page]; 2]) -> Likeness {
    let [old, new] = sides.map(|pages| {
        let lifetimes = pages.iter().map(|page| page.lifetime);
        [lifetimes.clone().min(), lifetimes.max()].map(Option::unwrap_or_default)
    });
    // One that counts down to a fixed moment is a little less each time.
    let is_less =
        |[_, most]: [u64; 2], [least, _]: [u64; 2]| most == 0 && least > 0 || most + 2 + most / 20 < least;
    // A page that may be an hour old has not asked to be fresh. MediaWiki gives that to URLs that it cannot purge.
    if old[1] > 0 && (is_less(old, new) && old[1] < 3600 || is_less(new, old)) {
        return Likeness::Different(lifetimes(sides.map(|pages| &pages[0])));
    }
    Likeness::Same
}

pub(super) fn lifetimes([old, new]: [&Page; 2]) -> String {
    let [before, after] =
        [old, new].map(|page| format!("{} s by {}", page.lifetime, Quoted(&page.cache_control)));
    let is_mediawiki = memchr::memmem::find(&new.body, b"content=\"MediaWiki ").is_some();
    let hint = "\n    MediaWiki lets a cache keep only the spellings that it purges. Set $wgCdnMatchParameterOrder = false, and leave escapes off";
    format!("the lifetime is {before}\n    and then {after}{}", if is_mediawiki { hint } else { "" })
}
