//! Reading an HTTP/1 response.

use std::collections::BTreeSet;
use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::MultiGzDecoder;

use crate::bytes::{before, number};

const LONGEST_HEAD: u64 = 256 << 10;

/// What is compared.
pub(super) struct Response {
    pub(super) status: u16,
    pub(super) location: Option<Vec<u8>>,
    /// The names of the cookies that it sets.
    pub(super) cookies: BTreeSet<Vec<u8>>,
    pub(super) body: Vec<u8>,
}

impl Response {
    pub(super) fn redirect(&self) -> Option<&[u8]> {
        self.location.as_deref().filter(|_| self.status / 100 == 3)
    }
}

pub(super) fn read(stream: &mut impl BufRead, body_limit: u64) -> Result<Response> {
    loop {
        let mut head = Vec::new();
        while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
            let room = LONGEST_HEAD - head.len() as u64;
            ensure!(stream.take(room).read_until(b'\n', &mut head)? > 0, "the response has no whole head");
        }
        let mut headers = vec![httparse::EMPTY_HEADER; memchr::memchr_iter(b'\n', &head).count()];
        let mut parsed = httparse::Response::new(&mut headers);
        parsed.parse(&head).context("the response is not HTTP/1")?;
        let Some(status) = parsed.code.filter(|&status| status >= 200) else { continue };
        let values = |name: &'static str| {
            parsed
                .headers
                .iter()
                .filter(move |header| header.name.eq_ignore_ascii_case(name))
                .map(|header| header.value.trim_ascii())
        };
        let has = |name, value: &str| values(name).any(|own| own.eq_ignore_ascii_case(value.as_bytes()));
        let mut body = match values("Content-Length").next() {
            _ if status == 204 || status == 304 => Vec::new(),
            _ if has("Transfer-Encoding", "chunked") => chunks(stream, body_limit)?,
            Some(length) => {
                exactly(stream, number(length).context("Content-Length is not a number")?, body_limit)?
            }
            None => at_most(stream, body_limit)?,
        };
        if has("Content-Encoding", "gzip") && !body.is_empty() {
            body = at_most(MultiGzDecoder::new(&body[..]), body_limit)?;
        }
        let cookies = values("Set-Cookie").map(|cookie| before(cookie, b'=').into()).collect();
        return Ok(Response { status, location: values("Location").next().map(Vec::from), cookies, body });
    }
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
        stream.read_exact(&mut [0; 2])?;
    }
}
