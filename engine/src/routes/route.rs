//! One `use` of a filter.

use std::ops::Deref;

use super::location::{Location, split_port};
use crate::filter::Filter;
use crate::options::Mode;
use crate::pipeline::Scope;
use crate::query::sink::{Answer, Buffer, Sink};
use crate::query::url::Url;
use crate::steps::criteria::FullTest;

/// A filter, and how some requests use it.
pub struct Route<F> {
    filter: F,
    mode: Mode,
    key_only: bool,
    return_tags: bool,
    replay_hits: bool,
    /// Where else tags may go.
    pub(super) tag_hosts: Option<FullTest>,
}

impl<F: Deref<Target = Filter>> Route<F> {
    /// The origin is asked for the key, and tags are returned.
    pub fn new(filter: F, mode: Mode) -> Self {
        Self { filter, mode, key_only: false, return_tags: true, replay_hits: false, tag_hosts: None }
    }

    /// Whether the origin gets the URL only respelled. No tags are then returned.
    #[must_use]
    pub fn key_only(self, key_only: bool) -> Self {
        Self { key_only, ..self }
    }

    /// Whether a redirect gets the visitor's tags back.
    #[must_use]
    pub fn return_tags(self, return_tags: bool) -> Self {
        Self { return_tags, ..self }
    }

    /// Whether the site's rules must see the key before a hit on it is served.
    pub(crate) fn replay_hits(self, replay_hits: bool) -> Self {
        Self { replay_hits, ..self }
    }

    pub(crate) fn replays_hits(&self) -> bool {
        self.replay_hits
    }

    /// The pointer that it was given.
    pub fn filter(&self) -> &F {
        &self.filter
    }

    /// What happens to the parameters that match.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Whether the origin gets the URL only respelled.
    pub fn is_key_only(&self) -> bool {
        self.key_only
    }

    pub(super) fn returns_tags(&self) -> bool {
        self.return_tags && !self.key_only
    }

    /// Whether `tag_hosts` has the host of `location`. Browsers decode a host, so it must be plain.
    pub(crate) fn sends_tags_to(&self, location: &Location<'_>) -> bool {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b".-_".contains(byte);
        let host = split_port(location.host()).0;
        host.iter().all(is_plain)
            && self.tag_hosts.as_ref().is_some_and(|hosts| hosts.holds(host).unwrap_or(false))
    }

    /// Whether the filter has `tidy_path`.
    pub fn tidies(&self) -> bool {
        self.filter.respelling().tidy.is_some()
    }

    pub(super) fn respells_paths(&self) -> bool {
        self.filter.respelling().has_rule_for_paths()
    }

    /// The key. The fallback is the input, as it is where nothing would be left to ask for.
    #[inline]
    pub fn key(&self, url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        unless_empty(self.filter.apply(url, self.mode, sink))
    }

    /// The URL with only its path respelled, if the filter has `tidy_path`. The fallback is the input.
    pub fn tidy(&self, url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        if self.tidies() {
            unless_empty(self.filter.respell_only(Scope::Path, url, sink))
        } else {
            Answer::UNCHANGED
        }
    }

    /// The URL only respelled. The fallback is the input.
    pub fn respell(&self, url: Url<'_>, sink: &mut dyn Sink) -> Answer {
        unless_empty(self.filter.respell_only(Scope::Whole, url, sink))
    }

    /// What one of the three methods above gives, on the heap.
    pub fn result(&self, method: fn(&Self, Url<'_>, &mut dyn Sink) -> Answer, url: &[u8]) -> Vec<u8> {
        let (url, mut buffer) = (Url::new(url), Buffer::default());
        let answer = method(self, url, &mut buffer);
        buffer.read(url, answer).unwrap_or_default().into()
    }
}

#[inline]
fn unless_empty(answer: Answer) -> Answer {
    if answer == Answer::Built(0) { Answer::UNCHANGED } else { answer }
}
