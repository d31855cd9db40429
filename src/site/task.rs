//! A transaction in Varnish, as the engine's state machines ask for it.

use std::time::Duration;

use querystring_engine::include::{self, Backend, Client, Head, Missed, Note, Reply, Round, Tally, Task};
use querystring_engine::policy::Limit;
use querystring_engine::{Answer, Delivery, Sink, Url};

use super::policy::Site;
use crate::adapter::{Beresp, FetchSettings, HeaderName, Request, Resp, Text};
use crate::call::Call;
use crate::counters::{count, count_for};
use crate::rules_object::count_lesson;

pub(super) struct Transaction<'a> {
    pub(super) call: Call<'a>,
    pub(super) request: Request<'a>,
    pub(super) site: &'a Site,
}

impl<'a> include::Text<'a> for Text<'a> {
    #[inline]
    fn is(self, other: Self) -> bool {
        self.as_ptr() == other.as_ptr()
    }

    #[inline]
    fn bytes(self) -> &'a [u8] {
        Text::bytes(self)
    }

    #[inline]
    fn url(self) -> Url<'a> {
        Text::url(self)
    }
}

impl Transaction<'_> {
    #[cold]
    fn report_missed(&self, cause: Missed) {
        let advice = match cause {
            Missed::SiteRespells => {
                "The site's vcl_recv respells the key. Delete that rule, such as std.querysort"
            }
            Missed::NotAccepted => {
                "The site has taken it only as sent. Ban querystring.key(), or by path or tag"
            }
            Missed::NoSpareRestart => "Raise max_restarts to 1",
        };
        if self.site.watch.missed_invalidations.is_due() {
            self.call.ctx.log_error(&format!(
                "vmod-querystring: error in querystring.vcl: an invalidation may have missed the key. {advice}"
            ));
        }
    }
}

impl<'a> Task<'a> for Transaction<'a> {
    type Text = Text<'a>;

    fn url(&self) -> Text<'a> {
        self.request.url()
    }

    fn set_url(&self, url: Text<'a>) {
        // A pipe has both, since its request to the back end has been made already.
        for request in [self.call.ctx.req(), self.call.ctx.bereq()].into_iter().flatten() {
            request.set_url(url);
        }
    }

    fn host(&self) -> Text<'a> {
        self.request.host()
    }

    fn method(&self) -> Text<'a> {
        self.request.method()
    }

    #[inline]
    fn sent(&self) -> Head<Text<'a>> {
        self.request.sent().unwrap_or_else(|| Head { method: self.method(), url: self.url() })
    }

    fn sent_host(&self) -> Text<'a> {
        self.request.sent_host().unwrap_or_else(|| self.host())
    }

    fn has_body(&self) -> bool {
        self.request.has_body()
    }

    #[inline]
    fn rewrite(
        &self,
        url: Text<'a>,
        body: impl FnOnce(Url<'_>, &mut dyn Sink) -> Answer,
    ) -> Option<Text<'a>> {
        self.call.rewrite(url, body)
    }

    fn store(&self, bytes: &[u8]) -> Option<Text<'a>> {
        self.call.store(bytes)
    }

    fn now(&self) -> Duration {
        self.call.ctx.now()
    }

    fn status(&self) -> u16 {
        self.call.ctx.status() % 1000
    }

    fn location(&self) -> Option<&'a [u8]> {
        self.call.ctx.response_header(HeaderName::LOCATION)
    }

    fn sets_cookie(&self) -> bool {
        self.call.ctx.response_header(HeaderName::SET_COOKIE).is_some()
    }

    #[inline]
    fn note(&self, note: Note) {
        match note {
            Note::UrlChanged => count!(urls_changed),
            Note::Hit(Tally { filter, is_changed, has_dropped_unknown }) => {
                count_for!(self.site.counters(), filter, hits);
                is_changed.then(|| count_for!(self.site.counters(), filter, changed_hits));
                has_dropped_unknown.then(|| count_for!(self.site.counters(), filter, unknown_dropped));
            }
            Note::Miss(Tally { filter, is_changed, has_dropped_unknown }) => {
                count_for!(self.site.counters(), filter, misses);
                is_changed.then(|| count_for!(self.site.counters(), filter, changed_misses));
                has_dropped_unknown.then(|| count_for!(self.site.counters(), filter, unknown_dropped));
            }
            Note::Refused(filter, Limit::Refused(_)) => count_for!(self.site.counters(), filter, refused),
            Note::Refused(filter, Limit::Rationed) => count_for!(self.site.counters(), filter, rationed),
            Note::WouldRefuse(filter) => count_for!(self.site.counters(), filter, limits, would_refuse),
            Note::DeepUncached(filter) => count_for!(self.site.counters(), filter, limits, deep_uncached),
            Note::Replayed(Round::AsSent) => count!(replays, replayed_as_sent),
            Note::Replayed(_) => count!(replays, replayed_for_key),
            Note::Followed => count!(redirects_followed),
            Note::Lesson(lesson) => count_lesson(lesson),
            Note::StoredAsSent => count!(lost_hits, stored_as_sent),
            Note::Missed(cause) => self.report_missed(cause),
        }
    }
}

