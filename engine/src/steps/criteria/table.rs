//! List files that are tables, of which only the column of names counts.

use csv_core::{ReadFieldResult, ReaderBuilder};

const HEADINGS: [&[u8]; 4] = [b"name", b"param", b"parameter", b"key"];
/// How many rows a title may take up.
const MOST_ROWS_ABOVE: usize = 8;

type Row = Vec<Vec<u8>>;

/// The names, one a line, if the file is plainly a table. A list with a row that only looks like a header is none.
pub(super) fn column_of_names(file: &[u8]) -> Option<Vec<u8>> {
    [b',', b';', b'\t'].into_iter().find_map(|separator| read(file, separator))
}

fn read(file: &[u8], separator: u8) -> Option<Vec<u8>> {
    let is_blank = |row: &Row| row.iter().all(Vec::is_empty);
    let mut rows = rows(file, separator).filter(|row| !is_blank(row) && !row[0].starts_with(b"#"));
    let is_title = |row: &Row| row.iter().filter(|cell| !cell.is_empty()).count() == 1;
    let header = rows.by_ref().take(MOST_ROWS_ABOVE).find(|row| !is_title(row))?;
    let column =
        HEADINGS.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)))?;

    let (mut names, mut is_table) = (Vec::new(), false);
    for row in rows {
        (row.len() == header.len()).then_some(())?;
        // A list with a comma at the end of each line has empty cells too, but under no heading.
        let mut headed = row.iter().zip(&header).filter(|(_, heading)| !heading.is_empty());
        is_table |= headed.any(|(cell, _)| is_in_no_list(cell));
        names.extend(&row[column]);
        names.push(b'\n');
    }
    is_table.then_some(names)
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
