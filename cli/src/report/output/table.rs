//! The table of parameters, as wide as the terminal allows.

use std::io::{self, Write};

use indicatif::HumanCount;
use querystring_engine::Quoted;
use terminal_size::{Width, terminal_size_of};
use unicode_width::UnicodeWidthStr;

use crate::report::findings::Parameter;

const LONGEST_BAR: usize = 16;
const NARROWEST_NAME: usize = 12;
const WIDEST_NAME: usize = 44;
const GAP: usize = 2;

const HEADINGS: [&str; 6] = ["verdict", "same", "differ", "requests", "values", "keys saved"];
/// The columns that give way, in turn.
const LEAST_NEEDED: [&str; 4] = ["values", "requests", "same", "differ"];

/// That of `COLUMNS` or of the terminal, and no limit in a pipe.
pub(crate) fn screen_width() -> usize {
    let given =
        std::env::var("COLUMNS").ok().and_then(|columns| columns.parse().ok()).filter(|&columns| columns > 0);
    given
        .or_else(|| terminal_size_of(io::stdout()).map(|(Width(columns), _)| columns.into()))
        .unwrap_or(usize::MAX)
}

fn cells(parameter: &Parameter) -> [String; HEADINGS.len()] {
    let sizes = parameter.evidence.sizes;
    let [same, different, requests] =
        [sizes.same, sizes.different, parameter.requests].map(|count| HumanCount(count).to_string());
    let mark = if parameter.most_saved() == parameter.keys_saved { "" } else { "+" };
    [
        parameter.verdict.name().into(),
        same,
        different,
        requests,
        parameter.values.to_string(),
        format!("{mark}{}", parameter.most_saved()),
    ]
}

/// Cut or filled to `width` cells of the screen.
pub(crate) fn fitted(text: &str, width: usize) -> String {
    let mut fitted = text.to_owned();
    if fitted.width() > width {
        while fitted.width() + 3 > width && fitted.pop().is_some() {}
        fitted += "...";
    }
    let filling = " ".repeat(width.saturating_sub(fitted.width()));
    fitted + &filling
}

pub(crate) fn write(parameters: &[Parameter], screen: usize, out: &mut impl Write) -> io::Result<()> {
    let names: Vec<String> = parameters.iter().map(|parameter| Quoted(&parameter.name).to_string()).collect();
    let rows: Vec<_> = parameters.iter().map(cells).collect();
    let width_of =
        |column: usize| rows.iter().map(|row| row[column].len()).fold(HEADINGS[column].len(), usize::max);
    let mut columns: Vec<(usize, usize)> =
        (0..HEADINGS.len()).map(|column| (column, width_of(column))).collect();
    let room = |columns: &[(usize, usize)]| {
        screen.saturating_sub(columns.iter().map(|(_, width)| width + GAP).sum())
    };
    for heading in LEAST_NEEDED {
        if room(&columns) < NARROWEST_NAME {
            columns.retain(|&(column, _)| HEADINGS[column] != heading);
        }
    }
    let name_width = names
        .iter()
        .map(|name| name.width())
        .fold(NARROWEST_NAME, usize::max)
        .min(WIDEST_NAME)
        .min(room(&columns));
    let bar_width = (room(&columns) - name_width).saturating_sub(GAP).min(LONGEST_BAR) as u64;

    let mut write_row = |name: &str, cells: [&str; HEADINGS.len()], bar: u64| {
        let mut line = fitted(name, name_width);
        for &(column, width) in &columns {
            let cell = cells[column];
            let cell = if column == 0 { format!("  {cell:width$}") } else { format!("  {cell:>width$}") };
            line += &cell;
        }
        let bar: String = (0..bar).map(|_| '█').collect();
        writeln!(out, "{}", format!("{line}  {bar}").trim_end())
    };
    write_row("parameter", HEADINGS, 0)?;
    let most_saved = parameters.first().map_or(1, |costliest| costliest.most_saved().value.max(1));
    for ((parameter, name), row) in parameters.iter().zip(&names).zip(&rows) {
        write_row(
            name,
            row.each_ref().map(String::as_str),
            (bar_width * parameter.most_saved().value).div_ceil(most_saved),
        )?;
    }
    Ok(())
}
