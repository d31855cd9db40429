//! The report as data.

use serde_json::Value;

use crate::common::text;

pub(crate) fn json(arguments: &[&str], log: impl AsRef<[u8]>) -> Value {
    serde_json::from_str(&text(&[&["report", "--json"], arguments].concat(), log)).unwrap()
}

pub(crate) fn keys(report: &Value) -> [usize; 3] {
    ["as_they_are", "sorted", "filtered"]
        .map(|way| report[way]["distinct_keys"].as_u64().unwrap().try_into().unwrap())
}
