//! `querystring check`: whether the origin gives the same page for a URL as written and as normalised.

mod changes;
mod connection;
mod examine;
mod likeness;
mod mend;
mod origin;
mod response;
mod result;
mod sample;

use std::collections::BTreeSet;
use std::io::Write;
use std::process::ExitCode;
use std::rc::Rc;

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressIterator, ProgressStyle};
use querystring_engine::Quoted;
use serde_json::{Value, json};

use crate::arguments::Checking;
use crate::json::{self, text};
use crate::logs;
use crate::recipe::Recipe;
use changes::{Change, Changer};
use examine::{Outcome, examine};
use origin::Origin;
use result::{Checked, change_as_json};
use sample::{Pick, Sampler};

pub(crate) fn run(arguments: &Checking, status: &mut ExitCode, out: &mut impl Write) -> Result<()> {
    let mut origin = Origin::new(arguments)?;
    let recipe = arguments.filter.given()?.map_or_else(|| Recipe::preset(true), Ok)?;
    let (changer, mut sampler, size) =
        (Changer::new(&recipe)?, Sampler::default(), arguments.sample as usize);
    let lines = logs::read(&arguments.logs, |batch| {
        batch.requests().for_each(|request| sampler.add(request, &changer, size));
    })?;
    ensure!(!lines.is_interrupted, "interrupted before any request was sent");
    let picks = sampler.picks(size);
    if arguments.dry_run {
        return write_plan(&picks, &untried(&sampler, picks.iter()), &origin, &changer, arguments.json, out);
    }

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} URLs, {eta} left")?;
    let progress =
        ProgressBar::new(picks.len() as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    let findings = picks
        .iter()
        .progress_with(progress)
        .map_while(|pick| (!origin.is_down()).then(|| examine(&mut origin, &changer, &pick.host, &pick.url)));
    let findings: Vec<_> = findings.collect();
    let has_page = |outcome: Outcome| outcome.is_safe() || outcome.is_harmful();
    let tried =
        picks.iter().zip(&findings).filter(|(_, finding)| has_page(finding.outcome)).map(|(pick, _)| pick);
    let doubts = [
        (origin.is_down(), "the origin is down"),
        (picks.is_empty(), "the log has no URL that the filter changes"),
        (sampler.has_too_many_changes, "the filter drops more than 10,000 names"),
    ];
    let checked = Checked {
        wording: recipe.wording,
        untried: untried(&sampler, tried),
        doubt: doubts.into_iter().find(|&(applies, _)| applies).map(|(_, doubt)| doubt),
        skipped: sampler.skipped,
        requests: origin.requests,
        findings,
    };
    *status = (checked.verdict() as u8).into();
    Ok(if arguments.json { checked.write_json(out) } else { checked.write_text(out) }?)
}

fn untried<'a>(sampler: &Sampler, tried: impl Iterator<Item = &'a Rc<Pick>>) -> Vec<Change> {
    let tried: BTreeSet<&Change> = tried.flat_map(|pick| &pick.changes).collect();
    sampler.changes().filter(|change| !tried.contains(change)).cloned().collect()
}

fn write_plan(
    picks: &[Rc<Pick>],
    untried: &[Change],
    origin: &Origin,
    changer: &Changer,
    as_json: bool,
    out: &mut impl Write,
) -> Result<()> {
    let plans = picks.iter().map(|pick| (pick, origin.host(&pick.host), changer.normalised(&pick.url)));
    if as_json {
        let urls = plans.map(|(pick, host, normalised)| {
            let changes: Value = pick.changes.iter().map(change_as_json).collect();
            json!({ "host": text(&host), "url": text(&pick.url), "normalised": text(&normalised), "changes": changes })
        });
        let untried: Value = untried.iter().map(change_as_json).collect();
        return Ok(json::write(
            &json!({ "verdict": "dry_run", "urls": urls.collect::<Value>(), "untried": untried }),
            out,
        )?);
    }
    for (pick, host, normalised) in plans {
        let changes: Vec<String> = pick.changes.iter().map(mend::described).collect();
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
        "URLs: {}. Each takes 2 requests, and more if it differs. Nothing was sent.",
        picks.len()
    )?)
}
