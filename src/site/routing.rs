//! The routes of one VCL: open during `vcl_init`, immutable after it.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use querystring_engine::{Error, Routes};

use super::progress::Watch;
use crate::call::Call;
use crate::filter_object::{self, Compiled};

pub struct Site {
    /// Only `vcl_init` writes to it. That runs on one thread, before any worker can see the VCL.
    routes: UnsafeCell<Routes<Compiled>>,
    has_include: AtomicBool,
    pub(super) watch: Watch,
}

impl Site {
    pub(crate) fn new() -> Self {
        let routes = UnsafeCell::new(Routes::new(filter_object::budget()));
        Self { routes, has_include: false.into(), watch: Watch::default() }
    }

    pub(super) fn note_include(&self) {
        self.has_include.store(true, Relaxed);
    }

    /// For a request, which comes after `vcl_init` has ended.
    #[inline]
    pub(super) fn routes(&self) -> &Routes<Compiled> {
        // SAFETY: nothing writes to it any more.
        unsafe { &*self.routes.get() }
    }

    /// `change` gives `None` when VCL passed an unset string.
    pub(crate) fn change(
        &self,
        call: &Call<'_>,
        change: impl FnOnce(&mut Routes<Compiled>) -> Option<Result<(), Error>>,
    ) {
        if !call.ctx.is_in_init() {
            return call.fail("routes can only be set in vcl_init");
        } else if !self.has_include.load(Relaxed) {
            return call
                .fail("it needs the include. Put include \"querystring.vcl\"; above the first subroutine");
        }
        self.watch.has_routes.store(true, Relaxed);
        // SAFETY: in `vcl_init` no other call is under way.
        let routes = unsafe { &mut *self.routes.get() };
        match call.contain(|| Some(change(routes))) {
            Some(None) => call.fail("the argument is unset"),
            Some(Some(Err(cause))) => call.fail(cause),
            _ => call.doubt(routes.take_doubts()),
        }
    }
}
