//! The readers on generated and damaged lines. `tests/formats.rs` compares whole reports.

use fastrand::Rng;
use querystring_testkit::generate;

use super::fields::Fields;
use super::parser::{Entry, Parser};

fn escaped(url: &[u8], is_nginx: bool) -> String {
    let escape = |&byte: &u8| match byte {
        b'"' | b'\\' if !is_nginx => format!("\\{}", char::from(byte)),
        b'"' | b'\\' | ..b' ' | 0x7f.. => format!("\\x{byte:02X}"),
        _ => char::from(byte).into(),
    };
    url.iter().map(escape).collect()
}

#[test]
fn every_format_gives_back_the_host_and_the_url() {
    const TIME: &str = "[21/Dec/2026:10:00:00 +0000]";
    let (mut rng, mut parser) = (Rng::with_seed(1), Parser::new(&Fields::default()));
    for _ in 0..20_000 {
        let url = generate::request_target(&mut rng);
        let logged = escaped(&url, rng.bool());
        let tail = ["200 5", r#"200 5 "http://r/?x" "agent ] \"GET /x\"" 0.1"#][rng.usize(..2)];
        let (host, line) = match rng.u8(..8) {
            0 => ("", url.clone()),
            1 => ("a.example:81", [b"HTTPS://A.example:81", &url[..]].concat()),
            2 => (
                "a.example",
                format!("::1 - - {TIME} \"HEAD http://a.example{logged} HTTP/1.1\" {tail}").into(),
            ),
            3 => (
                "a.example",
                format!("A.example:443 192.0.2.1 - - {TIME} \"GET {logged} HTTP/2.0\" {tail}").into(),
            ),
            4 => ("", format!("192.0.2.1, 192.0.2.2 - - {TIME} \"GET {logged} HTTP/1.1\" {tail}").into()),
            5 => ("", format!("client.example - two words {TIME} \"GET {logged} HTTP/1.1\" {tail}").into()),
            6 => ("", format!("192.0.2.1 - - {TIME} \"GET {logged}\" {tail}").into()),
            _ => ("", format!("192.0.2.1 - user {TIME} \"GET {logged} HTTP/1.0\" {tail}").into()),
        };
        assert!(matches!(parser.parse(&line), Entry::Cacheable(_)), "{}", line.escape_ascii());
        assert_eq!(
            (&parser.record.host[..], &parser.record.url),
            (host.as_bytes(), &url),
            "{}",
            line.escape_ascii()
        );

        let cut = &line[..rng.usize(..line.len())];
        if let Entry::Cacheable(_) = parser.parse(cut) {
            assert!(url.starts_with(&parser.record.url), "{}", cut.escape_ascii());
        }
    }
}

#[test]
fn other_methods_and_junk_are_told_apart() {
    let mut parser = Parser::new(&Fields::default());
    for request in ["POST /p HTTP/1.1", "OPTIONS * HTTP/1.0", "M-SEARCH * HTTP/1.1"] {
        assert_eq!(parser.parse(format!("::1 - - [t] \"{request}\" 200 1").as_bytes()), Entry::OtherMethod);
    }
    for request in ["-", ""] {
        assert_eq!(parser.parse(format!("::1 - - [t] \"{request}\" 400 1").as_bytes()), Entry::NoRequest);
    }
    for request in [r"\x16\x03 \x01", "GET nonsense HTTP/1.1", r"GET /\x00 HTTP/1.1"] {
        assert_eq!(
            parser.parse(format!("::1 - - [t] \"{request}\" 400 1").as_bytes()),
            Entry::Unreadable,
            "{request}"
        );
    }
    for line in ["word", r#"{"other":"/p","status":200}"#, "/p 200", "ftp://a/b"] {
        assert_eq!(parser.parse(line.as_bytes()), Entry::Unreadable, "{line}");
    }
}
