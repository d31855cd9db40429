//! The VCL object `querystring.no_vary_search`.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use querystring_engine::{Lesson, NoVarySearch, Response, Url};

use crate::adapter::Context;
use crate::bindings::{VCL_MET_BACKEND_RESPONSE, VCL_MET_HASH};
use crate::call::{Call, VclString};
use crate::counters::count;

pub struct RulesObject {
    name: Box<str>,
    shared: Arc<NoVarySearch>,
    paths: usize,
    own: NoVarySearch,
}

/// The rules of each name. Loaded VCLs share them, or else one would miss the purges made under another.
static SHARED: Mutex<Vec<(Box<str>, Weak<NoVarySearch>)>> = Mutex::new(Vec::new());

impl RulesObject {
    pub(crate) fn new(name: &str, paths: usize) -> Self {
        let mut all = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = all.extract_if(.., |(own, _)| **own == *name).next();
        let shared =
            earlier.and_then(|(_, rules)| rules.upgrade()).unwrap_or_else(|| NoVarySearch::new(paths).into());
        all.push((name.into(), Arc::downgrade(&shared)));
        Self { name: name.into(), own: shared.sharing(paths), shared, paths }
    }

    #[inline]
    pub(crate) fn call<'a>(&'a self, ctx: Context<'a>, name: &'static str) -> Call<'a> {
        Call { ctx, receiver: &self.name, name }
    }

    pub(crate) fn rules(&self) -> NoVarySearch {
        self.shared.sharing(self.paths)
    }

    pub(crate) fn key(&self, call: &Call<'_>) -> VclString {
        let ctx = call.ctx;
        let host = ctx.request().map_or(&[][..], |request| request.host().bytes());
        let key = call.string(None, |url, sink| self.own.key(host, url, ctx.now(), sink));
        // VCL puts the key in a header, after a restart with the URL. Without room, `set` would silently keep
        // the header that the visitor sent, and the page would be stored under that.
        if let (VCL_MET_HASH, Some(req), Some(key)) = (ctx.subroutine(), ctx.req(), key.bytes()) {
            let url_len = if req.repeats() > 0 { req.url().bytes().len() } else { 0 };
            if !ctx.has_room_for(key.len() + url_len) {
                count!(short_workspace);
                call.fail("out of workspace, raise workspace_client: no room to put the key in a header");
            }
        }
        key
    }

    /// Whether the response may be shared. `None` if the call has failed.
    pub(crate) fn learn(&self, call: &Call<'_>, url: Url<'_>, key: Option<&[u8]>) -> Option<bool> {
        let ctx = call.ctx;
        let Some((bereq, beresp)) =
            ctx.bereq().zip(ctx.beresp()).filter(|_| ctx.subroutine() == VCL_MET_BACKEND_RESPONSE)
        else {
            call.fail("it can only be called in vcl_backend_response");
            return None;
        };
        let response = Response {
            header: beresp.no_vary_search(),
            lifetime: beresp.lifetime(),
            is_error: beresp.is_error(),
        };
        // With no key, nothing says which URLs would get this response.
        let lesson = key
            .map(|key| self.own.learn(bereq.host().bytes(), url, key, response, ctx.now()))
            .unwrap_or_default();
        // VCL marks what is not shared with a header that holds the URL.
        if lesson.is_unstorable || !lesson.is_shared && !ctx.has_room_for(url.as_bytes().len() + 64) {
            beresp.set_uncacheable();
        }
        count_lesson(lesson);
        Some(lesson.is_shared)
    }
}

#[inline]
pub(crate) fn count_lesson(lesson: Lesson) {
    lesson.has_learned.then(|| count!(rules_learned));
    lesson.has_replaced.then(|| count!(rules_replaced));
    lesson.has_evicted.then(|| count!(rules_evicted));
    lesson.is_invalid.then(|| count!(rules_invalid));
    lesson.is_refused.then(|| count!(rules_refused));
}

/// The module can be unloaded, and a static is never dropped.
impl Drop for RulesObject {
    fn drop(&mut self) {
        let mut all = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|(name, rules)| *name != self.name || rules.strong_count() > 1);
        all.shrink_to_fit();
    }
}
