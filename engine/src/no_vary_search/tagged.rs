//! `key` and `learn`, for VCL that hashes by itself.
//!
//! A key under a rule starts with the rule's tag. So what was stored under a rule that has been forgotten
//! or replaced is never found again, purged or not.

use std::time::Duration;

use super::header::Header;
use super::memory::NoVarySearch;
use super::table::{Lesson, Source};
use crate::query::sink::{Answer, Sink};
use crate::query::url::Url;

/// What a response has to teach.
#[derive(Clone, Copy, Debug)]
pub struct Response<'a> {
    /// Its `No-Vary-Search` lines, joined with commas.
    pub header: Option<&'a [u8]>,
    /// How long it stays in the cache. With none, it teaches nothing.
    pub lifetime: Duration,
    /// A stranger can provoke an error, so an error never replaces a rule.
    pub is_error: bool,
}

impl NoVarySearch {
    /// The same bytes for all URLs that are equivalent under the path's rule: a tag, a space and the rest.
    /// With no rule, and as the fallback, it is the input.
    pub fn key(&self, host: &[u8], url: Url<'_>, now: Duration, sink: &mut dyn Sink) -> Answer {
        let path = self.table.path(host, url);
        match self
            .table
            .with_rule(path, now, |learned| learned.rule.write_key(&spelt(learned.tag), url, sink))
        {
            None => Answer::UNCHANGED,
            Some(Ok(len)) => Answer::Built(len),
            Some(Err(warning)) => {
                sink.warn(warning);
                Answer::UNCHANGED
            }
        }
    }

    /// Learns from the response to `url`, which was looked up under `key`. Its first word is enough.
    /// If the table is full, another path is forgotten.
    pub fn learn(
        &self,
        host: &[u8],
        url: Url<'_>,
        key: &[u8],
        response: Response<'_>,
        now: Duration,
    ) -> Lesson {
        let tag = key
            .split(|&byte| byte == b' ')
            .next()
            .filter(|word| word.len() == 16 && word.iter().all(u8::is_ascii_hexdigit));
        let (table, mut lesson) = (&self.table, Lesson { is_shared: tag.is_none(), ..Lesson::default() });
        let rule = match response.header.map(Header::parse) {
            None | Some(Ok(None)) => return lesson,
            Some(Ok(Some(header))) => table.rule_for(header, now),
            Some(Err(_)) => None,
        };
        let Some(rule) = rule else { return Lesson { is_invalid: true, ..lesson } };
        lesson.is_unstorable = tag.is_none();

        let (path, most, until) =
            (table.path(host, url), self.most_paths(), now.saturating_add(response.lifetime));
        let is_new = until > now && table.with_rule(path, now, |_| ()).is_none();
        lesson.has_evicted = is_new && !table.has_room(most, now) && table.evict(path);
        let source = Source { text: table.hash(response.header.unwrap_or_default()), fetched_at: now, until };
        let most = if lesson.has_evicted { usize::MAX } else { most };
        let own_tag = table.teach((path, most), (rule, source), !response.is_error, now, &mut lesson);
        lesson.is_shared |= own_tag.is_some_and(|own| tag == Some(&spelt(own)[..16]));
        lesson
    }
}

fn spelt(tag: u64) -> [u8; 17] {
    std::array::from_fn(
        |at| if at < 16 { b"0123456789abcdef"[(tag >> (4 * at) & 15) as usize] } else { b' ' },
    )
}
