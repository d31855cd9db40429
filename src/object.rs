//! The VCL object `querystring.filter`: open to criteria during `vcl_init`, immutable after it.

use std::cell::UnsafeCell;
use std::ffi::c_void;
use std::ptr;

use querystring_engine::{Criterion, Filter, FilterBuilder, Options};

use crate::adapter::{Context, TaskEnd};
use crate::call::Call;

/// Only `vcl_init` writes to it. That runs on one thread, before any worker can see the VCL.
pub struct FilterObject {
    name: Box<str>,
    /// Gone once `vcl_init` has ended.
    builder: UnsafeCell<Option<FilterBuilder>>,
    /// Absent while it lags behind the builder.
    compiled: UnsafeCell<Option<Filter>>,
}

/// `vcl_init` is a task, and its end is the last moment at which a failure stops the load.
static SEAL: TaskEnd = TaskEnd::new(seal);

/// # Safety
///
/// `object` is a live [`FilterObject`], and `vcl_init` is ending.
unsafe extern "C" fn seal(ctx: Context<'_>, object: *mut c_void) {
    // SAFETY: the caller's contract.
    let object = unsafe { &*object.cast::<FilterObject>() };
    let call = object.call(ctx, "compile");
    call.contain(|| {
        object.filter(&call);
        // SAFETY: still in `vcl_init`.
        unsafe { (*object.builder.get()).take() }
    });
}

impl FilterObject {
    /// The caller hands the box to Varnish, which keeps it until after `vcl_init` has ended.
    pub(crate) fn new(call: &Call<'_>, name: &str, options: Options) -> Option<Box<Self>> {
        let builder = UnsafeCell::new(Some(FilterBuilder::new(options)));
        let object = Box::new(Self { name: name.into(), builder, compiled: UnsafeCell::new(None) });
        // SAFETY: objects are created in `vcl_init`, and destroyed in a later task.
        if !unsafe { call.ctx.at_task_end(&SEAL, ptr::from_ref(&*object).cast_mut().cast()) } {
            call.fail(format_args!("no workspace for {name}, raise workspace_client"));
            return None;
        }
        Some(object)
    }

    #[inline]
    pub(crate) fn call<'a>(&'a self, ctx: Context<'a>, name: &'static str) -> Call<'a> {
        Call { ctx, receiver: &self.name, name }
    }

    /// `criterion` is `None` when VCL passed an unset string.
    pub(crate) fn add(&self, call: &Call<'_>, criterion: Option<Criterion<'_>>, except: bool) {
        // SAFETY: the cells are touched only in `vcl_init`, where no other call is under way.
        let open =
            call.ctx.is_in_init().then(|| unsafe { (&mut *self.builder.get(), &mut *self.compiled.get()) });
        let Some((Some(builder), compiled)) = open else {
            return call.fail("criteria can only be added in vcl_init");
        };
        match criterion.map(|criterion| builder.add(criterion, except)) {
            None => call.fail("the argument is unset"),
            Some(Err(cause)) => call.fail(cause),
            Some(Ok(())) => *compiled = None,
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
        let built = unsafe { &*self.builder.get() }.as_ref()?.build();
        let filter = built.map_err(|cause| call.fail(cause)).ok()?;
        // SAFETY: as above.
        Some(unsafe { &mut *self.compiled.get() }.insert(filter))
    }
}
