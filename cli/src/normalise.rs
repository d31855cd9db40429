//! The subcommands that print one result for each URL.

use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use querystring_engine::{Answer, Buffer, Decision, Explainer, Fate, Filter, Mode, Quoted, Sink, Url};

use crate::arguments::{Filtering, Urls};
use crate::bytes::{before, parts};
use crate::input::{self, Lines, Next};
use crate::logs::is_log_line;
use crate::messages::{excerpt, warn};

type Method = fn(&Filter, Url<'_>, Mode, &mut dyn Sink) -> Answer;

pub(crate) fn filter(arguments: &Filtering, method: Method, out: &mut impl Write) -> Result<()> {
    let recipe = arguments.filter.recipe()?;
    let (builder, mode) = (recipe.builder, recipe.wording.mode);
    let (filter, explainer) = (builder.build()?, arguments.explain.then(|| builder.explainer()).transpose()?);
    let mut buffer = Buffer::default();
    for_each_url(&arguments.urls, out, |url, out| {
        let answer = method(&filter, url, mode, &mut buffer);
        print(url, answer, &mut buffer, out)?;
        explainer.as_ref().map_or(Ok(()), |explainer| explain(explainer, url, mode, out))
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

fn explain(explainer: &Explainer, url: Url<'_>, mode: Mode, out: &mut impl Write) -> io::Result<()> {
    let (written, respelled) = (url.as_bytes(), explainer.respelled(url));
    // Respelling neither adds nor removes a separator, so the parts pair up.
    let is_cut = !respelled.contains(&b'#');
    let whole = if is_cut { before(written, b'#') } else { written };
    for (old, new) in parts(whole).zip(parts(&respelled)).filter(|(old, new)| old != new) {
        writeln!(out, "  respelled {:23} as {}", Quoted(old).to_string(), Quoted(new))?;
    }
    if whole.len() < written.len() {
        writeln!(out, "  fragment {:24} no part of the query", Quoted(&written[whole.len()..]).to_string())?;
    }
    explainer.explain(url, mode).into_iter().try_for_each(|decision| explain_decision(decision, out))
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
