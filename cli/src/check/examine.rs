//! Asking the origin about one URL, and finding the change at fault.

use std::collections::BTreeSet;

use anyhow::Result;
use querystring_engine::Quoted;

use querystring_engine::policy::Cause;

use super::changes::{Change, Changer, Leak};
use super::control::{Control, MADE_UP};
use super::finding::{Finding, Outcome};
use super::likeness::{Likeness, lifetimes, likeness};
use super::origin::Origin;
use super::page::{End, Page, visit};
use crate::bytes::parts;

/// A difference counts only if it holds through this many pairs of requests. Finding its cause takes fewer.
const ROUNDS: usize = 5;
const ROUNDS_TO_BLAME: usize = 3;

struct Examiner<'a> {
    origin: &'a mut Origin,
    changer: &'a Changer,
    leak: Leak,
    finding: Finding,
    page: Option<Page>,
}

/// Also gives the normalised URL's page, if there was one.
pub(super) fn examine(
    origin: &mut Origin,
    changer: &Changer,
    host: &[u8],
    url: &[u8],
) -> (Finding, Option<Page>) {
    let finding = Finding::new(host, url, changer.site.key(host, url));
    let mut examiner = Examiner { origin, changer, leak: changer.leak(host, url), finding, page: None };
    // A difference that was found stands, even if the search for its cause breaks off.
    if let Err(error) = examiner.run() {
        let detail = &mut examiner.finding.detail;
        *detail = if detail.is_empty() { format!("{error:#}") } else { format!("{detail}; then {error:#}") };
    }
    (examiner.finding, examiner.page)
}

impl Examiner<'_> {
    fn run(&mut self) -> Result<()> {
        let (written, normalised) = (self.finding.written.clone(), self.finding.normalised.clone());
        let (likeness, [old, new]) = self.compare([&written, &normalised], true)?;
        if let (End::Loop(last), End::Arrived | End::Elsewhere(_)) = (&new.end, &old.end) {
            self.finding.outcome = Outcome::Loop;
            self.finding.detail = format!(
                "the origin redirects to {}, which the filter undoes. The include follows such a redirect",
                Quoted(last)
            );
            return self.blame(last, |this, [_, with]| {
                Ok(this.origin.get(&this.finding.host, with)?.redirect().is_some())
            });
        }
        (self.finding.outcome, self.finding.detail) = judge(likeness, [&old, &new]);
        if self.finding.outcome == Outcome::Hidden
            && let Some((outcome, detail)) = self.lost_tags([&old, &new])?
        {
            (self.finding.outcome, self.finding.detail) = (outcome, detail);
        }
        if self.finding.outcome == Outcome::Differs {
            self.finding.bodies = Some([old.body, new.body.clone()]);
        }
        let is_page = new.status < 300;
        self.page = Some(new);
        if self.finding.outcome == Outcome::Differs {
            self.blame(&written, |this, urls| {
                let (likeness, [old, new]) = this.compare(urls, false)?;
                let loses_tags =
                    matches!(old.end, End::Elsewhere(_)) && old.end != new.end && likeness == Likeness::Echo;
                Ok(loses_tags || matches!(likeness, Likeness::Different(_)))
            })?;
            let culprits = &self.finding.culprits;
            if is_page
                && !culprits.is_empty()
                && culprits.iter().all(|(change, _)| change.cause == Cause::Rounded)
            {
                (self.finding.outcome, self.finding.detail) =
                    (Outcome::Rounded, "rounding is meant to change the page".into());
            }
        }
        Ok(())
    }

    /// Judges a redirect to another host that hands the visitor's tags on, unless it is that of a login or of all paths.
    fn lost_tags(&mut self, [old, new]: [&Page; 2]) -> Result<Option<(Outcome, String)>> {
        let (End::Elsewhere(with), End::Elsewhere(without)) = (&old.end, &new.end) else { return Ok(None) };
        if with == without
            || old.is_at_a_gate()
            || old.other_host().is_some()
                && self.visit(&Control::url(), false)?.other_host() == old.other_host()
        {
            return Ok(None);
        }
        let mut lost = parts(with).skip(1).filter(|param| !parts(without).any(|own| own == *param));
        Ok(Some(
            if lost.next().is_none()
                || self.changer.returns_tags(&self.finding.host, &self.finding.written, without)
            {
                (
                    Outcome::Echo,
                    "the redirect only repeats its own URL, and the visitor keeps their tags".into(),
                )
            } else {
                let mend = "Under the include, the tag_hosts of use() returns them";
                (Outcome::Differs, format!("the redirect to {} loses its tags. {mend}", Quoted(with)))
            },
        ))
    }

    fn visit(&mut self, url: &[u8], is_filtered: bool) -> Result<Page> {
        let sent = if is_filtered { &self.finding.written } else { url };
        visit(self.origin, &self.finding.host, [sent, url], is_filtered.then_some(self.changer))
    }

    /// With `is_whole`, the second URL's redirects go through the filter too.
    fn compare(&mut self, urls: [&[u8]; 2], is_whole: bool) -> Result<(Likeness, [Page; 2])> {
        let (mut sides, mut outcome) = ([Vec::new(), Vec::new()], Likeness::Varies);
        for round in 0..if is_whole { ROUNDS } else { ROUNDS_TO_BLAME } {
            // They swap places, so that what a clock or a rotation changes also shows within one side.
            for side in [round % 2, 1 - round % 2] {
                sides[side].push(self.visit(urls[side], is_whole && side == 1)?);
            }
            outcome = likeness(sides.each_ref().map(Vec::as_slice), self.leak);
            if outcome < Likeness::Varies || sides.iter().any(|pages| matches!(pages[0].end, End::Loop(_))) {
                break;
            }
        }
        let [old, new] = sides.map(|mut pages| pages.swap_remove(0));
        // Some applications keep every URL that they do not know out of the cache. That is no fault of this change.
        if outcome <= Likeness::Varies && old.lifetime == 0 && new.lifetime > 0 && new.status < 300 {
            let unknown =
                [urls[1], if urls[1].contains(&b'?') { b"&" } else { b"?" }, MADE_UP, b"=1"].concat();
            if self.visit(&unknown, false)?.lifetime > 0 {
                outcome = Likeness::Different(lifetimes([&old, &new]));
            }
        }
        Ok((outcome, [old, new]))
    }

    /// Makes each change in turn, and keeps those that do no harm.
    fn blame(&mut self, url: &[u8], harms: impl Fn(&mut Self, [&[u8]; 2]) -> Result<bool>) -> Result<()> {
        let dissection = self.changer.dissect(&self.finding.host, url);
        let (mut made, mut culprits) = (BTreeSet::new(), Vec::new());
        for change in &dissection.changes {
            let without = self.changer.rebuilt(&dissection, &made);
            made.insert(change.clone());
            let with = self.changer.rebuilt(&dissection, &made);
            if dissection.changes.len() == 1 || (with != without && harms(self, [&without, &with])?) {
                made.remove(change);
                culprits.push((Change::clone(change), url.into()));
            }
        }
        // Only a whole list may be accepted.
        self.finding.culprits = culprits;
        Ok(())
    }
}

