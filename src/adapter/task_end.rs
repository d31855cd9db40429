//! Being called when a task ends. Before 6.6, Varnish passes no context then.

use std::ffi::c_void;
use std::ptr;

use super::context::Context;
use crate::bindings;

pub(crate) trait AtTaskEnd: Sized {
    fn task_has_ended(&self, ctx: Option<Context<'_>>);

    /// False if the workspace is full.
    ///
    /// # Safety
    ///
    /// `self` stays where it is until this task has ended.
    unsafe fn wait_for_task_end(&self, ctx: Context<'_>) -> bool {
        let data = ptr::from_ref(self).cast_mut().cast();
        // SAFETY: the result is null or a slot that belongs to `data` for this task.
        let Some(slot) = (unsafe { bindings::VRT_priv_task(ctx.raw(), data).as_mut() }) else { return false };
        slot.priv_ = data;
        set_callback::<Self>(slot);
        true
    }
}

#[cfg(has_priv_methods)]
fn set_callback<T: AtTaskEnd>(slot: &mut bindings::vmod_priv) {
    unsafe extern "C" fn fini<T: AtTaskEnd>(ctx: *const bindings::vrt_ctx, data: *mut c_void) {
        // SAFETY: `data` is a live `T`, and the context is Varnish's.
        unsafe { (*data.cast::<T>()).task_has_ended(Context::from_raw(ctx)) }
    }
    slot.methods = const {
        &bindings::vmod_priv_methods {
            magic: bindings::VMOD_PRIV_METHODS_MAGIC,
            type_: c"querystring".as_ptr(),
            fini: Some(fini::<T>),
        }
    };
}

#[cfg(not(has_priv_methods))]
fn set_callback<T: AtTaskEnd>(slot: &mut bindings::vmod_priv) {
    unsafe extern "C" fn free<T: AtTaskEnd>(data: *mut c_void) {
        // SAFETY: `data` is a live `T`, and a null context is none.
        unsafe { (*data.cast::<T>()).task_has_ended(Context::from_raw(ptr::null())) }
    }
    slot.free = Some(free::<T>);
}
