//! What a task holds for the module, and being called when it ends. Before 6.6, Varnish passes no context then.

use std::ffi::c_void;
use std::ptr::{self, NonNull};
use std::slice;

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

impl<'a> Context<'a> {
    /// What [`Self::keep_for_task`] has kept under `owner`.
    ///
    /// # Safety
    ///
    /// That is a `T`.
    #[inline]
    pub(crate) unsafe fn kept_for_task<T>(self, owner: *const c_void) -> Option<&'a T> {
        #[cfg(not(has_priv_task_get))]
        use bindings::VRT_priv_task as find;
        #[cfg(has_priv_task_get)]
        use bindings::VRT_priv_task_get as find;
        // SAFETY: the slot is null or this task's, and the caller vouches for its content.
        unsafe { find(self.raw(), owner).as_ref()?.priv_.cast::<T>().as_ref() }
    }

    /// Puts `value` in the workspace for the rest of the task. `None` if that is full.
    #[inline]
    pub(crate) fn keep_for_task<T: AtTaskEnd>(self, owner: *const c_void, value: T) -> Option<&'a T> {
        // SAFETY: the slot is null or this task's, and the place is fit for a `T`.
        unsafe {
            let slot = bindings::VRT_priv_task(self.raw(), owner).as_mut()?;
            let place = self.allocate::<T>(1)?;
            place.write(value);
            slot.priv_ = place.as_ptr().cast();
            set_callback::<T>(slot);
            Some(place.as_ref())
        }
    }

    /// `None` if the workspace is nearly full.
    pub(crate) fn copy_to_workspace<T: Copy>(self, items: &[T]) -> Option<&'a [T]> {
        let place =
            self.has_room_for(2 * size_of_val(items)).then(|| self.allocate::<T>(items.len().max(1)))??;
        // SAFETY: the place has room for them, and lasts for the task.
        unsafe {
            place.copy_from_nonoverlapping(NonNull::from(items).cast(), items.len());
            Some(slice::from_raw_parts(place.as_ptr(), items.len()))
        }
    }

    #[inline]
    fn allocate<T>(self, count: usize) -> Option<NonNull<T>> {
        // The workspace is aligned for pointers, and nothing in it is dropped.
        const { assert!(align_of::<T>() <= align_of::<usize>() && !std::mem::needs_drop::<T>()) };
        // SAFETY: the workspace is live.
        NonNull::new(
            unsafe { bindings::WS_Alloc(self.fields().ws, (count * size_of::<T>()).try_into().ok()?) }.cast(),
        )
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
