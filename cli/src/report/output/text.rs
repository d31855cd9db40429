//! The report for a terminal.

use std::io::{self, Write};

use indicatif::HumanCount;
use querystring_engine::Quoted;

use super::table;
use crate::logs::Unreadable;
use crate::report::advice::crawls::Crawl;
use crate::report::advice::floods::Flood;
use crate::report::counts::groups::{Figures, Row};
use crate::report::evidence::verdict::Verdict;
use crate::report::findings::{Placing, Report, share};

pub(crate) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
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
    if lines.cut > 0 {
        writeln!(
            out,
            "Set aside, since Varnish has cut their URL at vsl_reclen: {}.",
            HumanCount(lines.cut)
        )?;
    }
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
    write_baseline(report, out)?;
    for (heading, rows) in
        ["filter", "path", "host"].into_iter().zip(&report.groups).filter(|(_, rows)| rows.len() > 1)
    {
        write_rows(heading, rows, out)?;
    }

    if !report.findings.parameters.is_empty() {
        writeln!(
            out,
            "\nKeys saved, beyond sorting, if one parameter were dropped. Same and differ\ncompare the sizes of pages whose URLs differ only in it.\n"
        )?;
        table::write(&report.findings.parameters, table::screen_width(), out)?;
        write_beyond_filter(report, out)?;
    }
    if lines.without_size > 0 {
        let count = HumanCount(lines.without_size);
        writeln!(out, "\nResponses with status 200 whose size is missing or not in plain digits: {count}.")?;
    }
    let notes = [
        (
            report.findings.parameters.iter().any(|parameter| parameter.most_saved() != parameter.keys_saved),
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
    write_causes(report, out)?;
    report.refusals.write(&report.policy, out)?;
    let placing = match report.placing {
        Placing::Whole => {
            "VCL to start from. Put it under your version line, above your subroutines.\nIf you have a filter already, give --vcl:"
        }
        Placing::Additions => {
            "VCL to add. Put it at the end of yours, or its lines before the return of a\nvcl_init that has one:"
        }
    };
    write!(out, "\n{placing}\n\n{}", report.vcl)
}

fn write_baseline(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let Figures { requests, changed, handled, hits, saved_misses, cold_hits, .. } = report.total;
    if handled == 0 {
        writeln!(out, "The log does not say hit or miss, so the baseline is a cache that merges no URLs.")?;
    } else {
        let (ratio, saved) = (100.0 * share(hits, handled), HumanCount(saved_misses));
        writeln!(
            out,
            "Today's hit ratio is {ratio:.1}%. Misses that the filter would have saved: up to {saved}."
        )?;
    }
    if !report.merged_today.is_empty() {
        let names: Vec<String> =
            report.merged_today.iter().map(|(name, _)| Quoted(name).to_string()).collect();
        writeln!(out, "Today's cache ignores these, and the filter would not: {}.", names.join(" "))?;
    }
    write!(
        out,
        "{:.1}% of the requests get another key than their logged URL. ",
        100.0 * share(changed, requests)
    )?;
    if handled == 0 {
        writeln!(out, "Each such key starts cold,\nunless your VCL already makes it.")
    } else {
        writeln!(out, "Hits that would miss once,\non a cold key: up to {}.", HumanCount(cold_hits))
    }
}

fn write_beyond_filter(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let parameters = report
        .findings
        .parameters
        .iter()
        .filter(|own| !matches!(own.verdict, Verdict::ChangesPage | Verdict::Unknown));
    let saved = parameters
        .filter_map(|own| Some((&own.name, own.saved_beyond_filter.filter(|saved| saved.value > 0)?)));
    for (place, (name, saved)) in saved.enumerate() {
        if place == 0 {
            writeln!(out, "\nKeys saved beyond the filter, if it dropped one more:\n")?;
        }
        writeln!(out, "{saved:>12}  {}", table::fitted(&Quoted(name).to_string(), 60).trim_end())?;
    }
    Ok(())
}

fn write_rows(heading: &str, rows: &[Row], out: &mut impl Write) -> io::Result<()> {
    const MOST_ROWS: usize = 10;
    let has_today = rows.iter().any(|(_, figures)| figures.handled > 0);
    let today = if has_today { "   today" } else { "" };
    writeln!(out, "\n{heading:24}{:>12}{:>12}{:>12}    best{today}", "requests", "URLs", "keys")?;
    for (name, Figures { requests, urls, keys, handled, hits, .. }) in rows.iter().take(MOST_ROWS) {
        let (name, best) =
            (table::fitted(&Quoted(name).to_string(), 24), share(requests.saturating_sub(*keys), *requests));
        let [requests, urls, keys] = [requests, urls, keys].map(|&count| HumanCount(count).to_string());
        let today =
            if *handled > 0 { format!("{:7.1}%", 100.0 * share(*hits, *handled)) } else { String::new() };
        writeln!(out, "{name}{requests:>12}{urls:>12}{keys:>12}{:7.1}%{today}", 100.0 * best)?;
    }
    Ok(())
}

fn write_causes(report: &Report, out: &mut impl Write) -> io::Result<()> {
    for Flood { paths, keys, .. } in &report.findings.floods {
        writeln!(
            out,
            "\nA flood on {}: {} keys have a name that is not used again.",
            Quoted(paths),
            HumanCount(*keys)
        )?;
    }
    for Crawl { paths, names, is_by_value, .. } in &report.findings.crawls {
        writeln!(
            out,
            "\nA crawl on {}: most {} of {} are asked for only once.",
            Quoted(paths),
            if *is_by_value { "values" } else { "combinations" },
            names.join(" ")
        )?;
    }
    if !report.unknown_dropped.is_empty() {
        writeln!(
            out,
            "\nAllow lists drop these names, which are no trackers. Add any that the site reads.\n"
        )?;
    }
    for (filter, name, requests) in &report.unknown_dropped {
        writeln!(out, "{:>12}  {} by {filter}", HumanCount(*requests).to_string(), Quoted(name))?;
    }
    Ok(())
}
