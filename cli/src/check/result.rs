//! What a check comes to, as text and as JSON.

use std::io::{self, Write};

use querystring_engine::Quoted;
use serde_json::{Value, json};

use super::changes::Change;
use super::examine::{Finding, Outcome};
use super::mend;
use crate::json::{self, text};
use crate::recipe::Wording;

const MOST_LISTED: usize = 20;

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Safe = 0,
    Differs = 3,
    CouldNotTell = 4,
}

pub(super) struct Checked {
    pub(super) wording: Wording,
    pub(super) findings: Vec<Finding>,
    /// Changes that no page was seen under.
    pub(super) untried: Vec<Change>,
    /// Why it cannot tell, beyond single URLs and changes.
    pub(super) doubt: Option<&'static str>,
    pub(super) skipped: u64,
    pub(super) requests: u64,
}

impl Checked {
    pub(super) fn verdict(&self) -> Verdict {
        let has = |test: fn(Outcome) -> bool| self.findings.iter().any(|finding| test(finding.outcome));
        if has(Outcome::is_harmful) {
            Verdict::Differs
        } else if has(Outcome::is_in_doubt) || !self.untried.is_empty() || self.doubt.is_some() {
            Verdict::CouldNotTell
        } else {
            Verdict::Safe
        }
    }

    fn counts(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let count = |outcome| self.findings.iter().filter(|finding| finding.outcome == outcome).count();
        Outcome::ALL.into_iter().map(move |outcome| (outcome.name(), count(outcome)))
    }

    pub(super) fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        let mut notable: Vec<&Finding> =
            self.findings.iter().filter(|finding| finding.outcome != Outcome::Same).collect();
        notable.sort_by_key(|finding| finding.outcome);
        for finding in notable {
            writeln!(
                out,
                "{:8} {}",
                finding.outcome.name(),
                Quoted(&[&finding.host[..], &finding.written].concat())
            )?;
            writeln!(out, "  as     {}\n  {}", Quoted(&finding.normalised), finding.detail)?;
            for (change, url) in &finding.culprits {
                writeln!(out, "  at fault: {}", mend::described(change))?;
                if let Some(line) = mend::everywhere(change, &self.wording) {
                    writeln!(out, "    in vcl_init:   {line}")?;
                }
                writeln!(out, "    for this path: {}", mend::on_one_path(url, &self.wording))?;
            }
            writeln!(out)?;
        }
        let counts: Vec<String> = self
            .counts()
            .filter(|&(_, count)| count > 0)
            .map(|(name, count)| format!(", {name} {count}"))
            .collect();
        writeln!(out, "Requests: {}. URLs: {}{}.", self.requests, self.findings.len(), counts.concat())?;
        if self.skipped > 0 {
            writeln!(out, "URLs left out, as too long or not fit to send: {}.", self.skipped)?;
        }
        write_untried(&self.untried, out)?;
        match self.verdict() {
            Verdict::Safe => writeln!(out, "No difference: the filter changed none of these pages."),
            Verdict::Differs => writeln!(out, "The filter changes pages. Do not deploy it as it is."),
            Verdict::CouldNotTell => writeln!(
                out,
                "Could not tell{}.",
                self.doubt.map(|doubt| format!(": {doubt}")).unwrap_or_default()
            ),
        }
    }

    pub(super) fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let culprit = |(change, url): &(Change, Vec<u8>)| {
            let mut culprit = change_as_json(change);
            culprit["mend"] = mend::everywhere(change, &self.wording).into();
            culprit["mend_for_path"] = mend::on_one_path(url, &self.wording).into();
            culprit
        };
        let finding = |finding: &Finding| {
            json!({
                "host": text(&finding.host),
                "url": text(&finding.written),
                "normalised": text(&finding.normalised),
                "outcome": finding.outcome.name(),
                "detail": finding.detail,
                "at_fault": finding.culprits.iter().map(culprit).collect::<Value>(),
            })
        };
        let data = json!({
            "verdict": match self.verdict() {
                Verdict::Safe => "no_difference",
                Verdict::Differs => "differs",
                Verdict::CouldNotTell => "could_not_tell",
            },
            "doubt": self.doubt,
            "requests": self.requests,
            "outcomes": self.counts().collect::<Value>(),
            "urls": self.findings.iter().map(finding).collect::<Value>(),
            "untried": self.untried.iter().map(change_as_json).collect::<Value>(),
            "skipped": self.skipped,
        });
        json::write(&data, out)
    }
}

pub(super) fn change_as_json(change: &Change) -> Value {
    json!({ "change": change.kind.name(), "parameter": (!change.name.is_empty()).then(|| text(&change.name)) })
}

pub(super) fn write_untried(untried: &[Change], out: &mut impl Write) -> io::Result<()> {
    if untried.is_empty() {
        return Ok(());
    }
    let listed: Vec<String> = untried.iter().take(MOST_LISTED).map(mend::described).collect();
    let more = if untried.len() > listed.len() {
        format!(" and {} more", untried.len() - listed.len())
    } else {
        String::new()
    };
    writeln!(
        out,
        "Not tried on any page: {}{more}. A larger --sample or a newer log may reach them.",
        listed.join(", ")
    )
}
