//! Just enough HTTP/1.1. Client libraries would re-encode the odd URLs that the tests are about.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

/// A connection that is kept alive, and made anew after the server closes it.
pub struct Client {
    address: SocketAddr,
    stream: Option<BufReader<TcpStream>>,
}

/// What a server answered.
pub struct Response {
    /// The status code.
    pub status: u16,
    head: Vec<Vec<u8>>,
    /// The body.
    pub body: Vec<u8>,
}

impl Response {
    /// The value of a header.
    pub fn header(&self, name: &str) -> Option<&str> {
        header(&self.head, name)
    }

    /// The number of this transaction, and for a hit that of the fetch.
    pub fn transactions(&self) -> Vec<usize> {
        let numbers = self.header("X-Varnish").or(self.header("X-Vinyl")).unwrap();
        numbers.split(' ').map(|number| number.parse().unwrap()).collect()
    }

    /// The body, which is UTF-8.
    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    /// Whether it came from the cache.
    pub fn is_hit(&self) -> bool {
        self.transactions().len() > 1
    }
}

impl Client {
    /// Connects at the first request.
    pub fn connect(address: SocketAddr) -> Self {
        Self { address, stream: None }
    }

    /// Sends a GET. `headers` are whole lines.
    pub fn get(&mut self, target: impl AsRef<[u8]>, headers: &[&str]) -> Response {
        self.send("GET", target, headers)
    }

    /// Sends a request with no body.
    pub fn send(&mut self, method: &str, target: impl AsRef<[u8]>, headers: &[&str]) -> Response {
        self.send_with_body(method, target, headers, "")
    }

    /// An empty body is none.
    pub fn send_with_body(
        &mut self,
        method: &str,
        target: impl AsRef<[u8]>,
        headers: &[&str],
        body: &str,
    ) -> Response {
        let stream = self.stream.get_or_insert_with(|| {
            let stream = TcpStream::connect(self.address).unwrap();
            stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
            BufReader::new(stream)
        });
        let host = (!headers.iter().any(|line| line.starts_with("Host:"))).then_some("Host: example.com");
        let length = (!body.is_empty()).then(|| format!("Content-Length: {}", body.len()));
        let headers: String = headers
            .iter()
            .copied()
            .chain(host)
            .chain(length.as_deref())
            .flat_map(|line| [line, "\r\n"])
            .collect();
        let request = [
            method.as_bytes(),
            b" ",
            target.as_ref(),
            b" HTTP/1.1\r\n",
            headers.as_bytes(),
            b"\r\n",
            body.as_bytes(),
        ]
        .concat();
        stream.get_mut().write_all(&request).unwrap();

        let head = read_head(stream).expect("the server closed the connection");
        let status = str::from_utf8(&head[0][9..12]).unwrap().parse().unwrap();
        let mut response = Response { status, head, body: Vec::new() };
        match response.header("Content-Length").map(|len| len.parse().unwrap()) {
            _ if method == "HEAD" || status == 204 => {}
            Some(len) => read_onto(stream, &mut response.body, len),
            None if response.header("Transfer-Encoding").is_some() => read_chunks(stream, &mut response.body),
            None => assert!(status == 500, "status {status} with no body"),
        }
        // Out of workspace, Varnish may send a bare status line and close.
        if response.header("Connection") == Some("close") || status == 500 {
            self.stream = None;
        }
        response
    }
}

pub(super) fn header<'a>(head: &'a [Vec<u8>], name: &str) -> Option<&'a str> {
    let is_named = |line: &&Vec<u8>| {
        line.get(name.len()) == Some(&b':') && line[..name.len()].eq_ignore_ascii_case(name.as_bytes())
    };
    Some(str::from_utf8(&head.iter().find(is_named)?[name.len() + 1..]).unwrap().trim())
}

fn read_line(stream: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    stream.read_until(b'\n', &mut line)?;
    Ok(line.strip_suffix(b"\r\n").ok_or(io::ErrorKind::UnexpectedEof)?.to_vec())
}

pub(super) fn read_head(stream: &mut impl BufRead) -> io::Result<Vec<Vec<u8>>> {
    std::iter::repeat_with(|| read_line(stream))
        .take_while(|line| !line.as_ref().is_ok_and(Vec::is_empty))
        .collect()
}

pub(super) fn read_onto(stream: &mut impl Read, body: &mut Vec<u8>, len: usize) {
    assert_eq!(stream.take(len as u64).read_to_end(body).unwrap(), len, "the body is cut short");
}

fn read_chunks(stream: &mut impl BufRead, body: &mut Vec<u8>) {
    loop {
        let len = usize::from_str_radix(str::from_utf8(&read_line(stream).unwrap()).unwrap(), 16).unwrap();
        read_onto(stream, body, len);
        read_line(stream).unwrap();
        if len == 0 {
            return;
        }
    }
}
