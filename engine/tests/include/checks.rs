//! What has happened on a path, and the promise that it is held against.

use querystring_engine::include::{Note, Round};

use crate::task::{Fake, Way};

/// What the site's `vcl_recv` makes of a URL.
pub(crate) fn rewritten(url: &str) -> String {
    match url.strip_prefix("/adds?") {
        _ if url == "/pretty" => "/p?b&a".into(),
        Some(query) => format!("/p?z&{query}"),
        None => url.trim_start_matches("/en").to_ascii_lowercase(),
    }
}

/// The key of a URL, by the plainest means.
pub(crate) fn key_of(url: &str, tidies: bool) -> String {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let mut params: Vec<&str> = query.split('&').filter(|param| !param.starts_with("gclid")).collect();
    params.sort_unstable();
    let path = if tidies { path.replace("//", "/") } else { path.into() };
    format!("{path}?{}", params.join("&")).trim_end_matches('?').into()
}

pub(crate) fn path(url: &str) -> &str {
    url.split('?').next().unwrap()
}

/// What a replay forgets.
#[derive(Default)]
pub(crate) struct ThisRound {
    /// What the site's `vcl_recv` was given first.
    pub(crate) start: &'static str,
    pub(crate) site_url: &'static str,
    pub(crate) hashed: &'static str,
    pub(crate) site_restarts: u32,
    /// Whether the site's `vcl_hit` has seen a key that its `vcl_recv` had not made.
    pub(crate) has_shown_key: bool,
    pub(crate) has_unstored_answer: bool,
}

/// What the rounds add up to.
#[derive(Debug, Default)]
pub(crate) struct Past {
    /// Fetches with a method other than GET.
    pub(crate) unsafe_fetches: usize,
    /// The URLs that have been purged, banned or fetched anew.
    pub(crate) invalidated: Vec<&'static str>,
    /// Whether Varnish has purged or fetched anew for the site, and whether it did so in the first round.
    pub(crate) has_consent: bool,
    pub(crate) is_removed_as_sent: bool,
    /// Whether the site has later taken the same URL another way.
    pub(crate) is_fickle: bool,
    pub(crate) first_status: Option<u16>,
}

pub(crate) fn replays(request: &Fake<'_>) -> Vec<Round> {
    let notes = request.notes.borrow();
    notes
        .iter()
        .filter_map(|note| if let Note::Replayed(round) = note { Some(*round) } else { None })
        .collect()
}

impl ThisRound {
    /// The include only chooses between the URL as sent and its key.
    pub(crate) fn check_start(&self, request: &Fake<'_>) {
        let (sent, start) = (request.setting.url, self.start);
        let is_key = |tidies| [start, &format!("{start}&ref=1")].contains(&&*key_of(sent, tidies));
        request.require(
            start == sent || start == sent.replace("//", "/") || is_key(false) || is_key(true),
            "a round starts with neither the URL as sent nor its key",
        );
        request.require(
            request.setting.way != Way::Label || path(start) == path(sent),
            "a guard above is passed",
        );
    }

    /// For a lookup that the site's `vcl_hit` or `vcl_miss` lets through.
    pub(crate) fn check_lookup(&self, request: &Fake<'_>, is_fetched: bool, features: &str) {
        let is_sites = self.hashed == self.site_url;
        request.require(path(self.hashed) == path(self.site_url), "the site has not seen that path");
        request.require(is_sites || !features.contains("replay_hits"), "a hit is not replayed");
        if is_fetched && !features.contains("key_only") {
            request.require(is_sites && request.url.get().get() == self.site_url, "THE RULE is broken");
            request.require(!self.has_shown_key, "a page is stored after the shortcut");
        }
        let may_be_refused = request.method.get() != "PURGE"
            && request.setting.method != "PURGE"
            && !request.always_misses.get()
            && request.setting.way != Way::Esi;
        let is_miss = is_fetched
            && !request.is_stale.get()
            && (!request.is_hit_for_miss.get() || features.contains("uncached"));
        request.require(
            !(features.contains("limit") && !features.contains("dry") && may_be_refused && is_miss),
            "a limit is passed",
        );
    }
}

impl Past {
    pub(crate) fn check_end(&self, request: &Fake<'_>, end: &str, features: &str) {
        let (has_restarted, notes) = (request.has_restarted.get(), request.notes.borrow());
        request.require(replays(request).is_sorted_by(|a, b| a < b), "a round is repeated");
        let counted = notes.iter().filter(|note| matches!(note, Note::Hit(_) | Note::Miss(_))).count();
        request.require(counted <= 1 + usize::from(has_restarted), "a lookup is counted twice");
        request.require(self.unsafe_fetches <= 1 + usize::from(has_restarted), "the origin is asked twice");

        let is_plain = end == "answered" && !has_restarted && !request.has_lacked_room.get();
        if !is_plain
            || self.first_status != Some(200)
            || request.setting.method != "PURGE" && !self.has_consent
        {
            return;
        }
        request.require(request.status.get() == 200, "the sender does not get the first success");
        let sent = rewritten(request.setting.url);
        let key = key_of(&sent, features.contains("tidy") && request.setting.way != Way::Label);
        let has_key = self.invalidated.contains(&&*key);
        let is_told = notes.iter().any(|note| matches!(note, Note::Missed(_)));
        if request.setting.most() > 0 && (self.is_removed_as_sent || !self.invalidated.is_empty()) {
            let is_excused =
                request.setting.method == "GET" && sent.contains("//") || self.is_fickle && is_told;
            request.require(has_key || is_told || is_excused, "the key is missed in silence");
            // A fetch that fails in the round for the key ends the rounds.
            let must_be_gone =
                self.is_removed_as_sent && path(&key) == path(&sent) && request.setting.way != Way::Forced;
            request.require(has_key || !must_be_gone || is_excused, "the key's object is left");
            request.require(self.invalidated.contains(&&*sent) || is_excused, "the page as sent is left");
        }
    }
}
