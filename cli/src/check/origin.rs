//! The one server that gets requests.
//!
//! They are written by hand, since HTTP clients respell or refuse the very URLs that are to be compared.

use std::io::{BufReader, Write};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use super::connection::{Trust, connect};
use super::response::{self, Response};
use crate::arguments::Checking;
use crate::bytes::split_authority;
use crate::interrupt;

/// After so many failures to connect in a row, it is down.
const MOST_REFUSALS: u32 = 3;
/// How long `Retry-After` is obeyed, at one time and in all. After that the origin gets no more requests.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const LONGEST_WAIT_IN_ALL: Duration = Duration::from_secs(120);

/// Whether it cannot end a request line or a header.
pub(super) fn is_sendable(text: &[u8]) -> bool {
    text.iter().all(|&byte| byte > b' ' && byte != 0x7f)
}

pub(super) struct Origin {
    authority: String,
    name: String,
    port: u16,
    tls: Option<Trust>,
    host: Option<String>,
    headers: String,
    timeout: Duration,
    pause: Duration,
    body_limit: u64,
    next_turn: Instant,
    refusals: u32,
    /// `None` once it has asked for more than is left.
    patience: Option<Duration>,
    pub(super) requests: u64,
    /// Whether some response had the marks of a cache.
    pub(super) is_a_cache: bool,
}

impl Origin {
    /// It neither resolves the name nor connects.
    pub(super) fn new(arguments: &Checking) -> Result<Self> {
        let expected =
            "--origin is http:// or https:// with a host and perhaps a port, such as http://127.0.0.1:8080";
        let (authority, rest) = split_authority(arguments.origin.as_bytes()).context(expected)?;
        ensure!(matches!(rest, b"" | b"/") && is_sendable(authority) && !authority.contains(&b'@'), expected);
        let (authority, is_tls) = (str::from_utf8(authority)?, arguments.origin.as_bytes()[4] != b':');
        let (name, port) = match authority.rsplit_once(':').filter(|_| !authority.ends_with(']')) {
            Some((name, port)) => (name, port.parse().context(expected)?),
            None => (authority, if is_tls { 443 } else { 80 }),
        };
        let name = name.trim_matches(['[', ']']);
        ensure!(!name.is_empty(), expected);
        ensure!(
            arguments.host.iter().all(|host| !host.is_empty() && is_sendable(host.as_bytes())),
            "--host is a name such as www.example.com"
        );
        Ok(Self {
            authority: authority.into(),
            name: name.into(),
            port,
            tls: is_tls
                .then(|| {
                    Trust::new(arguments.cacert.as_deref(), arguments.tls_name.as_deref().unwrap_or(name))
                })
                .transpose()?,
            host: arguments.host.clone(),
            headers: headers(&arguments.header)?,
            timeout: Duration::from_secs_f64(arguments.timeout),
            pause: Duration::from_secs_f64(1.0 / arguments.rate),
            body_limit: arguments.body_limit.into(),
            next_turn: Instant::now(),
            refusals: 0,
            patience: Some(LONGEST_WAIT_IN_ALL),
            requests: 0,
            is_a_cache: false,
        })
    }

    /// The `Host` to send for a request that had `logged`.
    pub(super) fn host(&self, logged: &[u8]) -> Vec<u8> {
        let logged = Some(logged).filter(|logged| !logged.is_empty());
        self.host.as_ref().map(String::as_bytes).or(logged).unwrap_or(self.authority.as_bytes()).into()
    }

    /// Why it gets no more requests, if so.
    pub(super) fn end(&self) -> Option<&'static str> {
        match self.patience {
            None => Some("the origin asks to wait for long. Try later, or with a lower --rate"),
            Some(_) => (self.refusals >= MOST_REFUSALS).then_some("the origin is down"),
        }
    }

    pub(super) fn get(&mut self, host: &[u8], url: &[u8]) -> Result<Response> {
        for _ in 0..MOST_REFUSALS {
            let patience = self.patience.context("the origin has asked to wait")?;
            let response = self.get_once(host, url)?;
            self.is_a_cache |= response.is_from_a_cache();
            let Some(wait) = response.retry_after() else { return Ok(response) };
            self.patience = patience.checked_sub(wait).filter(|_| wait <= LONGEST_WAIT);
            self.next_turn = self.next_turn.max(Instant::now() + wait.min(LONGEST_WAIT));
        }
        bail!("the origin keeps asking to retry later")
    }

    fn get_once(&mut self, host: &[u8], url: &[u8]) -> Result<Response> {
        ensure!(url.starts_with(b"/") && is_sendable(url) && is_sendable(host), "the URL cannot be sent");
        while Instant::now() < self.next_turn && !interrupt::has_come() {
            thread::sleep(
                self.next_turn.saturating_duration_since(Instant::now()).min(Duration::from_millis(100)),
            );
        }
        ensure!(!interrupt::has_come(), "interrupted");
        self.next_turn = Instant::now() + self.pause;
        self.refusals += 1;
        let mut stream = connect(&self.name, self.port, self.tls.as_ref(), self.timeout)
            .with_context(|| format!("cannot connect to {}", self.authority))?;
        (self.refusals, self.requests) = (0, self.requests + 1);
        stream.write_all(
            &[b"GET ", url, b" HTTP/1.1\r\nHost: ", host, b"\r\n", self.headers.as_bytes(), b"\r\n"].concat(),
        )?;
        stream.flush()?;
        response::read(&mut BufReader::new(stream), self.body_limit)
    }
}

fn headers(given: &[String]) -> Result<String> {
    let mut lines = vec!["Connection: close".to_owned()];
    for line in given {
        let name = line.split_once(':').map(|(name, _)| name.to_ascii_lowercase()).unwrap_or_default();
        ensure!(
            !name.is_empty() && is_sendable(name.as_bytes()) && !line.contains(char::is_control),
            "--header is one line, such as 'Accept-Language: de'"
        );
        if ["host", "connection", "content-length", "transfer-encoding"].contains(&&*name) {
            bail!("--header cannot set {name}; for the host there is --host");
        }
        lines.push(line.clone());
    }
    for usual in [concat!("User-Agent: querystring-check/", env!("CARGO_PKG_VERSION")), "Accept: */*"] {
        let name = |line: &str| line.split(':').next().map(str::to_ascii_lowercase);
        if !given.iter().any(|line| name(line) == name(usual)) {
            lines.push(usual.into());
        }
    }
    Ok(lines.join("\r\n") + "\r\n")
}
