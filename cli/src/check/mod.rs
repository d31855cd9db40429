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

use std::fmt::Write as _;
use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressIterator, ProgressStyle};
use querystring_engine::Quoted;
use serde_json::{Value, json};

use crate::arguments::Checking;
use crate::json::{self, text};
use crate::messages::warn;
use crate::site::Plan;
use crate::vcl::Need;
use crate::{interrupt, logs};
use changes::Changer;
use control::Control;
use coverage::{Untried, coverage};
use examine::examine;
use finding::Outcome;
use origin::Origin;
use page::Page;
use result::{Checked, change_as_json, untried_as_json};
use sample::{Pick, Sampler};

/// What `--accept` calls an origin that rightly gives one page for all paths.
const ONE_PAGE: &str = "one-page";
/// And one that is a cache, but merges no URLs.
const A_CACHE: &str = "cache";
/// And limits that are meant to refuse some of the logged requests.
const LIMITS: &str = "limits";

pub(crate) fn run(arguments: &Checking, status: &mut ExitCode, out: &mut impl Write) -> Result<()> {
    let mut origin = Origin::new(arguments)?;
    arguments.save_bodies.as_deref().filter(|_| !arguments.dry_run).map_or(Ok(()), prepare_folder)?;
    let plan = arguments.filter.given(Need::Filter)?.unwrap_or_else(|| Plan::starter("qf"));
    let (changer, mut sampler) = (Changer::new(&plan)?, Sampler::default());
    let lines = logs::read(&arguments.logs, |batch| {
        batch.requests().for_each(|request| sampler.add(request, &origin.host(request.host), &changer));
    })?;
    ensure!(!lines.is_interrupted, "interrupted before any request was sent");
    sampler.merge_shapes();
    for name in sampler.dropped_versions() {
        warn(format_args!(
            "the filter drops {}, which seems to mark a version. No page differs by it today, but after the next release the cache would serve the old file",
            Quoted(name)
        ));
    }
    let picks = sampler.picks(arguments.sample as usize);
    if arguments.dry_run {
        let hoped: Vec<_> = picks.iter().map(|&pick| (pick, Outcome::Same)).collect();
        return write_plan(&picks, &coverage(&sampler, &hoped).untried, &changer, arguments.json, out);
    }

    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} URLs, {eta} left")?;
    let progress =
        ProgressBar::new(picks.len() as u64).with_style(style).with_finish(ProgressFinish::AndClear);
    let (mut findings, mut control) = (Vec::new(), None);
    interrupt::begin();
    for pick in picks.iter().progress_with(progress) {
        let (mut finding, page) = examine(&mut origin, &changer, &pick.host, &pick.url);
        if interrupt::has_come() && !finding.outcome.is_harmful() {
            break;
        }
        finding.shape.clone_from(&pick.shape);
        finding.unshared = page.as_ref().and_then(Page::why_unshared);
        if let (Some(bodies), Some(folder)) = (finding.bodies.take(), &arguments.save_bodies) {
            let start = folder.join((findings.len() + 1).to_string());
            for (ending, body) in ["written", "normalised"].into_iter().zip(bodies) {
                fs::write(start.with_extension(ending), body)
                    .with_context(|| folder.display().to_string())?;
            }
            write!(finding.detail, "\n    The bodies are in {}.*", start.display())?;
        }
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
    let a_cache = "the origin is a cache, which may already merge these URLs. Name the back end, or give --accept cache";
    let is_a_cache = origin.is_a_cache && !arguments.accept.iter().any(|name| name == A_CACHE);
    let is_interrupted = interrupt::end();
    let doubts = [(is_interrupted, "interrupted"), (is_a_cache, a_cache), (is_one_page, one_page)];
    let doubt = doubts.into_iter().find_map(|(applies, doubt)| applies.then_some(doubt));
    let checked = Checked {
        plan,
        doubt: origin.end().or(doubt).or(coverage.doubt),
        coverage,
        requests: origin.requests,
        refusals: std::mem::take(&mut sampler.refusals),
        accepts_limits: arguments.accept.iter().any(|name| name == LIMITS),
        findings,
    };
    *status = if is_interrupted { interrupt::STATUS } else { checked.verdict() as u8 }.into();
    Ok(if arguments.json { checked.write_json(out) } else { checked.write_text(out) }?)
}

/// No file of the user's is to be overwritten.
fn prepare_folder(folder: &Path) -> Result<()> {
    let mut files = fs::create_dir_all(folder)
        .and_then(|()| fs::read_dir(folder))
        .with_context(|| folder.display().to_string())?;
    ensure!(
        files.next().is_none(),
        "{}: --save-bodies needs a folder that is new or empty",
        folder.display()
    );
    Ok(())
}

fn write_plan(
    picks: &[&Pick],
    untried: &[Untried],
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
        let untried: Value = untried.iter().map(untried_as_json).collect();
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
