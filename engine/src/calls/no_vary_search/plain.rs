//! Looking a URL up by its *plain form*, and checking the response's own header before it is delivered.
//!
//! An object is always stored under the URL that it was fetched with, so a rule that is wrong or out of
//! date costs a second lookup and never a wrong page.

use std::time::Duration;

use super::header::Header;
use super::memory::NoVarySearch;
use super::table::{Lesson, Source};
use crate::query::sink::{Answer, Sink};
use crate::query::url::Url;

/// A rule is not lengthened by less than this, which spares a write for each hit.
const LEAST_LENGTHENING: Duration = Duration::from_millis(100);

/// What a lookup knew of its path's rule.
#[derive(Clone, Copy, Debug, Default)]
pub struct Basis {
    path: u64,
    source: Option<Source>,
    trusted_from: Duration,
}

/// A response that is about to be delivered.
#[derive(Clone, Copy, Debug)]
pub struct Delivery<'a> {
    /// Its `No-Vary-Search` lines, joined with commas.
    pub header: Option<&'a [u8]>,
    /// When the origin made it.
    pub fetched_at: Duration,
    /// When it leaves the cache, or `None` if it is not stored or is an error. It then teaches nothing.
    pub until: Option<Duration>,
}

impl NoVarySearch {
    /// `url` without the parameters that do not count, sorted if their order does not. With no rule, and as
    /// the fallback, it is the input.
    pub fn plain(&self, host: &[u8], url: Url<'_>, now: Duration, sink: &mut dyn Sink) -> (Answer, Basis) {
        let path = self.table.path(host, url);
        let found = self.table.with_rule(path, now, |learned| {
            let basis = Basis { path, source: Some(learned.source), trusted_from: learned.trusted_from };
            (learned.rule.plain(url, sink), basis)
        });
        found.unwrap_or((Answer::UNCHANGED, Basis { path, ..Basis::default() }))
    }

    /// Says that a URL on the path of `basis` is being purged.
    pub fn note_purge(&self, basis: &Basis, now: Duration) {
        self.table.note_purge(basis.path, now);
    }

    /// Learns from a response that is stored under `found`, and says if it may be served for `wanted`.
    pub fn deliver(
        &self,
        basis: &Basis,
        [wanted, found]: [&[u8]; 2],
        response: Delivery<'_>,
        now: Duration,
    ) -> Lesson {
        let mut lesson = Lesson { is_shared: wanted == found, ..Lesson::default() };
        let Some(header) = response.header else { return lesson };
        let (table, fetched_at) = (&self.table, response.fetched_at);
        let (text, until) = (table.hash(header), response.until.unwrap_or_default());
        let is_known = basis.source.is_some_and(|source| source.text == text);
        let is_equivalent =
            || is_known || Header::parse(header).ok().flatten().is_some_and(|own| own.equates(wanted, found));
        lesson.is_shared = lesson.is_shared || (fetched_at >= basis.trusted_from && is_equivalent());

        let has_news = match basis.source {
            _ if until <= now => false,
            Some(source) if is_known => until.saturating_sub(source.until) > LEAST_LENGTHENING,
            Some(source) => fetched_at > source.fetched_at,
            None => {
                lesson.is_refused = !table.has_room(self.most_paths(), now);
                !lesson.is_refused
            }
        };
        let Some(header) = has_news.then(|| Header::parse(header).transpose()).flatten() else {
            return lesson;
        };
        match header.ok().and_then(|header| table.rule_for(header, now)) {
            Some(rule) => {
                let source = Source { text, fetched_at, until };
                table.teach((basis.path, self.most_paths()), (rule, source), true, now, &mut lesson);
            }
            None => lesson.is_invalid = true,
        }
        lesson
    }
}
