//! All that the state machines ask of a server.

use std::time::Duration;

use crate::limits::Limit;
use crate::no_vary_search::{Delivery, Lesson};
use crate::query::sink::{Answer, Sink};
use crate::query::url::Url;

/// A string that lasts until its request ends or is rolled back.
pub trait Text<'a>: Copy + 'a {
    /// Whether `other` is this very string, and not only has its bytes. A step that changes nothing returns its input.
    fn is(self, other: Self) -> bool;
    /// Its bytes.
    fn bytes(self) -> &'a [u8];
    /// Its bytes, as a URL.
    fn url(self) -> Url<'a>;
}

/// The start of a request.
#[derive(Clone, Copy)]
pub struct Head<T> {
    /// Its method.
    pub method: T,
    /// Its URL.
    pub url: T,
}

/// A request has each round at most once, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Round {
    /// The site's rules see the visitor's URL.
    First,
    /// They see it with the filter and the `No-Vary-Search` rule applied.
    ForKey,
    /// They see it with the filter alone.
    WithoutRule,
    /// They see the visitor's URL, which is then left alone.
    AsSent,
}

impl Round {
    pub(super) fn is_for_key(self) -> bool {
        matches!(self, Self::ForKey | Self::WithoutRule)
    }
}

/// The status and the reason of a synthetic response.
#[derive(Clone, Copy, Debug)]
pub struct Reply<T> {
    /// As VCL has it, with any thousands.
    pub status: u16,
    /// `None` stands for the usual one.
    pub reason: Option<T>,
}

impl<T> Reply<T> {
    pub(super) const OK: Self = Self { status: 200, reason: None };
    pub(super) const UNAVAILABLE: Self = Self { status: 503, reason: None };

    pub(super) fn is_success(&self) -> bool {
        is_success(self.status)
    }
}

/// What a lookup adds to the counters of its filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tally {
    /// The filter's place in its policy.
    pub filter: usize,
    /// Whether the key is not the visitor's URL.
    pub is_changed: bool,
    /// Whether an allow list has dropped a name that no preset holds.
    pub has_dropped_unknown: bool,
}

/// What is to be counted or logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Note {
    /// A request is looked up or purged under another URL than the site's.
    UrlChanged,
    /// A lookup has found an object, and stands.
    Hit(Tally),
    /// It has found none, and stands.
    Miss(Tally),
    /// A limit of the filter at this place has refused a fetch.
    Refused(usize, Limit),
    /// It would have, but for `dry_run`.
    WouldRefuse(usize),
    /// It would have judged a pass or a hit-for-miss, had it `uncached`.
    DeepUncached(usize),
    /// A request is replayed.
    Replayed(Round),
    /// A redirect is followed.
    Followed,
    /// A response has met the `No-Vary-Search` rules.
    Lesson(Lesson),
    /// A page that has a key is stored, or found, under the site's URL.
    StoredAsSent,
    /// The site has accepted an invalidation, which may not have reached the key.
    Missed(Missed),
}

/// Why an invalidation may have missed its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Missed {
    /// The site's rules make another spelling of the key.
    SiteRespells,
    /// They have refused the key, or could not be shown it.
    NotAccepted,
    /// `max_restarts` is 0.
    NoSpareRestart,
}

/// A request, on either side.
pub trait Task<'a> {
    /// Its strings.
    type Text: Text<'a>;

    /// Its present URL.
    fn url(&self) -> Self::Text;
    /// Gives it another URL.
    fn set_url(&self, url: Self::Text);
    /// Its present `Host`, or nothing.
    fn host(&self) -> Self::Text;
    /// Its present method.
    fn method(&self) -> Self::Text;
    /// What it was before any VCL of this side ran.
    fn sent(&self) -> Head<Self::Text>;
    /// Its `Host` at that time, or nothing.
    fn sent_host(&self) -> Self::Text;
    /// Whether it came with a body.
    fn has_body(&self) -> bool;
    /// What `body` makes of `url`. `None` if there is no room for that.
    fn rewrite(
        &self,
        url: Self::Text,
        body: impl FnOnce(Url<'_>, &mut dyn Sink) -> Answer,
    ) -> Option<Self::Text>;
    /// A copy of `bytes`. `None` if there is no room.
    fn store(&self, bytes: &[u8]) -> Option<Self::Text>;
    /// The present.
    fn now(&self) -> Duration;
    /// The status of the response, or in `vcl_hit` of the object, without the thousands that VCL may add.
    fn status(&self) -> u16;
    /// The response's `Location`.
    fn location(&self) -> Option<&'a [u8]>;
    /// Whether the response has `Set-Cookie`.
    fn sets_cookie(&self) -> bool;
    /// Counts or logs.
    fn note(&self, note: Note);
}

