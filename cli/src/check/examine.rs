//! Asking the origin about one URL, and finding the change at fault.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::Quoted;

use super::changes::{Change, Changer};
use super::likeness::{Likeness, are_identical, likeness};
use super::origin::Origin;
use super::response::Response;
use crate::bytes::{before, split_authority};

const MOST_REDIRECTS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outcome {
    Same,
    SameButNonces,
    Echo,
    /// Both spellings get the same error, which shows nothing.
    NoPage,
    Varies,
    Failed,
    Differs,
    Loop,
}

impl Outcome {
    pub(super) const ALL: [Self; 8] = [
        Self::Same,
        Self::SameButNonces,
        Self::Echo,
        Self::NoPage,
        Self::Varies,
        Self::Failed,
        Self::Differs,
        Self::Loop,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Same => "same",
            Self::SameButNonces => "nonce",
            Self::Echo => "echo",
            Self::NoPage => "no_page",
            Self::Varies => "varies",
            Self::Failed => "failed",
            Self::Differs => "differs",
            Self::Loop => "loop",
        }
    }

    pub(super) fn is_safe(self) -> bool {
        self <= Self::Echo
    }

    pub(super) fn is_in_doubt(self) -> bool {
        matches!(self, Self::Varies | Self::Failed)
    }

    pub(super) fn is_harmful(self) -> bool {
        self >= Self::Differs
    }
}

pub(super) struct Finding {
    pub(super) host: Vec<u8>,
    pub(super) written: Vec<u8>,
    pub(super) normalised: Vec<u8>,
    pub(super) outcome: Outcome,
    pub(super) detail: String,
    /// Each change at fault, with the URL that it was made to.
    pub(super) culprits: Vec<(Change, Vec<u8>)>,
}

struct Examiner<'a> {
    origin: &'a mut Origin,
    changer: &'a Changer,
    finding: Finding,
}

pub(super) fn examine(origin: &mut Origin, changer: &Changer, host: &[u8], url: &[u8]) -> Finding {
    let (host, normalised) = (origin.host(host), changer.normalised(url));
    let finding = Finding {
        host,
        written: url.into(),
        normalised,
        outcome: Outcome::Failed,
        detail: String::new(),
        culprits: Vec::new(),
    };
    let mut examiner = Examiner { origin, changer, finding };
    // A difference that was found stands, even if the search for its cause breaks off.
    if let Err(error) = examiner.run() {
        let detail = &mut examiner.finding.detail;
        *detail = if detail.is_empty() { format!("{error:#}") } else { format!("{detail}; then {error:#}") };
    }
    examiner.finding
}

impl Examiner<'_> {
    fn run(&mut self) -> Result<()> {
        let (written, normalised) = (self.finding.written.clone(), self.finding.normalised.clone());
        let (likeness, [old, new]) = self.compare(&written, &normalised)?;
        if let Some(last) = self.redirect_loop(&normalised, &new, super::changes::Changer::normalised)? {
            if self.redirect_loop(&written, &old, |_, url| url.into())?.is_some() {
                self.finding.detail = "it loops without the filter too; the origin may want --header 'X-Forwarded-Proto: https'".into();
                return Ok(());
            }
            self.finding.outcome = Outcome::Loop;
            self.finding.detail =
                format!("the origin redirects to {}, which the filter undoes", Quoted(&last));
            return self.blame(&last);
        }
        (self.finding.outcome, self.finding.detail) = match likeness {
            Likeness::Different(how) => (Outcome::Differs, how),
            Likeness::Varies => (Outcome::Varies, "the page varies too much by itself".into()),
            _ if old.status >= 500 || old.status == 429 => {
                (Outcome::Failed, format!("the status is {} both ways", old.status))
            }
            _ if old.status >= 400 => (Outcome::NoPage, format!("the status is {} both ways", old.status)),
            Likeness::Echo => (Outcome::Echo, "the page only repeats its own URL".into()),
            Likeness::SameButNonces => {
                (Outcome::SameButNonces, "the same, but for words that change on every request".into())
            }
            Likeness::Same => (Outcome::Same, String::new()),
        };
        if self.finding.outcome == Outcome::Differs { self.blame(&written) } else { Ok(()) }
    }

    fn get(&mut self, url: &[u8]) -> Result<Response> {
        self.origin.get(&self.finding.host, url)
    }

    /// The repeats come last, so that whatever a clock changes between the two also shows in a repeat.
    fn compare(&mut self, old_url: &[u8], new_url: &[u8]) -> Result<(Likeness, [Response; 2])> {
        let (old, new) = (self.get(old_url)?, self.get(new_url)?);
        if are_identical(&old, &new) {
            return Ok((Likeness::Same, [old, new]));
        }
        let (old_again, new_again) = (self.get(old_url)?, self.get(new_url)?);
        Ok((likeness([(old_url, [&old, &old_again]), (new_url, [&new, &new_again])]), [old, new]))
    }

    /// Follows redirects on this host, each `through` the cache. Returns the one that closes a loop.
    fn redirect_loop(
        &mut self,
        url: &[u8],
        response: &Response,
        through: fn(&Changer, &[u8]) -> Vec<u8>,
    ) -> Result<Option<Vec<u8>>> {
        let mut asked = vec![url.to_vec()];
        let mut next = response.redirect().and_then(|location| on_host(&self.finding.host, url, location));
        while let Some(target) = next.filter(|_| asked.len() <= MOST_REDIRECTS) {
            let url = through(self.changer, &target);
            if asked.contains(&url) {
                return Ok(Some(target));
            }
            next =
                self.get(&url)?.redirect().and_then(|location| on_host(&self.finding.host, &url, location));
            asked.push(url);
        }
        Ok(None)
    }

    /// Makes each change in turn, and keeps those that leave the page as it is.
    fn blame(&mut self, url: &[u8]) -> Result<()> {
        let dissection = self.changer.dissect(url);
        let mut made = BTreeSet::new();
        for change in &dissection.changes {
            let without = self.changer.rebuilt(&dissection, &made);
            made.insert(change.clone());
            let with = self.changer.rebuilt(&dissection, &made);
            if dissection.changes.len() == 1
                || (with != without && matches!(self.compare(&without, &with)?.0, Likeness::Different(_)))
            {
                made.remove(change);
                self.finding.culprits.push((change.clone(), url.into()));
            }
        }
        Ok(())
    }
}

/// What a browser at `url` would ask for next, unless that is on another host.
fn on_host(host: &[u8], url: &[u8], location: &[u8]) -> Option<Vec<u8>> {
    let (location, path) = (before(location, b'#'), before(url, b'?'));
    let absolute = if location.starts_with(b"//") { [b"http:", location].concat() } else { location.into() };
    if let Some((authority, rest)) = split_authority(&absolute) {
        let plain = |host: &[u8]| {
            host.strip_suffix(b":80").or(host.strip_suffix(b":443")).unwrap_or(host).to_ascii_lowercase()
        };
        return (plain(authority) == plain(host))
            .then(|| [if rest.starts_with(b"/") { &b""[..] } else { b"/" }, rest].concat());
    }
    match location {
        [b'/', ..] => Some(location.into()),
        [] => Some(url.into()),
        [b'?', ..] => Some([path, location].concat()),
        _ if before(before(location, b'?'), b'/').contains(&b':') => None,
        _ => Some([&path[..=memchr::memrchr(b'/', path)?], location].concat()),
    }
}
