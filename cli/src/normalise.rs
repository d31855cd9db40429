//! The subcommands that print one result for each URL.

use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result, anyhow};
use querystring_engine::{Answer, Buffer, Decision, Fate, Filter, Host, Mode, Quoted, Url};

use crate::arguments::{Filtering, Urls};
use crate::input::{self, Lines, Next};

type Method = fn(&Filter, Url<'_>, Mode, &mut dyn Host) -> Answer;

pub(crate) fn filter(arguments: &Filtering, method: Method, out: &mut impl Write) -> Result<()> {
    let (builder, mode) = (arguments.filter.builder()?, arguments.filter.mode);
    let (filter, explainer) = (builder.build()?, arguments.explain.then(|| builder.explainer()).transpose()?);
    let mut buffer = Buffer::default();
    for_each_url(&arguments.urls, out, |url, out| {
        let answer = method(&filter, url, mode, &mut buffer);
        print(url, answer, &mut buffer, out)?;
        let mut decisions = explainer.iter().flat_map(|explainer| explainer.explain(url, mode));
        decisions.try_for_each(|decision| explain(decision, out))
    })
}

pub(crate) fn function(
    urls: &Urls,
    call: impl Fn(Url<'_>, &mut dyn Host) -> Answer,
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
        return Ok(urls.urls.iter().try_for_each(|url| each(Url::new(url.as_bytes()), out))?);
    }
    let mut lines = Lines::new(input::decoded(io::stdin()).context("standard input")?);
    loop {
        match lines.next() {
            Next::Line(_, Ok(line)) => each(Url::new(line), out)?,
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
        crate::complain(format_args!("warning: {warning}, in {}", input::excerpt(url.as_bytes())));
    }
    out.write_all(buffer.read(url, answer).unwrap_or_default())?;
    out.write_all(b"\n")
}

fn explain(Decision { param, fate, criterion }: Decision<'_>, out: &mut impl Write) -> io::Result<()> {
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
