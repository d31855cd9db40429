//! The command's log readers: they give only URLs that Varnish could get, and the same in Docker's wrapper.

#![no_main]
#![expect(dead_code, reason = "the command uses the rest")]

#[path = "../../cli/src/bytes.rs"]
mod bytes;

#[path = "../../cli/src/logs"]
mod logs {
    pub(crate) mod fields;
    pub(crate) mod format;
    mod json;
    mod list;
    mod parser;
    mod quoted;
    mod table;
    mod varnishlog;
    mod w3c;
    mod words;

    pub(crate) fn urls(lines: impl Iterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
        let mut parser = parser::Parser::new(&fields::Fields::default());
        let url = |line: Vec<u8>| {
            matches!(parser.parse(&line), parser::Entry::Cacheable(_)).then(|| parser.record.url.clone())
        };
        lines.filter_map(url).collect()
    }
}

libfuzzer_sys::fuzz_target!(|log: &[u8]| {
    let lines = || log.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    let urls = logs::urls(lines().map(<[u8]>::to_vec));
    assert!(urls.iter().all(|url| url.starts_with(b"/") && !url.contains(&0)));

    // Only one wrapper is taken off.
    let is_wrapped = ["log\"", "message\"", "MESSAGE\"", "\\u"]
        .iter()
        .any(|sign| memchr::memmem::find(log, sign.as_bytes()).is_some());
    if log.is_ascii() && !is_wrapped {
        let wrap =
            |line| serde_json::json!({ "log": String::from_utf8_lossy(line) + "\n" }).to_string().into();
        assert_eq!(logs::urls(lines().map(wrap)), urls);
    }
});
