//! One line of an access log, or one plain URL.

use std::net::IpAddr;

#[derive(Debug, PartialEq)]
pub(super) enum Entry<'a> {
    /// A GET or HEAD. The host is in lower case, and empty if the line has none.
    Cacheable {
        host: &'a [u8],
        url: &'a [u8],
    },
    OtherMethod,
}

/// Holds the buffers that entries borrow.
#[derive(Default)]
pub(super) struct Parser {
    request: Vec<u8>,
    host: Vec<u8>,
    url: Vec<u8>,
}

impl Parser {
    /// `None` if the line is in no known format.
    pub(super) fn parse<'a>(&'a mut self, line: &'a [u8]) -> Option<Entry<'a>> {
        let line = line.trim_ascii();
        let (mut host, mut target) = (&[][..], line);
        if let Some(time_end) = memchr::memchr_iter(b']', line).find(|&at| line[at..].starts_with(b"] \"")) {
            unescape(&line[time_end + 3..], &mut self.request)?;
            let (method, rest) = split_once(&self.request, b' ')?;
            if !matches!(method, b"GET" | b"HEAD") {
                let is_method = !method.is_empty()
                    && method.iter().all(|&byte| byte.is_ascii_uppercase() || byte == b'-');
                return is_method.then_some(Entry::OtherMethod);
            }
            let protocol = memchr::memrchr(b' ', rest).filter(|&at| rest[at..].starts_with(b" HTTP/"));
            (host, target) = (
                virtual_host(&line[..time_end]).unwrap_or_default(),
                &rest[..protocol.unwrap_or(rest.len())],
            );
        } else if memchr::memchr2(b' ', b'\t', line).is_some() {
            return None;
        } else if let [b'"', inner @ .., b'"'] = line {
            target = inner;
        }
        if let Some(rest) = without_scheme(target) {
            (host, target) = rest.split_at(memchr::memchr2(b'/', b'?', rest).unwrap_or(rest.len()));
            if !target.starts_with(b"/") {
                self.url = [b"/", target].concat();
                target = &self.url;
            }
        }
        host.clone_into(&mut self.host);
        self.host.make_ascii_lowercase();
        target.starts_with(b"/").then_some(Entry::Cacheable { host: &self.host, url: target })
    }
}

fn split_once(bytes: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(separator, bytes).map(|at| (&bytes[..at], &bytes[at + 1..]))
}

/// Varnish's key has no scheme.
fn without_scheme(target: &[u8]) -> Option<&[u8]> {
    let (scheme, rest) =
        split_once(&target[..target.len().min(8)], b':').map(|(scheme, _)| target.split_at(scheme.len()))?;
    rest.strip_prefix(b"://")
        .filter(|_| scheme.eq_ignore_ascii_case(b"http") || scheme.eq_ignore_ascii_case(b"https"))
}

/// The host that some formats put before the client's address, without the server's port.
fn virtual_host(before_request: &[u8]) -> Option<&[u8]> {
    let fields = &before_request[..memchr::memrchr(b'[', before_request)?];
    let mut fields = fields.trim_ascii().split(|&byte| byte == b' ');
    let [Some(host), Some(client), Some(_), Some(_), None] = std::array::from_fn(|_| fields.next()) else {
        return None;
    };
    let is_address = |field: &[u8]| str::from_utf8(field).is_ok_and(|field| field.parse::<IpAddr>().is_ok());
    // Otherwise the extra field is a forwarded address, or half of a user's name.
    if host.ends_with(b",") || is_address(host) || client == b"-" {
        return None;
    }
    let port = memchr::memrchr(b':', host).filter(|&at| host[at + 1..].iter().all(u8::is_ascii_digit));
    Some(&host[..port.unwrap_or(host.len())])
}

/// Undoes the log's escapes up to the closing quote.
fn unescape(mut quoted: &[u8], plain: &mut Vec<u8>) -> Option<()> {
    plain.clear();
    loop {
        let (run, rest) = quoted.split_at(memchr::memchr2(b'"', b'\\', quoted)?);
        plain.extend_from_slice(run);
        let digit = |digit: &u8| char::from(*digit).to_digit(16);
        let (byte, len) = match rest {
            [b'"'] | [b'"', b' ', ..] => return Some(()),
            [b'\\', b'x', high, low, ..] if digit(high).and(digit(low)).is_some() => {
                (u8::try_from(digit(high)? * 16 + digit(low)?).ok().filter(|&byte| byte != 0)?, 4)
            }
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte @ (b'"' | b'\\'), ..] => (*byte, 2),
            _ => (*rest.first()?, 1),
        };
        plain.push(byte);
        quoted = &rest[len..];
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use querystring_testkit::generate;

    use super::*;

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
        let (mut rng, mut parser) = (Rng::with_seed(1), Parser::default());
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
                5 => {
                    ("", format!("client.example - two words {TIME} \"GET {logged} HTTP/1.1\" {tail}").into())
                }
                6 => ("", format!("192.0.2.1 - - {TIME} \"GET {logged}\" {tail}").into()),
                _ => ("", format!("192.0.2.1 - user {TIME} \"GET {logged} HTTP/1.0\" {tail}").into()),
            };
            let expected = Entry::Cacheable { host: host.as_bytes(), url: &url };
            assert_eq!(parser.parse(&line), Some(expected), "{}", line.escape_ascii());

            let cut = &line[..rng.usize(..line.len())];
            if let Some(Entry::Cacheable { url: found, .. }) = parser.parse(cut) {
                assert!(url.starts_with(found), "{}", cut.escape_ascii());
            }
        }
    }

    #[test]
    fn other_methods_and_junk_are_told_apart() {
        let mut parser = Parser::default();
        for request in ["POST /p HTTP/1.1", "OPTIONS * HTTP/1.0", "M-SEARCH * HTTP/1.1"] {
            assert_eq!(
                parser.parse(format!("::1 - - [t] \"{request}\" 200 1").as_bytes()),
                Some(Entry::OtherMethod)
            );
        }
        for request in ["-", "", r"\x16\x03 \x01", "GET nonsense HTTP/1.1", r"GET /\x00 HTTP/1.1"] {
            assert_eq!(
                parser.parse(format!("::1 - - [t] \"{request}\" 400 1").as_bytes()),
                None,
                "{request}"
            );
        }
        for line in ["url", r#"{"url":"/p"}"#, "/p 200", "ftp://a/b"] {
            assert_eq!(parser.parse(line.as_bytes()), None, "{line}");
        }
    }
}
