//! The subcommands that print one result for each URL.

use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use querystring_engine::policy::{Definition, Handle, Limit};
use querystring_engine::{Answer, Buffer, Decision, Explainer, Fate, Quoted, Route, Sink, Url};

use crate::arguments::{Filtering, Urls};
use crate::bytes::{before, split_authority};
use crate::input::{self, Lines, Next};
use crate::logs::is_log_line;
use crate::messages::{excerpt, warn};
use crate::site::Wiring;
use crate::vcl::Need;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Part {
    Url,
    Query,
}

pub(crate) fn filter(arguments: &Filtering, part: Part, out: &mut impl Write) -> Result<()> {
    let plan = arguments.filter.plan(Need::Filter)?;
    let (site, mut buffer, mut needs_host) = (plan.compile()?, Buffer::default(), plan.goes_by_host());
    let explainers =
        plan.policy.filters.iter().filter(|_| arguments.explain).map(|filter| filter.builder()?.explainer());
    let explainers = explainers.collect::<Result<Vec<_>, _>>()?;
    for_each_url(&arguments.urls, out, |written, out| {
        // Varnish takes the scheme and the host off, and the routes see the rest.
        let absolute = split_authority(written.as_bytes()).filter(|_| plan.wiring == Wiring::Include);
        let (host, rest) = absolute.unwrap_or((b"", written.as_bytes()));
        let host = arguments.host.as_ref().map_or(host, String::as_bytes);
        if host.is_empty() && std::mem::take(&mut needs_host) {
            warn("some routes go by host, and a URL has none. Give --host, or whole URLs");
        }
        let (tidied, route) = site.route(host, rest);
        let url = Url::new(tidied.as_deref().unwrap_or(rest));
        let answer = match (route, part) {
            (Some(route), Part::Url) if plan.wiring == Wiring::Include => route.key(url, &mut buffer),
            (Some(route), Part::Url) => route.filter().apply(url, route.mode(), &mut buffer),
            (Some(route), Part::Query) => route.filter().extract(url, route.mode(), &mut buffer),
            (None, Part::Url) => Answer::InputFrom(0),
            (None, Part::Query) => {
                Answer::InputFrom(url.as_bytes().len().min(before(url.as_bytes(), b'?').len() + 1))
            }
        };
        if part == Part::Url {
            out.write_all(&written.as_bytes()[..written.as_bytes().len() - rest.len()])?;
        }
        print(url, answer, &mut buffer, out)?;
        if !arguments.explain {
            return Ok(());
        } else if let Some(tidied) = &tidied {
            explain_respelling(before(rest, b'?'), before(tidied, b'?'), out)?;
        }
        let Some(route) = route else {
            return writeln!(out, "  left alone: leave() matches it, or no use() does");
        };
        let place = route.filter().place();
        let Definition { name, settings, .. } = &plan.policy.filters[place];
        if plan.policy.routes.len() > 1 {
            writeln!(out, "  filter   {name}")?;
        }
        let is_cut = settings.repair || settings.options.keep_fragment;
        explain(&explainers[place], route, url, is_cut, out)?;
        let verdict = route.filter().judge_miss(Url::new(&route.result(Route::key, url.as_bytes())));
        for (limit, prefix) in [(verdict.held_back, "but for dry_run, "), (verdict.refusal, "")] {
            match limit {
                Some(Limit::Refused(status)) => {
                    writeln!(out, "  {prefix}a miss is refused with {status}, by limit_params")?;
                }
                Some(Limit::Rationed) => writeln!(out, "  {prefix}a miss needs a token of limit_misses")?,
                None => {}
            }
        }
        Ok(())
    })
}

pub(crate) fn function(
    urls: &Urls,
    call: impl Fn(Url<'_>, &mut dyn Sink) -> Answer,
    out: &mut impl Write,
) -> Result<()> {
    let mut buffer = Buffer::default();
    for_each_url(urls, out, |url, out| print(url, call(url, &mut buffer), &mut buffer, out))
}

fn for_each_url<W: Write>(
    urls: &Urls,
    out: &mut W,
    mut each: impl FnMut(Url<'_>, &mut W) -> io::Result<()>,
) -> Result<()> {
    if !urls.urls.is_empty() {
        if let Some(file) = urls.urls.iter().map(Path::new).find(|path| path.is_file()) {
            warn(format_args!(
                "{0} is taken for a URL. To read the URLs in that file, write: < {0}",
                file.display()
            ));
        }
        return Ok(urls.urls.iter().try_for_each(|url| each(Url::new(url.as_bytes()), out))?);
    }
    let mut lines = Lines::new(input::decoded(io::stdin()).context("standard input")?);
    loop {
        match lines.next() {
            Next::Line(number, Ok(line)) if is_log_line(line) => bail!(
                "standard input, line {number}: this is a line of a log. Give one URL a line, or give the log to \
                 `querystring report` or `querystring check`"
            ),
            Next::Line(_, Ok(line)) => each(Url::new(line.trim_ascii()), out)?,
            Next::Line(number, Err(fault)) => return Err(anyhow!("standard input, line {number}: {fault}")),
            Next::Starved => {
                // A program that sends one URL and waits must get its answer.
                out.flush()?;
                lines.fill().context("standard input")?;
            }
            Next::End => return Ok(()),
        }
    }
}

fn print(url: Url<'_>, answer: Answer, buffer: &mut Buffer, out: &mut impl Write) -> io::Result<()> {
    for warning in buffer.warnings.drain(..) {
        warn(format_args!("{warning}, in {}", excerpt(url.as_bytes())));
    }
    out.write_all(buffer.read(url, answer).unwrap_or_default())?;
    out.write_all(b"\n")
}

/// With `is_cut`, the filter takes a `#` for the start of a fragment.
fn explain(
    explainer: &Explainer,
    route: &Route<Handle>,
    url: Url<'_>,
    is_cut: bool,
    out: &mut impl Write,
) -> io::Result<()> {
    let (written, respelled) = (url.as_bytes(), explainer.respelled(url));
    let whole = if is_cut { before(written, b'#') } else { written };
    let changes = route.filter().changes(url, route.mode());
    let params = changes.iter().map(|change| (change.written, &change.respelled[..]));
    // A parameter that goes while it is respelled leaves only its `=`, and is shown with the decisions.
    for (old, new) in [(before(whole, b'?'), before(&respelled, b'?'))].into_iter().chain(params) {
        if old != new && new != b"=" {
            explain_respelling(old, new, out)?;
        }
    }
    if whole.len() < written.len() {
        writeln!(out, "  fragment {:24} no part of the query", Quoted(&written[whole.len()..]).to_string())?;
    }
    explainer.explain(url, route.mode()).into_iter().try_for_each(|decision| explain_decision(decision, out))
}

fn explain_respelling(old: &[u8], new: &[u8], out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "  respelled {:23} as {}", Quoted(old).to_string(), Quoted(new))
}

fn explain_decision(
    Decision { param, fate, criterion }: Decision<'_>,
    out: &mut impl Write,
) -> io::Result<()> {
    let reason = match fate {
        Fate::Kept | Fate::Filtered => criterion.unwrap_or("no criterion matches"),
        Fate::Nameless => "it has no name",
        Fate::Empty => "drop_empty",
        Fate::Duplicate => "dedupe",
        Fate::Repeat => "uniq",
    };
    let verdict = if fate == Fate::Kept { "kept" } else { "dropped" };
    writeln!(out, "  {verdict:8} {:24} {reason}", Quoted(param).to_string())
}
