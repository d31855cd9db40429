//! What a check comes to, as data.

use serde_json::Value;

use crate::common::run;

pub(crate) fn address(port: u16) -> String {
    format!("http://127.0.0.1:{port}")
}

pub(crate) fn check(origin: &str, flags: &[&str], urls: &str) -> (i32, Value) {
    let output = run(&[&["check", "--json", "--rate", "1000", "--origin", origin], flags].concat(), urls);
    let result = serde_json::from_slice(&output.stdout);
    (
        output.status.code().unwrap(),
        result.unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr))),
    )
}
