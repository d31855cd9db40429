//! What a check comes to, as text and as JSON.

use std::collections::BTreeMap;
use std::io::{self, Write};

use querystring_engine::Quoted;
use serde_json::{Value, json};

use super::changes::Change;
use super::coverage::{Coverage, Untried};
use super::finding::{Finding, Outcome};
use super::mend;
use crate::json::{self, text};
use crate::refusals::Refusals;
use crate::site::Plan;

const MOST_LISTED: usize = 20;

#[derive(Clone, Copy)]
pub(super) enum Verdict {
    Safe = 0,
    Differs = 3,
    CouldNotTell = 4,
}

pub(super) struct Checked {
    pub(super) plan: Plan,
    pub(super) findings: Vec<Finding>,
    pub(super) coverage: Coverage,
    /// Why it cannot tell, beyond single URLs and changes.
    pub(super) doubt: Option<&'static str>,
    pub(super) requests: u64,
    pub(super) refusals: Refusals,
    pub(super) accepts_limits: bool,
}

impl Checked {
    pub(super) fn verdict(&self) -> Verdict {
        let has = |test: fn(Outcome) -> bool| self.findings.iter().any(|finding| test(finding.outcome));
        if has(Outcome::is_harmful) || self.refusals.are_real() && !self.accepts_limits {
            Verdict::Differs
        } else if has(Outcome::is_in_doubt) || !self.coverage.untried.is_empty() || self.doubt.is_some() {
            Verdict::CouldNotTell
        } else {
            Verdict::Safe
        }
    }

