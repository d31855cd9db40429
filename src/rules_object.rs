//! The VCL object `querystring.no_vary_search`.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use querystring_engine::{NoVarySearch, Response, Url};

use crate::adapter::Context;
use crate::call::Call;
use crate::counters::count;

pub struct RulesObject {
    name: Box<str>,
    pub(crate) memory: Arc<NoVarySearch>,
}

/// An object's name, its rules and its `paths`.
type Shared = (Box<str>, Weak<NoVarySearch>, usize);

/// Each name's memory and cap. Loaded VCLs share it, or else one would miss the purges made under another.
static SHARED: Mutex<Vec<Shared>> = Mutex::new(Vec::new());

impl RulesObject {
    pub(crate) fn new(name: &str, paths: usize) -> Self {
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = shared.extract_if(.., |(own, ..)| **own == *name).next();
        let memory = match earlier.and_then(|(_, memory, cap)| Some((memory.upgrade()?, cap))) {
            Some((memory, cap)) if cap == paths => memory,
            Some((memory, _)) => {
                memory.reset(paths);
                memory
            }
            None => Arc::new(NoVarySearch::new(paths)),
        };
        shared.push((name.into(), Arc::downgrade(&memory), paths));
        Self { name: name.into(), memory }
    }

    #[inline]
    pub(crate) fn call<'a>(&'a self, ctx: Context<'a>, name: &'static str) -> Call<'a> {
        Call { ctx, receiver: &self.name, name }
    }

    /// Whether the response may be shared. `None` if the call has failed.
    pub(crate) fn learn(&self, call: &Call<'_>, url: Url<'_>, key: Option<&[u8]>) -> Option<bool> {
        let Some(beresp) = call.ctx.beresp() else {
            call.fail("it can only be called in vcl_backend_response");
            return None;
        };
        // With no key, nothing says which URLs would get this response.
        let Some(key) = key else { return Some(false) };
        let response = Response {
            header: beresp.no_vary_search(),
            lifetime: beresp.lifetime(),
            is_error: beresp.is_error(),
        };
        let lesson = self.memory.learn(call.ctx.host(), url, key, response, call.ctx.now());
        if lesson.is_unstorable {
            beresp.set_uncacheable();
        }
        lesson.has_learned.then(|| count!(rules_learned));
        lesson.has_replaced.then(|| count!(rules_replaced));
        lesson.has_evicted.then(|| count!(rules_evicted));
        lesson.is_invalid.then(|| count!(rules_invalid));
        Some(lesson.is_shared)
    }
}

/// The module can be unloaded, and a static is never dropped.
impl Drop for RulesObject {
    fn drop(&mut self) {
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        shared.retain(|(name, memory, _)| *name != self.name || memory.strong_count() > 1);
        shared.shrink_to_fit();
    }
}
