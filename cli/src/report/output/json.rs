//! The report as data. Fields may be added, and none changes or goes.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::json::{self, text};
use crate::logs::Unreadable;
use crate::names::Tracker;
use crate::report::advice::crawls::Crawl;
use crate::report::advice::savings::call;
use crate::report::advice::trial::Refused;
use crate::report::counts::distinct::Count;
use crate::report::counts::groups::{Figures, Row};
use crate::report::findings::{Parameter, Placing, Report, share};

pub(crate) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let lines = &report.lines;
    let first_unreadable = lines.first_unreadable.as_ref();
    let way = |keys: Count| json!({ "distinct_keys": keys.value, "best_hit_ratio": report.best_hit_ratio(keys), "estimated": keys.is_estimate });
    let ([as_they_are, sorted, filtered], [repaired, respelled]) =
        (report.keys.map(way), report.respelled_keys.map(way));
    let data = json!({
        "requests": lines.requests,
        "other_methods": lines.other_methods,
        "unreadable_lines": lines.unreadable,
        "first_unreadable": first_unreadable.map(|Unreadable { file, line, text }| json!({ "file": file, "line": line, "text": text })),
        "filter": if report.is_filter_given { "given" } else { "tracking preset" },
        "as_they_are": as_they_are,
        "sorted": sorted,
        "filtered": filtered,
        "note": "Each best_hit_ratio is a ceiling: it ignores expiry, eviction and Vary.",
        "estimated": report.has_estimates(),
        "rare_names_forgotten": report.has_forgotten_names,
        "parameters": report.findings.parameters.iter().map(parameter).collect::<Value>(),
        "vcl": report.vcl,
        "formats": lines.formats,
        "hosts": report.hosts.value,
        "interrupted": lines.is_interrupted,
        "with_repair": repaired,
        "with_repair_and_escapes": respelled,
        "verdicts_sampled": report.is_evidence_sampled,
        "rules": report.findings.savings.iter().map(|saving| json!({ "call": call(&saving.rule), "keys_saved": saving.keys_saved.value })).collect::<Value>(),
        "vcl_is_additions": report.placing == Placing::Additions,
        "cut_urls": lines.cut,
        "changed_share": share(report.total.changed, report.total.requests),
        "today": today(report),
        "by_filter": rows(&report.groups[0]),
        "by_path": rows(&report.groups[1]),
        "by_host": rows(&report.groups[2]),
        "floods": report.findings.floods.iter().map(|flood| json!({ "paths": text(&flood.paths), "keys": flood.keys })).collect::<Value>(),
        "crawls": report.findings.crawls.iter().map(crawl).collect::<Value>(),
        "unknown_dropped": report.unknown_dropped.iter().map(|(filter, name, requests)| json!({ "filter": filter, "name": text(name), "requests": requests })).collect::<Value>(),
        "limits": report.refusals.as_json(&report.policy),
        "splitters": report.splitters.iter().map(|(name, share)| json!({ "name": text(name), "share_of_keys": share })).collect::<Value>(),
    });
    json::write(&data, out)
}

fn today(report: &Report) -> Option<Value> {
    let Figures { handled, hits, saved_misses, cold_hits, .. } = report.total;
    let merged: Value = report.merged_today.iter().map(|(name, _)| text(name)).collect();
    (handled > 0)
        .then(|| json!({ "hit_ratio": share(hits, handled), "misses_saved": saved_misses, "merges": merged, "cold_hits": cold_hits }))
}

fn rows(rows: &[Row]) -> Value {
    let row = |(name, figures): &Row| {
        json!({
            "name": text(name),
            "requests": figures.requests,
            "distinct_urls": figures.urls,
            "distinct_keys": figures.keys,
            "hit_ratio": (figures.handled > 0).then(|| share(figures.hits, figures.handled)),
        })
    };
    rows.iter().map(row).collect()
}

fn crawl(Crawl { paths, names, is_by_value, most, cap, ration, .. }: &Crawl) -> Value {
    let refused = |count: fn(&Refused) -> Count| cap.as_ref().map_or(0, |cap| count(&cap.refused).value);
    json!({
        "paths": text(paths),
        "facets": names,
        "most": most,
        "refused": refused(|own| own.requests),
        "rationed": ration.refused.keys.value.saturating_sub(refused(|own| own.keys)),
        "by_value": is_by_value,
    })
}

fn parameter(parameter: &Parameter) -> Value {
    let evidence = &parameter.evidence;
    json!({
        "name": text(&parameter.name),
        "name_is_cut": parameter.is_cut,
        "tracking": parameter.tracker == Some(Tracker::InPreset),
        "requests": parameter.requests,
        "distinct_values": parameter.values.value,
        "keys_saved": parameter.keys_saved.value,
        "estimated": parameter.values.is_estimate || parameter.keys_saved.is_estimate,
        "verdict": parameter.verdict.name(),
        "same_sizes": evidence.sizes.same,
        "different_sizes": evidence.sizes.different,
        "varies_with": evidence.varies_with.iter().map(|name| text(name)).collect::<Value>(),
        "keys_saved_together": parameter.most_saved().value,
        "keys_saved_beyond_filter": parameter.saved_beyond_filter.map(|saved| saved.value),
    })
}