    /// How many pages no cache can share, for each cause.
    fn unshared(&self) -> BTreeMap<&'static str, usize> {
        let mut causes = BTreeMap::new();
        for cause in self.findings.iter().filter_map(|finding| finding.unshared) {
            *causes.entry(cause).or_default() += 1;
        }
        causes
    }

    fn counts(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let count = |name| self.findings.iter().filter(|finding| finding.outcome.name() == name).count();
        Outcome::NAMES.into_iter().map(move |name| (name, count(name)))
    }

    /// The findings worth a word, by their outcome and the change at fault, or else by what was seen.
    fn by_cause(&self) -> BTreeMap<(Outcome, Option<&Change>, &str), Vec<&Finding>> {
        let mut causes = BTreeMap::<_, Vec<_>>::new();
        for finding in self.findings.iter().filter(|finding| finding.outcome > Outcome::SameButNonces) {
            let detail = if finding.outcome == Outcome::Differs { "" } else { &finding.detail };
            let by_change = finding.culprits.iter().map(|(change, _)| (Some(change), ""));
            for (change, detail) in by_change.chain(finding.culprits.is_empty().then_some((None, detail))) {
                causes.entry((finding.outcome, change, detail)).or_default().push(finding);
            }
        }
        causes
    }

    fn write_cause(
        &self,
        change: Option<&Change>,
        findings: &[&Finding],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let example = findings
            .iter()
            .min_by_key(|finding| (finding.culprits.len(), finding.written.len()))
            .unwrap_or(&findings[0]);
        let (outcome, url) = (example.outcome, [&example.host[..], &example.written].concat());
        let count =
            if findings.len() == 1 { "1 URL:".into() } else { format!("{} URLs, such as", findings.len()) };
        writeln!(
            out,
            "{:8} {count} {}\n  as     {}",
            outcome.name(),
            Quoted(&url),
            Quoted(&example.normalised)
        )?;
        writeln!(out, "  {}", example.detail)?;
        if let Some(change) = change.filter(|_| outcome.is_harmful()) {
            writeln!(out, "  at fault: {}", mend::described(change))?;
            if let Some(line) = mend::everywhere(change, &self.plan.advised(change.filter)) {
                writeln!(out, "    in vcl_init:   {line}")?;
            }
            let urls = findings.iter().flat_map(|finding| {
                let own = finding.culprits.iter().filter(|(own, _)| own == change);
                own.map(|(_, url)| (&url[..], &finding.shape[..]))
            });
            writeln!(out, "    or as a route: {}", mend::on_paths(urls.take(MOST_LISTED)))?;
        }
        writeln!(out)
    }

    fn write_coverage(&self, out: &mut impl Write) -> io::Result<()> {
        let Coverage { requests, changed, compared, covered, skipped, ref untried, .. } = self.coverage;
        let [compared, covered] = [compared, covered].map(|part| part * 100 / changed.max(1));
        writeln!(
            out,
            "The filter changes {changed} of the log's {requests} requests. The evidence covers {covered}% of those by \
             their changes and the shape of their path, and {compared}% by their very URL."
        )?;
        if skipped > 0 {
            writeln!(out, "Requests left out, as too long or not fit to send: {skipped}.")?;
        }
        write_untried(untried, out)
    }

    pub(super) fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        self.by_cause()
            .into_iter()
            .try_for_each(|((_, change, _), findings)| self.write_cause(change, &findings, out))?;
        let counts: Vec<String> = self
            .counts()
            .filter(|&(_, count)| count > 0)
            .map(|(name, count)| format!(", {name} {count}"))
            .collect();
        writeln!(out, "Requests: {}. URLs: {}{}.", self.requests, self.findings.len(), counts.concat())?;
        self.write_coverage(out)?;
        for (cause, pages) in self.unshared() {
            writeln!(
                out,
                "Pages that visitors cannot share, for {cause}: {pages}. No filter will make them hit."
            )?;
        }
        self.refusals.write(&self.plan.policy, out)?;
        match self.verdict() {
            Verdict::Safe
                if self
                    .findings
                    .iter()
                    .any(|finding| matches!(finding.outcome, Outcome::Rounded | Outcome::Accepted)) =>
            {
                writeln!(out, "No difference, but for those above that are meant.")
            }
            Verdict::Safe => writeln!(out, "No difference: the filter changed none of these pages."),
            Verdict::Differs if !self.findings.iter().any(|finding| finding.outcome.is_harmful()) => {
                writeln!(out, "The limits refuse logged requests. If that is meant, give --accept limits.")
            }
            Verdict::Differs => writeln!(
                out,
                "The filter changes pages. Do not deploy it as it is; --accept lets a known difference pass."
            ),
            Verdict::CouldNotTell => writeln!(
                out,
                "Could not tell{}.",
                self.doubt.map(|doubt| format!(": {doubt}")).unwrap_or_default()
            ),
        }
    }

    pub(super) fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let culprit = |(change, url): &(Change, Vec<u8>), shape: &[u8]| {
            let mut culprit = change_as_json(change);
            culprit["mend"] = mend::everywhere(change, &self.plan.advised(change.filter)).into();
            culprit["mend_for_path"] = mend::on_paths([(&url[..], shape)].into_iter()).into();
            culprit
        };
        let finding = |finding: &Finding| {
            json!({
                "host": text(&finding.host),
                "url": text(&finding.written),
                "normalised": text(&finding.normalised),
                "outcome": finding.outcome.name(),
                "detail": finding.detail,
                "at_fault": finding.culprits.iter().map(|own| culprit(own, &finding.shape)).collect::<Value>(),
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
            "untried": self.coverage.untried.iter().map(untried_as_json).collect::<Value>(),
            "limits": self.refusals.as_json(&self.plan.policy),
            "unshared": self.unshared(),
            "skipped": self.coverage.skipped,
            "coverage": {
                "requests": self.coverage.requests,
                "changed": self.coverage.changed,
                "by_change": self.coverage.covered,
                "by_url": self.coverage.compared,
            },
        });
        json::write(&data, out)
    }
}

pub(super) fn change_as_json(change: &Change) -> Value {
    json!({ "change": change.label(), "parameter": (!change.name.is_empty()).then(|| text(&change.name)) })
}

pub(super) fn untried_as_json((change, shape): &Untried) -> Value {
    let mut data = change_as_json(change);
    data["paths"] = shape.as_deref().map(text).into();
    data
}

pub(super) fn write_untried(untried: &[Untried], out: &mut impl Write) -> io::Result<()> {
    if untried.is_empty() {
        return Ok(());
    }
    let described = |(change, shape): &Untried| {
        mend::described(change)
            + &shape.as_ref().map(|shape| format!(" on {}", Quoted(shape))).unwrap_or_default()
    };
    let listed: Vec<String> = untried.iter().take(MOST_LISTED).map(described).collect();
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
