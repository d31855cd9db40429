//! List files that are tables, of which only the column of names counts.

use csv_core::{ReadFieldResult, ReaderBuilder};

const HEADINGS: [&[u8]; 4] = [b"name", b"param", b"parameter", b"key"];
const NOTE_HEADINGS: [&[u8]; 12] = [
    b"note",
    b"notes",
    b"comment",
    b"comments",
    b"description",
    b"descriptions",
    b"source",
    b"sources",
    b"platform",
    b"platforms",
    b"vendor",
    b"vendors",
];
/// How many rows a title may take up.
const MOST_ROWS_ABOVE: usize = 8;

type Row = Vec<Vec<u8>>;

/// What a list file turns out to be.
pub(super) enum Shape {
    List,
    /// It has a table's header and cells, but its rows are uneven and no column is for notes.
    DoubtfulList,
    /// Its names, one a line.
    Table(Vec<u8>),
    /// The row whose name cannot be told.
    BrokenTable(Vec<u8>),
}

/// A list with a row that only looks like a header is no table.
pub(super) fn shape(file: &[u8]) -> Shape {
    let rank = |shape: &Shape| match shape {
        Shape::Table(_) => 0,
        Shape::BrokenTable(_) => 1,
        Shape::DoubtfulList => 2,
        Shape::List => 3,
    };
    let shapes = [b',', b';', b'\t'].into_iter().filter_map(|separator| read(file, separator));
    shapes.min_by_key(rank).unwrap_or(Shape::List)
}

fn read(file: &[u8], separator: u8) -> Option<Shape> {
    let is_blank = |row: &Row| row.iter().all(Vec::is_empty);
    let mut rows = rows(file, separator).filter(|row| !is_blank(row) && !row[0].starts_with(b"#"));
    let is_title = |row: &Row| row.iter().filter(|cell| !cell.is_empty()).count() == 1;
    let header = rows.by_ref().take(MOST_ROWS_ABOVE).find(|row| !is_title(row))?;
    let column_of = |headings: &[&[u8]]| {
        headings.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)))
    };
    let column = column_of(&HEADINGS)?;

    let (mut names, mut unclear) = (Vec::new(), None);
    let (mut is_even, mut has_odd_name, mut has_odd_note) = (true, false, false);
    for row in rows {
        is_even &= row.len() == header.len();
        if row[0].starts_with(b"```") {
            continue;
        }
        // A list with a comma at the end of each line has empty cells too, but under no heading.
        for (at, _) in row
            .iter()
            .zip(&header)
            .enumerate()
            .filter(|(_, (cell, heading))| !heading.is_empty() && is_in_no_list(cell))
        {
            *(if at == column { &mut has_odd_name } else { &mut has_odd_note }) = true;
        }
        // In an uneven row only the first cell is known to stand under its heading, and words are no name.
        if row.len() == header.len() || column == 0 && !is_in_no_list(&row[0]) {
            names.extend(&row[column]);
            names.push(b'\n');
        } else {
            unclear.get_or_insert_with(|| row.join(&separator));
        }
    }
    (has_odd_name || has_odd_note).then(|| {
        if is_even || has_odd_note && column_of(&NOTE_HEADINGS).is_some() {
            unclear.map_or(Shape::Table(names), Shape::BrokenTable)
        } else {
            Shape::DoubtfulList
        }
    })
}

fn is_in_no_list(cell: &[u8]) -> bool {
    let before_comment = &cell[..memchr::memmem::find(cell, b" #").unwrap_or(cell.len())];
    cell.is_empty()
        || before_comment.trim_ascii().contains(&b' ')
        || memchr::memmem::find(cell, b"://").is_some()
}

/// Each row's cells, without their quotes and the white space around them.
fn rows(mut file: &[u8], separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = ReaderBuilder::new().delimiter(separator).build();
    let (mut cell, mut buffer) = (Vec::new(), [0; 256]);
    std::iter::from_fn(move || {
        let mut row = Row::new();
        loop {
            let (result, read, written) = reader.read_field(file, &mut buffer);
            file = &file[read..];
            cell.extend(&buffer[..written]);
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::End => return None,
                ReadFieldResult::Field { record_end } => {
                    row.push(cell.trim_ascii().into());
                    cell.clear();
                    if record_end {
                        return Some(row);
                    }
                }
            }
        }
    })
}
