//! The report for a terminal.

use std::io::{self, Write};

use indicatif::HumanCount;

use super::findings::Report;
use super::table;
use crate::logs::Unreadable;

pub(super) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let lines = &report.lines;
    let [requests, others, unreadable] =
        [lines.requests, lines.other_methods, lines.unreadable].map(HumanCount);
    if lines.is_interrupted {
        writeln!(out, "\nInterrupted: this is the report so far.")?;
    }
    writeln!(
        out,
        "GET and HEAD requests: {requests}. Other methods: {others}. Unreadable lines: {unreadable}."
    )?;
    if let Some(Unreadable { file, line, text }) = &lines.first_unreadable {
        writeln!(out, "The first unreadable one is {file}, line {line}: {text}")?;
    }
    let hosts = if report.hosts.value == 0 { "none named".into() } else { report.hosts.to_string() };
    if !lines.formats.is_empty() {
        writeln!(out, "Format: {}. Hosts: {hosts}.", lines.formats.join("; "))?;
    }

    let filtered = if report.is_filter_given { "with the filter" } else { "with the tracking preset" };
    let labels =
        ["as they are", "with sorting alone", filtered, "  and repair = true", "  and escapes = form"];
    writeln!(out, "\n{:24}{:>15}{:>16}", "", "distinct keys", "best hit ratio")?;
    for (label, keys) in labels.into_iter().zip(report.keys.into_iter().chain(report.respelled_keys)) {
        writeln!(out, "{label:24}{keys:>15}{:15.1}%", 100.0 * report.best_hit_ratio(keys))?;
    }
    writeln!(out, "\nEach ratio is a ceiling: it ignores expiry, eviction and Vary.")?;

    if !report.parameters.is_empty() {
        writeln!(
            out,
            "\nKeys saved, beyond sorting, if one parameter were dropped. Same and differ\ncompare the sizes of pages whose URLs differ only in it.\n"
        )?;
        table::write(&report.parameters, table::screen_width(), out)?;
    }
    if lines.without_size > 0 {
        let count = HumanCount(lines.without_size);
        writeln!(out, "\nResponses with status 200 whose size is missing or not in plain digits: {count}.")?;
    }
    let notes = [
        (
            report.parameters.iter().any(|parameter| parameter.most_saved() != parameter.keys_saved),
            "A figure with + is for dropping the busters that vary together.",
        ),
        (
            report.has_estimates() || report.respelled_keys.iter().any(|keys| keys.is_estimate),
            "To stay under 1 GiB of memory, figures marked ~ are estimates from a sample.",
        ),
        (report.is_evidence_sampled, "The verdicts rest on the first URLs with each parameter."),
        (
            report.has_forgotten_names,
            "There were over 100,000 names. The rarest were forgotten, so a name's figures may be too low.",
        ),
    ];
    for (_, note) in notes.into_iter().filter(|(applies, _)| *applies) {
        writeln!(out, "\n{note}")?;
    }
    write!(
        out,
        "\nVCL to start from. Put it under your version line, above your subroutines,\nin place of any filter that you have:\n\n{}",
        report.vcl
    )
}
