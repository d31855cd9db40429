//! The report as data. Fields may be added, and none changes or goes.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::parameters::Parameter;
use super::{Report, Unreadable, snippet};

pub(super) fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let lines = &report.lines;
    let first_unreadable = lines.first_unreadable.as_ref();
    let [as_they_are, sorted, filtered] = report.keys.map(|keys| {
        json!({ "distinct_keys": keys.value, "best_hit_ratio": report.best_hit_ratio(keys), "estimated": keys.is_estimate })
    });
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
        "parameters": report.parameters.iter().map(parameter).collect::<Value>(),
        "vcl": snippet::vcl(&report.parameters),
    });
    // JSON allows raw DEL and C1 controls, which a terminal would act on.
    for unit in format!("{data:#}\n").encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => out.write_all(&[byte])?,
            _ => write!(out, "\\u{unit:04x}")?,
        }
    }
    Ok(())
}

fn parameter(parameter: &Parameter) -> Value {
    let text =
        |chunk: std::str::Utf8Chunk<'_>| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    json!({
        "name": parameter.name.utf8_chunks().map(text).collect::<String>(),
        "name_is_cut": parameter.is_cut,
        "tracking": parameter.is_tracking,
        "requests": parameter.requests,
        "distinct_values": parameter.values.value,
        "keys_saved": parameter.keys_saved.value,
        "estimated": parameter.values.is_estimate || parameter.keys_saved.is_estimate,
    })
}
