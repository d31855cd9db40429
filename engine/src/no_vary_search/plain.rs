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

/// What a lookup knew of its path's rule.
#[derive(Clone, Copy, Debug, Default)]
pub struct Basis {
    path: u64,
    source: Option<Source>,
    trusted_from: Duration,
}

impl Basis {
    pub(crate) fn path(&self) -> u64 {
        self.path
    }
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
        self.plain_on(self.table.path(host, url), url, now, sink)
    }

    /// The same under the rule of `path`, whatever path `url` has.
    pub(crate) fn plain_on(
        &self,
        path: u64,
        url: Url<'_>,
        now: Duration,
        sink: &mut dyn Sink,
    ) -> (Answer, Basis) {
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

    /// Says that the response to `url` has just come, though its `Age` dates it to `made_at`.
    pub(crate) fn note_fetch(&self, host: &[u8], url: Url<'_>, made_at: Duration, now: Duration) {
        if made_at < now {
            self.table.vouch_for(self.table.path(host, url), made_at, now);
        }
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
        let (table, source) = (&self.table, self.source(header, response));
        lesson.is_shared = lesson.is_shared || self.may_share(basis, [wanted, found], header, source);

        let has_news = match basis.source {
            _ if source.until <= now => false,
            Some(known) if known.text == source.text => lengthens(known, source),
            Some(known) => source.fetched_at > known.fetched_at,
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
                table.teach((basis.path, self.most_paths()), (rule, source), true, now, &mut lesson);
            }
            None => lesson.is_invalid = true,
        }
        lesson
    }

    /// [`Self::deliver`] for the request that has fetched the response, whatever its `Age`.
    pub(crate) fn deliver_fetched(
        &self,
        basis: &Basis,
        urls: [&[u8]; 2],
        response: Delivery<'_>,
        now: Duration,
    ) -> Lesson {
        self.deliver(basis, urls, Delivery { fetched_at: now, ..response }, now)
    }

    /// [`Self::deliver`] for a hit, which compiles nothing and takes no lock but that of its path's shard. It only
    /// lengthens the rule that it has met: a new one waits for the next miss.
    pub(crate) fn deliver_hit(
        &self,
        basis: &Basis,
        [wanted, found]: [&[u8]; 2],
        response: Delivery<'_>,
        now: Duration,
    ) -> Lesson {
        let mut lesson = Lesson { is_shared: wanted == found, ..Lesson::default() };
        let Some(header) = response.header else { return lesson };
        let source = self.source(header, response);
        lesson.is_shared = lesson.is_shared || self.may_share(basis, [wanted, found], header, source);
        match basis.source {
            Some(known) if known.text == source.text && lengthens(known, source) => {
                self.table.lengthen(basis.path, source);
            }
            None => lesson.is_refused = now < source.until && self.table.is_full(self.most_paths()),
            Some(_) => {}
        }
        lesson
    }

    fn source(&self, header: &[u8], response: Delivery<'_>) -> Source {
        Source {
            text: self.table.hash(header),
            fetched_at: response.fetched_at,
            until: response.until.unwrap_or_default(),
        }
    }

    fn may_share(&self, basis: &Basis, [wanted, found]: [&[u8]; 2], header: &[u8], source: Source) -> bool {
        let is_trusted = source.fetched_at >= basis.trusted_from
            || self.table.is_vouched_for(basis.path, source.fetched_at, basis.trusted_from);
        is_trusted
            && (basis.source.is_some_and(|known| known.text == source.text)
                || Header::parse(header).ok().flatten().is_some_and(|own| own.equates(wanted, found)))
    }
}

/// A rule is not lengthened by less than 100 ms, which spares a write for each hit.
fn lengthens(known: Source, source: Source) -> bool {
    source.until.saturating_sub(known.until) > Duration::from_millis(100)
}