fn judge(likeness: Likeness, [old, new]: [&Page; 2]) -> (Outcome, String) {
    let both_ways = format!("the status is {} both ways", old.status);
    match likeness {
        _ if matches!(old.end, End::Loop(_)) => (
            Outcome::Failed,
            "it loops without the filter too; the origin may want --header 'X-Forwarded-Proto: https'".into(),
        ),
        _ if old.is_at_a_gate() && new.is_at_a_gate() => (
            Outcome::Hidden,
            "both are sent to a page such as a login; the origin may want --header 'Cookie: ...'".into(),
        ),
        _ if old.other_host().and(new.other_host()).is_some() => (
            Outcome::Hidden,
            format!(
                "both are sent to another host; give it as --host {}",
                Quoted(old.other_host().unwrap_or_default())
            ),
        ),
        // How an error is worded does not matter.
        _ if old.status == new.status && (old.status >= 500 || old.status == 429) => {
            (Outcome::Failed, both_ways)
        }
        _ if old.status == new.status && matches!(old.status, 400 | 404 | 410) => {
            (Outcome::NoPage, both_ways)
        }
        _ if old.status == new.status && (old.status >= 400 || old.status == 304) => {
            (Outcome::Hidden, both_ways + "; the origin may want another --host or --header")
        }
        Likeness::Different(how) => (Outcome::Differs, how),
        Likeness::Varies => (Outcome::Varies, "the page varies too much by itself".into()),
        Likeness::Echo if old.end != End::Arrived => (
            Outcome::Hidden,
            "the parameters are handed on to another host, which gets no request from here".into(),
        ),
        Likeness::Echo => (Outcome::Echo, "the page only repeats its own URL".into()),
        Likeness::SameButNonces => {
            (Outcome::SameButNonces, "the same, but for words that change on every request".into())
        }
        Likeness::Same => (Outcome::Same, String::new()),
    }
}
