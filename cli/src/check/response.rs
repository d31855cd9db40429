//! Reading an HTTP/1 response, as RFC 9112 says.

use std::io::{BufRead, Read};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::MultiGzDecoder;

use crate::bytes::{number, split_once};

const LONGEST_HEAD: u64 = 256 << 10;
const DEFAULT_TTL: u64 = 120;

pub(super) struct Response {
    pub(super) status: u16,
    /// With names in lower case, and folded lines joined.
    headers: Vec<(String, Vec<u8>)>,
    pub(super) body: Vec<u8>,
}

impl Response {
    pub(super) fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        self.headers.iter().filter(move |(own, _)| own == name).map(|(_, value)| &value[..])
    }

    /// The items of a header that is a list, from all its lines and in lower case.
    pub(super) fn items(&self, name: &str) -> Vec<Vec<u8>> {
        let items = self.values(name).flat_map(|value| value.split(|&byte| byte == b','));
        items.map(|item| item.trim_ascii().to_ascii_lowercase()).filter(|item| !item.is_empty()).collect()
    }

    pub(super) fn redirect(&self) -> Option<&[u8]> {
        self.values("location").next().filter(|_| self.status / 100 == 3 && self.status != 304)
    }

    /// How long after the response's own date a header's date is.
    fn time_until(&self, name: &str) -> Option<Duration> {
        let date = |name| httpdate::parse_http_date(str::from_utf8(self.values(name).next()?).ok()?).ok();
        Some(date(name)?.duration_since(date("date").unwrap_or_else(SystemTime::now)).unwrap_or_default())
    }

    pub(super) fn retry_after(&self) -> Option<Duration> {
        let value = self.values("retry-after").next().filter(|_| matches!(self.status, 429 | 503))?;
        number(value).map(Duration::from_secs).or_else(|| self.time_until("retry-after"))
    }

    /// Whether a cache has answered, or could have.
    pub(super) fn is_from_a_cache(&self) -> bool {
        let holds = |name, word: &[u8]| {
            self.items(name).iter().any(|item| memchr::memmem::find(item, word).is_some())
        };
        let outcomes =
            ["x-cache", "x-cache-status", "cache-status", "cf-cache-status", "x-magento-cache-debug"];
        ["x-varnish", "x-vinyl"].iter().any(|name| self.values(name).next().is_some())
            || holds("via", b"varnish")
            || outcomes.iter().any(|name| holds(name, b"hit"))
            || self.values("age").any(|age| number::<u64>(age).is_some_and(|age| age > 0))
    }

    /// For how many seconds Varnish and its built-in VCL would keep it, a cookie aside.
    pub(super) fn lifetime(&self) -> u64 {
        let [surrogate, usual] = ["surrogate-control", "cache-control"].map(|name| self.items(name));
        // The built-in VCL looks for these anywhere, so `no-cache="Set-Cookie"` counts.
        let has = |items: &[Vec<u8>], word: &str| {
            items.iter().any(|item| memchr::memmem::find(item, word.as_bytes()).is_some())
        };
        let is_forbidden = has(&surrogate, "no-store")
            || surrogate.is_empty()
                && ["private", "no-store", "no-cache"].iter().any(|word| has(&usual, word));
        let seconds = |name: &[u8]| {
            let value = usual
                .iter()
                .find_map(|item| split_once(item, b'=').filter(|(own, _)| *own == name))?
                .1
                .trim_ascii();
            Some(
                number(value.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(value))
                    .unwrap_or(0),
            )
        };
        let expires = || {
            self.values("expires").next().map(|_| self.time_until("expires").unwrap_or_default().as_secs())
        };
        let said = || seconds(b"s-maxage").or(seconds(b"max-age")).or_else(expires);
        match self.status {
            _ if is_forbidden || self.items("vary") == [b"*"] => 0,
            302 | 307 => said().unwrap_or(0),
            200 | 203 | 204 | 300 | 301 | 304 | 404 | 410 | 414 => said().unwrap_or(DEFAULT_TTL),
            _ => 0,
        }
    }
}

pub(super) fn read(stream: &mut impl BufRead, body_limit: u64) -> Result<Response> {
    let mut response = read_head(stream)?;
    while response.status < 200 {
        response = read_head(stream)?;
    }
    let (codings, mut lengths) = (response.items("transfer-encoding"), response.items("content-length"));
    lengths.dedup();
    response.body = match (&codings[..], &lengths[..]) {
        _ if response.status == 204 || response.status == 304 => Vec::new(),
        ([only], []) if only == b"chunked" => chunks(stream, body_limit)?,
        ([_, ..], []) => bail!("it has a Transfer-Encoding that was not asked for"),
        ([_, ..], _) | (_, [_, _, ..]) => bail!("its headers give conflicting lengths"),
        ([], [length]) => {
            let length = number(length).filter(|_| length.iter().all(u8::is_ascii_digit));
            exactly(stream, length.context("Content-Length is not a number")?, body_limit)?
        }
        ([], []) => at_most(stream, body_limit)?,
    };
    if response.items("content-encoding") == [b"gzip"] && !response.body.is_empty() {
        response.body = at_most(MultiGzDecoder::new(&response.body[..]), body_limit)?;
    }
    Ok(response)
}

fn read_head(stream: &mut impl BufRead) -> Result<Response> {
    let mut head = Vec::new();
    while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
        let room = LONGEST_HEAD - head.len() as u64;
        ensure!(stream.take(room).read_until(b'\n', &mut head)? > 0, "the response has no whole head");
    }
    let mut headers = vec![httparse::EMPTY_HEADER; memchr::memchr_iter(b'\n', &head).count()];
    let mut parsed = httparse::Response::new(&mut headers);
    httparse::ParserConfig::default()
        .allow_obsolete_multiline_headers_in_responses(true)
        .allow_spaces_after_header_name_in_responses(true)
        .parse_response(&mut parsed, &head)
        .context("the response is not HTTP/1")?;
    let unfolded = |header: &httparse::Header<'_>| {
        let lines: Vec<&[u8]> = header.value.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
        (header.name.to_ascii_lowercase(), lines.join(&b' ').trim_ascii().to_vec())
    };
    let status = parsed.code.context("the response is not HTTP/1")?;
    Ok(Response { status, headers: parsed.headers.iter().map(unfolded).collect(), body: Vec::new() })
}

const TOO_LARGE: &str = "the body is larger than --body-limit";

fn at_most(stream: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut body = Vec::new();
    ensure!(stream.take(limit + 1).read_to_end(&mut body)? as u64 <= limit, TOO_LARGE);
    Ok(body)
}

fn exactly(stream: impl Read, length: u64, limit: u64) -> Result<Vec<u8>> {
    ensure!(length <= limit, TOO_LARGE);
    let body = at_most(stream.take(length), limit)?;
    ensure!(body.len() as u64 == length, "the body is cut short");
    Ok(body)
}

fn chunks(stream: &mut impl BufRead, limit: u64) -> Result<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let mut line = Vec::new();
        stream.take(LONGEST_HEAD).read_until(b'\n', &mut line)?;
        match httparse::parse_chunk_size(&line) {
            Ok(httparse::Status::Complete((_, 0))) => return Ok(body),
            Ok(httparse::Status::Complete((_, length))) => {
                body.extend(exactly(&mut *stream, length, limit - body.len() as u64)?);
            }
            _ => bail!("the body is cut short, or its chunks are malformed"),
        }
        let mut end = [0; 2];
        stream.read_exact(&mut end)?;
        ensure!(end == *b"\r\n", "a chunk is longer than it says");
    }
}
