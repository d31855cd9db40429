//! The VCL object `querystring.filter`: open to criteria during `vcl_init`, immutable after it.

use std::cell::UnsafeCell;
use std::ops::Deref;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::{Mutex, PoisonError};

use querystring_engine::{Error, Filter, FilterBuilder, LoadBudget};

use crate::adapter::{AtTaskEnd, Context};
use crate::call::Call;

/// That of the VCL being loaded. Varnish loads one at a time.
static BUDGET: Mutex<Option<LoadBudget>> = Mutex::new(None);

pub(crate) fn renew_budget() {
    *BUDGET.lock().unwrap_or_else(PoisonError::into_inner) = None;
}

pub(crate) fn budget() -> LoadBudget {
    BUDGET.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_default().clone()
}

/// A filter object as its VCL's routes hold it. They look at it only for a request, when it has been sealed.
pub(crate) struct Compiled(NonNull<FilterObject>);

impl Compiled {
    /// # Safety
    ///
    /// The result is dereferenced only while the object's VCL serves requests.
    pub(crate) unsafe fn new(object: &FilterObject) -> Self {
        Self(object.into())
    }
}

impl Deref for Compiled {
    type Target = Filter;

    #[inline]
    fn deref(&self) -> &Filter {
        // SAFETY: the contract of `new`: the object is alive, and nothing writes to it any more.
        unsafe { &*self.0.as_ref().compiled.get() }.as_ref().expect("the filter could not be compiled")
    }
}

/// Only `vcl_init` writes to it. That runs on one thread, before any worker can see the VCL.
pub struct FilterObject {
    name: Box<str>,
    /// Gone once `vcl_init` has ended.
    builder: UnsafeCell<Option<FilterBuilder>>,
    /// Absent while it lags behind the builder.
    compiled: UnsafeCell<Option<Filter>>,
}

/// `vcl_init` is a task, and its end is the last moment at which a failure stops the load.
impl AtTaskEnd for FilterObject {
    fn task_has_ended(&self, ctx: Option<Context<'_>>) {
        let seal = || {
            // SAFETY: still in `vcl_init`, where no other call is under way.
            let (builder, compiled) = unsafe { ((*self.builder.get()).take()?, &mut *self.compiled.get()) };
            compiled.is_none().then(|| builder.build().map(|filter| *compiled = Some(filter)))
        };
        if let Some(call) = ctx.map(|ctx| self.call(ctx, "compile")) {
            if let Some(Err(cause)) = call.contain(seal) {
                call.fail(cause);
            }
        } else {
            // There is no way to fail the load, so each call on the filter will fail.
            panic::catch_unwind(AssertUnwindSafe(seal)).ok();
        }
    }
}

impl FilterObject {
    /// The caller hands the box to Varnish, which keeps it until after `vcl_init` has ended.
    pub(crate) fn new(call: &Call<'_>, name: &str, builder: FilterBuilder) -> Option<Box<Self>> {
        let builder = UnsafeCell::new(Some(builder.budget(budget())));
        let object = Box::new(Self { name: name.into(), builder, compiled: UnsafeCell::new(None) });
        // SAFETY: objects are created in `vcl_init`, and destroyed in a later task.
        if !unsafe { object.wait_for_task_end(call.ctx) } {
            call.fail(format_args!("no workspace for {name}, raise workspace_client"));
            return None;
        }
        Some(object)
    }

    #[inline]
    pub(crate) fn call<'a>(&'a self, ctx: Context<'a>, name: &'static str) -> Call<'a> {
        Call { ctx, receiver: &self.name, name }
    }

    /// `addition` gives `None` when VCL passed an unset string.
    pub(crate) fn add(
        &self,
        call: &Call<'_>,
        addition: impl FnOnce(&mut FilterBuilder) -> Option<Result<(), Error>>,
    ) {
        // SAFETY: the cells are touched only in `vcl_init`, where no other call is under way.
        let open =
            call.ctx.is_in_init().then(|| unsafe { (&mut *self.builder.get(), &mut *self.compiled.get()) });
        let Some((Some(builder), compiled)) = open else {
            return call.fail("criteria can only be added in vcl_init");
        };
        match addition(builder) {
            None => call.fail("the argument is unset"),
            Some(Err(cause)) => call.fail(cause),
            Some(Ok(())) => {
                *compiled = None;
                call.doubt(builder.take_doubts());
            }
        }
    }

    /// The compiled filter, for the present call only. `None` if the call has failed.
    #[inline]
    pub(crate) fn filter(&self, call: &Call<'_>) -> Option<&Filter> {
        // SAFETY: a write happens only in `vcl_init`, and never while a call holds this reference.
        unsafe { &*self.compiled.get() }.as_ref().or_else(|| self.compile(call))
    }

    #[cold]
    fn compile(&self, call: &Call<'_>) -> Option<&Filter> {
        // SAFETY: the builder is there only until `vcl_init` ends, so this thread is alone.
        let Some(builder) = (unsafe { &*self.builder.get() }) else {
            call.fail("the filter could not be compiled");
            return None;
        };
        let filter = builder.build().map_err(|cause| call.fail(cause)).ok()?;
        // SAFETY: as above.
        Some(unsafe { &mut *self.compiled.get() }.insert(filter))
    }
}