impl<'a> Client<'a> for Transaction<'a> {
    fn restarts(&self) -> u32 {
        self.request.repeats()
    }

    fn set_restarts(&self, restarts: u32) {
        self.request.set_repeats(restarts);
    }

    fn can_set_restarts(&self) -> bool {
        self.request.has_known_layout()
    }

    fn has_spare_restart(&self) -> bool {
        // With a stash, a restart of ours takes the room of one of the site's.
        self.request.most_repeats() > if self.has_stash() { self.restarts() } else { 0 }
    }

    fn has_stash(&self) -> bool {
        cfg!(has_stash)
    }

    fn has_stale_object(&self) -> bool {
        self.request.has_stale_object()
    }

    fn is_under_label(&self) -> bool {
        self.request.is_under_label()
    }

    fn is_included(&self) -> bool {
        self.request.is_included()
    }

    fn has_unread_body(&self) -> bool {
        self.request.has_unread_body()
    }

    fn says_regex(&self) -> bool {
        self.request
            .header(HeaderName::PURGE_METHOD)
            .is_some_and(|how| how.bytes().eq_ignore_ascii_case(b"regex"))
    }

    fn is_favoured(&self) -> bool {
        self.request.header(HeaderName::SEC_FETCH_SITE).is_some_and(|from| from.bytes() == b"same-origin")
    }

    fn always_misses(&self) -> bool {
        self.request.always_misses()
    }

    fn set_always_miss(&self) {
        self.request.set_always_miss();
    }

    fn is_stale(&self) -> bool {
        self.call.ctx.is_stale_hit()
    }

    fn is_hit_for_miss(&self) -> bool {
        self.request.is_hit_for_miss()
    }

    fn is_stored(&self) -> bool {
        self.call.ctx.resp().is_some_and(Resp::is_stored)
    }

    fn save_headers(&self) -> Option<&'a [Text<'a>]> {
        self.call.ctx.copy_to_workspace(&self.request.header_lines())
    }

    fn restore_headers(&self, lines: &[Text<'a>]) {
        self.request.set_header_lines(lines);
    }

    fn delivery(&self) -> Delivery<'a> {
        let none = Delivery { header: None, fetched_at: Duration::ZERO, until: None };
        self.call.ctx.resp().map_or(none, Resp::delivery)
    }

    fn response_headers(&self) -> Vec<&'a [u8]> {
        self.call.ctx.resp().into_iter().flat_map(Resp::header_lines).map(Text::bytes).collect()
    }

    fn change_response(&self, removed: &[&[u8]], added: &[Text<'a>]) {
        self.call.ctx.change_response(removed, added);
    }

    fn reply(&self) -> Reply<Text<'a>> {
        Reply { status: self.call.ctx.status(), reason: self.call.ctx.synthetic_reason() }
    }

    fn add_newline_to_body(&self) {
        self.call.ctx.add_to_synthetic_body(c"\n");
    }

    fn set_reply(&self, reply: Reply<Text<'a>>) {
        self.call.ctx.set_synthetic_status(reply.status, reply.reason);
    }
}

impl<'a> Backend<'a> for Transaction<'a> {
    type Settings = FetchSettings;

    fn is_pass(&self) -> bool {
        self.request.is_pass()
    }

    fn prepare_retry(&self) -> Option<FetchSettings> {
        self.request.prepare_retry()
    }

    fn restore(&self, settings: FetchSettings) {
        self.request.restore(settings);
    }

    fn set_hit_for_miss(&self, is_hit_for_miss: bool) {
        if !self.request.mark_hit_for_miss(is_hit_for_miss) && is_hit_for_miss {
            self.call.ctx.beresp().inspect(|beresp| beresp.set_uncacheable());
        }
    }

    fn made_at(&self) -> Duration {
        self.call.ctx.beresp().map_or(self.now(), Beresp::made_at)
    }
}
