//! What the thread that reads the logs hands over.

use super::format::Handling;

/// A GET or HEAD.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// In lower case, and empty if the log has none.
    pub(crate) host: &'a [u8],
    pub(crate) url: &'a [u8],
    pub(crate) status: Option<u16>,
    /// Only for a GET that got 200: no other size is that of the page.
    pub(crate) page_size: Option<u64>,
    pub(crate) handling: Option<Handling>,
}

impl Request<'_> {
    pub(crate) fn has_failed(&self) -> bool {
        self.status.is_some_and(|status| status >= 400)
    }
}

/// The requests of a stretch of the log.
#[derive(Default)]
pub(crate) struct Batch {
    text: Vec<u8>,
    /// The lengths of the host and the URL in `text`, and the rest of each.
    requests: Vec<(usize, usize, Request<'static>)>,
}

impl Batch {
    pub(super) fn push(&mut self, request: Request<'_>) {
        self.text.extend_from_slice(request.host);
        self.text.extend_from_slice(request.url);
        let Request { host, url, status, page_size, handling } = request;
        self.requests.push((
            host.len(),
            url.len(),
            Request { host: &[], url: &[], status, page_size, handling },
        ));
    }

    pub(super) fn bytes(&self) -> usize {
        self.text.len()
    }

    pub(crate) fn requests(&self) -> impl Iterator<Item = Request<'_>> {
        self.requests.iter().scan(&self.text[..], |text, &(host_len, url_len, rest)| {
            let both;
            (both, *text) = text.split_at(host_len + url_len);
            Some(Request { host: &both[..host_len], url: &both[host_len..], ..rest })
        })
    }
}

/// What the lines so far were.
#[derive(Clone, Default)]
pub(crate) struct Summary {
    /// GET and HEAD.
    pub(crate) requests: u64,
    pub(crate) other_methods: u64,
    pub(crate) unreadable: u64,
    /// Requests that are set aside, since Varnish has cut their URL.
    pub(crate) cut: u64,
    /// GETs that got 200 and have no size that can be read.
    pub(crate) without_size: u64,
    pub(crate) first_unreadable: Option<Unreadable>,
    pub(crate) has_query: bool,
    pub(crate) formats: Vec<&'static str>,
    /// Whether Ctrl-C ended the reading.
    pub(crate) is_interrupted: bool,
}

#[derive(Clone)]
pub(crate) struct Unreadable {
    pub(crate) file: String,
    pub(crate) line: u64,
    /// The line in quotes, or why it is not shown.
    pub(crate) text: String,
}