/// A visitor's request.
pub trait Client<'a>: Task<'a> {
    /// How often the site has restarted it.
    fn restarts(&self) -> u32;
    /// Sets that count, if that can be done.
    fn set_restarts(&self, restarts: u32);
    /// Whether that can be done, and what was sent is known. A replay needs both.
    fn can_set_restarts(&self) -> bool;
    /// Whether there is room for a restart of our own. A replay from `vcl_deliver` or `vcl_synth` needs it.
    fn has_spare_restart(&self) -> bool;
    /// Whether the server has a stash: it holds each object that the request leaves behind until a rollback, and has
    /// room only for those of the site's own restarts.
    fn has_stash(&self) -> bool;
    /// Whether it is a miss that has found a hit-for-miss, or an object to revalidate.
    fn has_stale_object(&self) -> bool;
    /// Whether another VCL has handed it to this one. A replay would not pass that VCL's guards.
    fn is_under_label(&self) -> bool;
    /// Whether it is for an ESI include.
    fn is_included(&self) -> bool;
    /// Whether it has a body that nothing has read or cached yet.
    fn has_unread_body(&self) -> bool;
    /// Whether it has `X-Purge-Method: regex`.
    fn says_regex(&self) -> bool;
    /// Whether it has `Sec-Fetch-Site: same-origin`, as a browser's click does.
    fn is_favoured(&self) -> bool;
    /// `req.hash_always_miss`.
    fn always_misses(&self) -> bool;
    /// Sets that.
    fn set_always_miss(&self);
    /// In `vcl_hit`, whether the object is to be fetched again.
    fn is_stale(&self) -> bool;
    /// In `vcl_miss`, whether the last answer was not stored.
    fn is_hit_for_miss(&self) -> bool;
    /// In `vcl_deliver`, whether a later lookup can find this response.
    fn is_stored(&self) -> bool;
    /// Its header lines. `None` if there is no room to list them.
    fn save_headers(&self) -> Option<&'a [Self::Text]>;
    /// Gives it these header lines alone.
    fn restore_headers(&self, lines: &[Self::Text]);
    /// In `vcl_deliver`, what `No-Vary-Search` needs to know of the response.
    fn delivery(&self) -> Delivery<'a>;
    /// In `vcl_deliver`, the response's header lines.
    fn response_headers(&self) -> Vec<&'a [u8]>;
    /// In `vcl_deliver` or `vcl_synth`, removes the response's headers of these names, and adds these lines.
    fn change_response(&self, removed: &[&[u8]], added: &[Self::Text]);
    /// In `vcl_synth` or `vcl_deliver`, the status and the reason.
    fn reply(&self) -> Reply<Self::Text>;
    /// In `vcl_synth`.
    fn add_newline_to_body(&self);
    /// In `vcl_synth`, sets them.
    fn set_reply(&self, reply: Reply<Self::Text>);
}

/// A fetch.
pub trait Backend<'a>: Task<'a> {
    /// What a retry would change, and the site must not notice: its count of retries, and its timeouts.
    type Settings: Copy;

    /// Whether it is for a pass.
    fn is_pass(&self) -> bool;
    /// Makes room for a retry of our own. `None` if there can be none.
    fn prepare_retry(&self) -> Option<Self::Settings>;
    /// Hides that retry from the site.
    fn restore(&self, settings: Self::Settings);
    /// Whether the response is to leave a hit-for-miss, whatever lifetime the site gives it.
    fn set_hit_for_miss(&self, is_hit_for_miss: bool);
    /// When the origin made the response, which is before now if it has an `Age`.
    fn made_at(&self) -> Duration;
}

pub(super) fn is_get_or_head<'a>(method: impl Text<'a>) -> bool {
    matches!(method.bytes(), b"GET" | b"HEAD")
}

/// Whether it is none of HTTP's own, as `PURGE` and `BAN` are not.
pub(super) fn is_custom<'a>(method: impl Text<'a>) -> bool {
    !matches!(
        method.bytes(),
        b"GET" | b"HEAD" | b"POST" | b"PUT" | b"DELETE" | b"PATCH" | b"OPTIONS" | b"TRACE" | b"CONNECT"
    )
}

/// Whether it came with such a method, or the site has given it one.
#[inline]
pub(super) fn has_custom_method<'a>(task: &impl Task<'a>) -> bool {
    let (sent, present) = (task.sent().method, task.method());
    is_custom(sent) || !present.is(sent) && is_custom(present)
}

/// Whether its method is, or was, one of HTTP's own other than GET and HEAD.
pub(super) fn is_post_or_kin<'a>(task: &impl Task<'a>) -> bool {
    [task.method(), task.sent().method]
        .into_iter()
        .any(|method| !is_get_or_head(method) && !is_custom(method))
}

pub(super) fn is_redirect(status: u16) -> bool {
    matches!(status, 300..=303 | 305..=399)
}

/// `status` may have the thousands that VCL adds.
pub(super) fn is_success(status: u16) -> bool {
    status % 1000 / 100 == 2
}
