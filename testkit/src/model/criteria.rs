//! Criteria, each run by the library that defines it.

use std::ffi::CString;

use crate::definition::{Kind, PRESET};

pub(super) type Test = Box<dyn Fn(&[u8]) -> bool + Send + Sync>;

pub(super) fn tests(kind: Kind, text: &str, ignore_case: bool) -> Vec<Test> {
    let bytes = if ignore_case { text.to_ascii_lowercase() } else { text.to_owned() }.into_bytes();
    let glob = |glob: Vec<u8>| -> Test { Box::new(move |subject| fnmatch(&glob, subject)) };
    let only_stars_special = |entry: Vec<u8>| {
        entry.into_iter().flat_map(|byte| if byte == b'*' { vec![byte] } else { vec![b'\\', byte] }).collect()
    };
    match kind {
        Kind::String => vec![Box::new(move |subject| subject == bytes)],
        Kind::Glob => vec![glob(bytes)],
        Kind::List => list_entries(&bytes).into_iter().map(only_stars_special).map(glob).collect(),
        Kind::Tracking => tests(Kind::List, &PRESET[..text.parse().unwrap_or(1)].concat(), ignore_case),
        Kind::Regex => {
            let regex = pcre2::bytes::RegexBuilder::new().caseless(ignore_case).build(text).unwrap();
            vec![Box::new(move |subject| regex.is_match(subject).unwrap())]
        }
    }
}

/// `fnmatch(3)` with no flags.
pub fn fnmatch(glob: &[u8], subject: &[u8]) -> bool {
    let [glob, subject] = [glob, subject].map(|bytes| CString::new(bytes).unwrap());
    // SAFETY: both are C strings.
    unsafe { libc::fnmatch(glob.as_ptr(), subject.as_ptr(), 0) == 0 }
}

/// The entries of a list.
pub fn list_entries(list: &[u8]) -> Vec<Vec<u8>> {
    let (mut entries, mut entry, mut in_comment) = (Vec::new(), Vec::new(), false);
    for &byte in list.iter().chain(b"\n") {
        if !b" \t\n\r\x0b\x0c,;".contains(&byte) {
            entry.push(byte);
            continue;
        }
        if entry.len() >= 2 && entry.starts_with(b"\"") && entry.ends_with(b"\"") {
            entry = entry[1..entry.len() - 1].to_vec();
        } else if entry.starts_with(b"#") || entry.starts_with(b"\"#") {
            in_comment = true;
        }
        if !in_comment && !entry.is_empty() {
            entries.push(entry.clone());
        }
        entry.clear();
        in_comment &= !b"\n\r".contains(&byte);
    }
    entries
}
