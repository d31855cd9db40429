//! `querystring check`: whether the origin gives the same page for a URL as written and as normalised.

mod changes;
mod connection;
mod control;
mod coverage;
mod echo;
mod examine;
mod finding;
mod likeness;
mod mend;
mod origin;
mod page;
mod response;
mod result;
mod sample;
mod words;

use std::io::Write;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressIterator, ProgressStyle};
use querystring_engine::Quoted;
use serde_json::{Value, json};

use crate::arguments::Checking;
use crate::json::{self, text};
use crate::logs;
use crate::site::Plan;
use changes::{Change, Changer};
use control::Control;
use coverage::coverage;
use examine::examine;
use finding::Outcome;
use origin::Origin;
use result::{Checked, change_as_json};
use sample::{Pick, Sampler};

/// What `--accept` calls an origin that rightly gives one page for all paths.
const ONE_PAGE: &str = "one-page";

pub(crate) fn run(arguments: &Checking, status: &mut ExitCode, out: &mut impl Write) -> Result<()> {
    let mut origin = Origin::new(arguments)?;
    let plan = arguments.filter.given()?.unwrap_or_else(|| Plan::starter(true, 1));
    let (changer, mut sampler) = (Changer::new(&plan)?, Sampler::default());
    let lines = logs::read(&arguments.logs, |batch| {
        batch.requests().for_each(|request| sampler.add(request, &origin.host(request.host), &changer));
    })?;
    ensure!(!lines.is_interrupted, "interrupted before any request was sent");
    let picks = sampler.picks(arguments.sample as usize);
    if arguments.dry_run {
        let hoped: Vec<_> = picks.iter().map(|&pick| (pick, Outcome::Same)).collect();
        return write_plan(&picks, &coverage(&sampler, &hoped).untried, &changer, arguments.json, out);
    }

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} URLs, {eta} left")?;
    let progress =
        ProgressBar::new(picks.len() as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    let (mut findings, mut control) = (Vec::new(), None);
    for pick in picks.iter().progress_with(progress) {
        let (mut finding, page) = examine(&mut origin, &changer, &pick.host, &pick.url);
        if let Some(page) = page
            .filter(|_| finding.outcome.is_safe() && !arguments.accept.iter().any(|name| name == ONE_PAGE))
        {
            control.get_or_insert_with(|| Control::new(&mut origin, &pick.host)).note(&page);
        } else if pick.has_failed && matches!(finding.outcome, Outcome::Failed | Outcome::Hidden) {
            finding.outcome = Outcome::NoPage;
        }
        finding.accept(&arguments.accept);
        findings.push(finding);
        if origin.end().is_some() {
            break;
        }
    }
    let examined: Vec<_> =
        picks.iter().zip(&findings).map(|(&pick, finding)| (pick, finding.outcome)).collect();
    let coverage = coverage(&sampler, &examined);
    let is_one_page =
        control.is_some_and(|control: Control| control.has_failed(&mut origin, &sampler.controls));
    let one_page = "the origin gives one page for all paths, even one that is made up. It may want another --host or \
                    --header. If that is how the site works, give --accept one-page";
    let checked = Checked {
        plan,
        doubt: origin.end().or(is_one_page.then_some(one_page)).or(coverage.doubt),
        coverage,
        requests: origin.requests,
        findings,
    };
    *status = (checked.verdict() as u8).into();
    Ok(if arguments.json { checked.write_json(out) } else { checked.write_text(out) }?)
}

fn write_plan(
    picks: &[&Pick],
    untried: &[Change],
    changer: &Changer,
    as_json: bool,
    out: &mut impl Write,
) -> Result<()> {
    let plans = picks.iter().map(|pick| (pick, &pick.host, changer.site.key(&pick.host, &pick.url)));
    if as_json {
        let urls = plans.map(|(pick, host, normalised)| {
            let changes: Value = pick.changes.iter().map(|(change, _)| change_as_json(change)).collect();
            json!({ "host": text(host), "url": text(&pick.url), "normalised": text(&normalised), "changes": changes })
        });
        let untried: Value = untried.iter().map(change_as_json).collect();
        return Ok(json::write(
            &json!({ "verdict": "dry_run", "urls": urls.collect::<Value>(), "untried": untried }),
            out,
        )?);
    }
    for (pick, host, normalised) in plans {
        let changes: Vec<String> = pick.changes.iter().map(|(change, _)| mend::described(change)).collect();
        writeln!(
            out,
            "{}\n  as {}\n  {}",
            Quoted(&[&host[..], &pick.url].concat()),
            Quoted(&normalised),
            changes.join(", ")
        )?;
    }
    result::write_untried(untried, out)?;
    Ok(writeln!(
        out,
        "URLs: {}. Each takes 2 requests, and more if it differs or redirects. {} is the control. Nothing was sent.",
        picks.len(),
        Quoted(&Control::url())
    )?)
}
