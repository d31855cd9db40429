//! The life of a fetch: following a redirect to another spelling, and keeping one visitor's answer from others under
//! `key_only`.

use std::ops::Deref;

use super::keys::path;
use super::redirect::is_followed;
use super::task::{Backend, Note, Text, is_get_or_head, is_redirect};
use crate::filter::Filter;
use crate::no_vary_search::NoVarySearch;
use crate::routes::{Location, Route, Routes};

/// A subroutine of a fetch is about to run the site's rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named for its subroutine")]
pub enum FetchEvent {
    Fetch,
    Response,
    Error,
}

/// What that subroutine is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FetchNext {
    /// Run the site's rules.
    GoOn,
    /// Return `fetch`.
    Fetch,
    /// Return `retry`.
    Retry,
}

#[derive(Clone, Copy)]
enum FetchStage<T, S> {
    /// Before the first attempt, or after the site's rollback.
    New,
    Asking,
    /// Our retry is under way. `first` is the URL that redirected.
    Following {
        first: T,
        settings: S,
    },
    Followed {
        first: T,
    },
    /// Under `key_only`, the site sees `shown` in place of `asked`.
    Answered {
        asked: T,
        shown: T,
    },
}

/// The life of a fetch. Nothing comes over from the client's side but the request, so it finds its route again.
pub struct Fetch<'a, B: Backend<'a>, F> {
    routes: &'a Routes<F>,
    route: Option<&'a Route<F>>,
    rules: Option<&'a NoVarySearch>,
    stage: FetchStage<B::Text, B::Settings>,
}

impl<'a, B: Backend<'a>, F: Deref<Target = Filter>> Fetch<'a, B, F> {
    /// For a fetch that has no state.
    pub fn new(routes: &'a Routes<F>, backend: &B) -> Self {
        let sent = backend.sent();
        let (route, rules) = if backend.is_pass() {
            (None, None)
        } else {
            routes.find(|| backend.sent_host().bytes(), sent.url.url())
        };
        Self { routes, route, rules, stage: FetchStage::New }
    }

    /// Does to the fetch what is due at `event`.
    pub fn on(&mut self, event: FetchEvent, backend: &B) -> FetchNext {
        if let (FetchEvent::Response, Some(rules)) = (event, self.rules) {
            let sent = backend.sent();
            rules.note_fetch(backend.sent_host().bytes(), sent.url.url(), backend.made_at(), backend.now());
        }
        let Some(route) = self.route else { return FetchNext::GoOn };
        match (self.stage, event) {
            (FetchStage::Following { first, settings }, FetchEvent::Fetch) => {
                backend.restore(settings);
                self.stage = FetchStage::Followed { first };
                return FetchNext::Fetch;
            }
            (stage, FetchEvent::Fetch) => {
                if let FetchStage::Answered { asked, shown } = stage
                    && backend.url().is(shown)
                {
                    backend.set_url(asked);
                }
                if route.is_key_only() {
                    backend.set_hit_for_miss(false);
                }
                self.stage = FetchStage::Asking;
            }
            (FetchStage::Asking, FetchEvent::Response) if self.follow(route, backend) => {
                return FetchNext::Retry;
            }
            (FetchStage::Following { first, .. } | FetchStage::Followed { first }, _) => {
                backend.set_url(first);
                self.answered(route, true, backend);
            }
            // The site has turned the response into an error.
            (FetchStage::Answered { .. }, _) => Self::keep_from_others(route, false, backend),
            (FetchStage::New | FetchStage::Asking, _) => self.answered(route, false, backend),
        }
        FetchNext::GoOn
    }

    /// Asks for another spelling of the URL, if the origin redirects to one.
    fn follow(&mut self, route: &Route<F>, backend: &B) -> bool {
        let may_follow = is_redirect(backend.status())
            && !backend.sets_cookie()
            && is_get_or_head(backend.method())
            && !backend.has_body()
            // Any other fetch is for a request that is left alone.
            && (route.is_key_only() || is_for_key(route, backend));
        let first = backend.url();
        if may_follow
            && let Some(written) = backend.location()
            && let Some(location) = Location::on_host(written, backend.host().bytes(), first.bytes())
            && is_followed(self.routes, route, &location)
            && let Some(spelling) = backend.store(location.target())
            && let Some(settings) = backend.prepare_retry()
        {
            backend.note(Note::Followed);
            backend.set_url(spelling);
            self.stage = FetchStage::Following { first, settings };
            return true;
        }
        false
    }

    fn answered(&mut self, route: &Route<F>, has_followed: bool, backend: &B) {
        let (asked, mut shown) = (backend.url(), backend.url());
        Self::keep_from_others(route, has_followed, backend);
        if route.is_key_only() {
            // A ban on the URL that the site stores with the object must find the key there.
            match backend.rewrite(asked, |url, sink| route.key(url, sink)) {
                Some(key) if path(key) == path(asked) => shown = key,
                // With another path the request has been left alone.
                Some(_) => {}
                None => backend.set_hit_for_miss(true),
            }
            backend.set_url(shown);
        }
        self.stage = FetchStage::Answered { asked, shown };
    }

    /// Under `key_only`, a redirect or an error may be meant for one spelling alone, and a stranger can provoke it.
    fn keep_from_others(route: &Route<F>, has_followed: bool, backend: &B) {
        if route.is_key_only() && (is_redirect(backend.status()) || backend.status() >= 400) {
            let has_query = backend.location().is_some_and(|location| location.contains(&b'?'));
            if has_query || has_followed || !is_for_key(route, backend) {
                backend.set_hit_for_miss(true);
            }
        }
    }
}

fn is_for_key<'a, F: Deref<Target = Filter>>(route: &Route<F>, backend: &impl Backend<'a>) -> bool {
    let asked = backend.sent().url.bytes();
    route.result(Route::key, asked) == asked
}
