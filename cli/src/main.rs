//! The `querystring` command. `docs/command.md` is its manual.

mod advice;
mod arguments;
mod bytes;
mod check;
mod filter;
mod input;
mod interrupt;
mod json;
mod logs;
mod manual;
mod messages;
mod names;
mod normalise;
mod refusals;
mod report;
mod shape;
mod site;
mod vcl;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::{CommandFactory, Parser};
use querystring_engine as engine;

use arguments::{Arguments, Command};

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    // A verdict stands even if nobody reads the output to its end.
    let mut status = ExitCode::SUCCESS;
    let minds_warnings = command.filter().is_some_and(|filter| filter.fail_on_warning);
    let outcome = run(command, &mut status, &mut out).and_then(|()| {
        ensure!(
            !(minds_warnings && messages::has_warned() && status == ExitCode::SUCCESS),
            "--fail-on-warning: see the warnings above"
        );
        Ok(())
    });
    // What was done before an error is still written.
    let flushed = out.flush();
    match outcome.and(flushed.map_err(Into::into)) {
        Ok(()) => status,
        Err(error) if error.downcast_ref().is_some_and(is_closed_pipe) => status,
        Err(error) => {
            messages::complain(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command, status: &mut ExitCode, out: &mut impl Write) -> Result<()> {
    match command {
        Command::Apply(arguments) => normalise::filter(&arguments, normalise::Part::Url, out),
        Command::Extract(arguments) => normalise::filter(&arguments, normalise::Part::Query, out),
        Command::Querysort(urls) => normalise::function(&urls, engine::querysort, out),
        Command::Sort { uniq, urls } => {
            normalise::function(&urls, |url, sink| engine::sort(url, uniq, sink), out)
        }
        Command::Clean(urls) => normalise::function(&urls, engine::clean, out),
        Command::Remove(urls) => normalise::function(&urls, engine::remove, out),
        Command::Report(arguments) => report::run(&arguments, status, out),
        Command::Check(arguments) => check::run(&arguments, status, out),
        Command::Completions { shell } => {
            // The generator panics if a write fails.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "querystring", &mut script);
            Ok(out.write_all(&script)?)
        }
        Command::Manual => Ok(manual::write(out)?),
    }
}

fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}
