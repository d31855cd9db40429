//! A back end that behaves as a test says.

use std::io::{self, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::http::{header, read_head, read_onto};

/// What the back end was asked.
pub struct Request {
    head: Vec<Vec<u8>>,
    /// How many came before it.
    pub number: usize,
    /// Its body, if it has `Content-Length`.
    pub body: Vec<u8>,
}

impl Request {
    /// Its first line and its headers.
    pub fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.head.iter().map(Vec::as_slice)
    }

    /// Its method.
    pub fn method(&self) -> &str {
        str::from_utf8(self.head[0].split(|&byte| byte == b' ').next().unwrap()).unwrap()
    }

    /// The target, as bytes.
    pub fn target(&self) -> &[u8] {
        self.head[0].split(|&byte| byte == b' ').nth(1).unwrap_or_default()
    }

    /// The target, which is UTF-8.
    pub fn url(&self) -> &str {
        str::from_utf8(self.target()).unwrap()
    }

    /// The value of a header.
    pub fn header(&self, name: &str) -> Option<&str> {
        header(&self.head, name)
    }
}

/// What the back end answers. Unless its headers say otherwise, it may be cached for an hour.
pub struct Reply {
    /// Zero closes the connection instead.
    pub status: u16,
    /// Whole lines. With `Transfer-Encoding`, the body is sent as it is and the connection ends.
    pub headers: Vec<String>,
    /// The body.
    pub body: Vec<u8>,
}

impl Reply {
    /// A 200.
    pub fn page(body: impl AsRef<[u8]>) -> Self {
        Self { status: 200, headers: Vec::new(), body: body.as_ref().into() }
    }

    /// A 301.
    pub fn redirect(location: &str) -> Self {
        Self { status: 301, ..Self::page("") }.with(format!("Location: {location}"))
    }

    /// Adds a header line.
    #[must_use]
    pub fn with(mut self, line: impl Into<String>) -> Self {
        self.headers.push(line.into());
        self
    }
}

/// It listens on a free loopback port, and ends with the process.
pub struct Origin {
    address: SocketAddr,
    requests: Arc<AtomicUsize>,
}

impl Origin {
    /// Answers each request with the URL that it saw.
    pub fn start() -> Self {
        Self::serving(|request| Reply::page(request.target()))
    }

    /// Answers each request with what `answer` gives.
    pub fn serving(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let origin = Self { address: listener.local_addr().unwrap(), requests: Arc::default() };
        let shared = Arc::new((answer, Arc::clone(&origin.requests)));
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let shared = Arc::clone(&shared);
                thread::spawn(move || serve(stream, &shared.0, &shared.1));
            }
        });
        origin
    }

    /// Its port.
    pub fn port(&self) -> u16 {
        self.address.port()
    }

    /// How many requests it has had.
    pub fn requests(&self) -> usize {
        self.requests.load(Ordering::SeqCst)
    }

    /// Its declaration in VCL.
    pub fn backend(&self) -> String {
        format!("backend origin {{ .host = \"{}\"; .port = \"{}\"; }}\n", self.address.ip(), self.port())
    }
}

fn serve(stream: TcpStream, answer: &dyn Fn(&Request) -> Reply, requests: &AtomicUsize) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let (head, mut body) = (read_head(&mut stream)?, Vec::new());
        read_onto(
            &mut stream,
            &mut body,
            header(&head, "Content-Length").map_or(0, |len| len.parse().unwrap()),
        );
        let request = Request { head, number: requests.fetch_add(1, Ordering::SeqCst), body };
        let closes = request.header("Connection") == Some("close");
        let Reply { status: status @ 1.., mut headers, body } = answer(&request) else { return Ok(()) };
        if !headers.iter().any(|line| line.starts_with("Cache-Control")) {
            headers.push("Cache-Control: max-age=3600".into());
        }
        headers.extend(closes.then(|| "Connection: close".into()));
        let is_raw = headers.iter().any(|line| line.starts_with("Transfer-Encoding"));
        if status != 304 && !is_raw {
            headers.push(format!("Content-Length: {}", body.len()));
        }
        let head = format!("HTTP/1.1 {status} Status\r\n{}\r\n\r\n", headers.join("\r\n"));
        let body = if request.head[0].starts_with(b"HEAD ") { &[][..] } else { &body };
        stream.get_mut().write_all(&[head.as_bytes(), body].concat())?;
        if is_raw {
            // The head must be on its way to the visitor before the body breaks off.
            thread::sleep(std::time::Duration::from_millis(300));
        }
        if closes || is_raw {
            return Ok(());
        }
    }
}

/// A loopback port on which nothing listens.
pub fn free_port() -> u16 {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap().local_addr().unwrap().port()
}
