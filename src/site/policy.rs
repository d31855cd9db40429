//! The policy of one VCL: a draft during `vcl_init`, compiled and immutable after it.

use std::cell::UnsafeCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use querystring_engine::policy::{Draft, Handle, Routing};
use querystring_engine::{Error, Routes};

#[cfg(has_insides)]
use super::progress::Watch;
use crate::adapter::{AtTaskEnd, Context};
use crate::call::Call;
use crate::counters::FilterCounters;

pub(super) const WITHOUT_INSIDES: &str = "the module was built without the include, since this Varnish lacks fields or \
                                          calls that it needs. Call apply() yourself, or use a later release of the module";

/// Only `vcl_init` writes to the cells. That runs on one thread, before any worker can see the VCL.
pub struct Site {
    /// Gone once `vcl_init` has ended. No request takes the lock.
    draft: Mutex<Option<Draft>>,
    /// Empty until then.
    routes: UnsafeCell<Routes<Handle>>,
    counters: UnsafeCell<FilterCounters>,
    /// Before 6.6, the end of a task cannot fail, so the warming that follows does.
    pub(crate) late_fault: OnceLock<Error>,
    has_include: AtomicBool,
    #[cfg(has_insides)]
    pub(super) watch: Watch,
}

/// `vcl_init` is a task, and its end is the last moment at which a failure stops the load.
impl AtTaskEnd for Site {
    fn task_has_ended(&self, ctx: Option<Context<'_>>) {
        let finish = || {
            let draft = self.draft().take()?;
            // SAFETY: still in `vcl_init`, where no other call is under way.
            let routes = unsafe { &mut *self.routes.get() };
            Some(draft.check().map(|()| *routes = draft.finish().routes))
        };
        if let Some(call) = ctx.map(|ctx| Call::function(ctx, "compile")) {
            if let Some(Err(cause)) = call.contain(finish) {
                call.fail(cause);
            }
        } else if let Ok(Some(Err(cause))) = panic::catch_unwind(AssertUnwindSafe(finish)) {
            self.late_fault.get_or_init(|| cause);
        }
    }
}

impl Site {
    /// The caller keeps the box until the VCL is discarded.
    pub(crate) fn new() -> Box<Self> {
        Box::new(Self {
            draft: Mutex::new(Some(Draft::default())),
            routes: UnsafeCell::new(Draft::default().finish().routes),
            counters: UnsafeCell::default(),
            late_fault: OnceLock::new(),
            has_include: false.into(),
            #[cfg(has_insides)]
            watch: Watch::default(),
        })
    }

    pub(crate) fn discard(self, ctx: Context<'_>) {
        self.counters.into_inner().give_back(ctx);
    }

    fn draft(&self) -> MutexGuard<'_, Option<Draft>> {
        self.draft.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn note_include(&self) {
        self.has_include.store(true, Relaxed);
    }

    pub(super) fn has_include(&self) -> bool {
        self.has_include.load(Relaxed)
    }

    /// For the present call only, unless `vcl_init` has ended.
    #[inline]
    pub(crate) fn routes(&self) -> &Routes<Handle> {
        // SAFETY: the one write comes between calls, at the end of `vcl_init`.
        unsafe { &*self.routes.get() }
    }

    /// For a request, which comes after `vcl_init` has ended.
    #[inline]
    pub(super) fn counters(&self) -> &FilterCounters {
        // SAFETY: nothing writes to it any more.
        unsafe { &*self.counters.get() }
    }

    /// Makes a change to the draft, and reports what comes of it. `what` names the change where it is too late for
    /// one. `change` gives `None` when VCL passed an unset string.
    pub(crate) fn change<T>(
        &self,
        call: &Call<'_>,
        what: &str,
        change: impl FnOnce(&mut Draft) -> Option<Result<T, Error>>,
    ) -> Option<T> {
        let mut guard = call.ctx.is_in_init().then(|| self.draft());
        let Some(draft) = guard.as_mut().and_then(|draft| draft.as_mut()) else {
            call.fail(format_args!("{what} in vcl_init"));
            return None;
        };
        // SAFETY: the site is in a box that outlasts `vcl_init`.
        if !unsafe { self.wait_for_task_end(call.ctx) } {
            call.fail(format_args!("no workspace for {}, raise workspace_client", call.receiver));
            return None;
        }
        match call.contain(|| Some(change(draft)))? {
            Some(Ok(result)) => {
                call.doubt(draft.take_doubts());
                return Some(result);
            }
            Some(Err(cause)) => call.fail(cause),
            None => call.fail("the argument is unset"),
        }
        None
    }

    /// [`Self::change`] for a route.
    pub(crate) fn route(
        &self,
        call: &Call<'_>,
        change: impl FnOnce(&mut Draft) -> Option<Result<(), Error>>,
    ) {
        if !cfg!(has_insides) {
            return call.fail(WITHOUT_INSIDES);
        } else if call.ctx.is_in_init() && !self.has_include() {
            return call
                .fail("it needs the include. Put include \"querystring.vcl\"; above the first subroutine");
        }
        self.change(call, "routes can only be set", |draft| {
            let outcome = change(draft)?;
            #[cfg(has_insides)]
            self.watch.has_routes.store(true, Relaxed);
            let policy = draft.policy();
            if let Some(&Routing::Use(filter, _)) = policy.routes.last() {
                // SAFETY: this is `vcl_init`, where no other call is under way.
                unsafe { &mut *self.counters.get() }.borrow(call.ctx, filter, &policy.filters[filter].name);
            }
            Some(outcome)
        });
    }

    /// The draft, for a filter that is used before `vcl_init` has ended. `None` if the call has failed.
    #[cold]
    pub(crate) fn unfinished(&self, call: &Call<'_>) -> Option<MutexGuard<'_, Option<Draft>>> {
        let draft = call.ctx.is_in_init().then(|| self.draft()).filter(|draft| draft.is_some());
        if draft.is_none() {
            call.fail("the filter could not be compiled");
        }
        draft
    }
}
