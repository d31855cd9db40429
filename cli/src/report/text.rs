//! The report for a terminal.

use std::io::{self, Write};

use indicatif::HumanCount;
use querystring_engine::Quoted;

use super::parameters::Parameter;
use super::{Report, Unreadable, snippet};

const BAR: u64 = 16;
const NAME_BYTES: usize = 40;

pub(super) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let lines = &report.lines;
    let [requests, others, unreadable] =
        [lines.requests, lines.other_methods, lines.unreadable].map(HumanCount);
    writeln!(
        out,
        "GET and HEAD requests: {requests}. Other methods: {others}. Unreadable lines: {unreadable}."
    )?;
    if let Some(Unreadable { file, line, text }) = &lines.first_unreadable {
        writeln!(out, "The first unreadable one is {file}, line {line}: {text}")?;
    }

    let filtered = if report.is_filter_given { "with the filter" } else { "with the tracking preset" };
    writeln!(out, "\n{:24}{:>15}{:>16}", "", "distinct keys", "best hit ratio")?;
    for (label, keys) in ["as they are", "with sorting alone", filtered].into_iter().zip(report.keys) {
        writeln!(out, "{label:24}{keys:>15}{:15.1}%", 100.0 * report.best_hit_ratio(keys))?;
    }
    writeln!(out, "\nEach ratio is a ceiling: it ignores expiry, eviction and Vary.")?;

    if let Some(costliest) = report.parameters.first() {
        writeln!(out, "\nKeys saved, beyond sorting, if one parameter were dropped:\n")?;
        write_table(&report.parameters, costliest.keys_saved.value, out)?;
    }
    if report.has_estimates() {
        writeln!(out, "\nTo stay under 1 GiB of memory, figures marked ~ are estimates from a sample.")?;
    }
    if report.has_forgotten_names {
        writeln!(
            out,
            "There were over 100,000 names. The rarest were forgotten, so a name's figures may be too low."
        )?;
    }
    write!(out, "\nVCL to start from:\n\n{}", snippet::vcl(&report.parameters))
}

fn write_table(parameters: &[Parameter], most_saved: u64, out: &mut impl Write) -> io::Result<()> {
    let label = |Parameter { name, is_tracking, .. }: &Parameter| {
        let (start, rest) = name.split_at(name.len().min(NAME_BYTES));
        format!(
            "{}{}{}",
            Quoted(start),
            if rest.is_empty() { "" } else { "..." },
            if *is_tracking { " (tracking)" } else { "" }
        )
    };
    let width = parameters.iter().map(|parameter| label(parameter).chars().count()).fold(24, usize::max);
    writeln!(out, "{:width$}{:>12}{:>12}{:>12}", "parameter", "requests", "values", "keys saved")?;
    for parameter @ Parameter { values, keys_saved, .. } in parameters {
        let bar: String = (0..(BAR * keys_saved.value).div_ceil(most_saved.max(1))).map(|_| '█').collect();
        let requests = HumanCount(parameter.requests).to_string();
        let row = format!("{:width$}{requests:>12}{values:>12}{keys_saved:>12}  {bar}", label(parameter));
        writeln!(out, "{}", row.trim_end())?;
    }
    Ok(())
}
