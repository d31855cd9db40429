//! The free end of the task's workspace, reserved only when a result must be built.

use std::ffi::c_uint;

use super::context::Context;
use super::message::Text;
use super::version::ffi;
use crate::bindings;

/// With less free than this nothing is built, which leaves VCL a little to go on with.
const LEAST_FREE: usize = 64;

impl Context<'_> {
    pub(crate) fn has_overflowed(self) -> bool {
        // SAFETY: the workspace is live.
        unsafe { bindings::WS_Overflowed(self.fields().ws) != 0 }
    }

    /// Whether `len` bytes more fit in the workspace, with a little to spare.
    pub(crate) fn has_room_for(self, len: usize) -> bool {
        !self.has_overflowed() && Reservation::new(self).space().len() >= len + LEAST_FREE
    }
}

/// Dropping it releases the workspace, so a panic cannot leave it reserved.
pub(crate) struct Reservation<'a> {
    ctx: Context<'a>,
    /// The size of the reservation, once it is made.
    reserved: Option<usize>,
    kept: c_uint,
}

impl<'a> Reservation<'a> {
    #[inline]
    pub(crate) fn new(ctx: Context<'a>) -> Self {
        Self { ctx, reserved: None, kept: 0 }
    }

    /// The free space, less one byte for the NUL.
    #[inline]
    pub(crate) fn space(&mut self) -> &mut [u8] {
        let ws = self.ctx.0.ws;
        // SAFETY: VCL holds no reservation while it calls a module, and this is our only one.
        let size = *self.reserved.get_or_insert_with(|| unsafe { ffi::WS_ReserveAll(ws) } as usize);
        if size < LEAST_FREE {
            return &mut [];
        }
        // SAFETY: the reservation starts at `f`, and nothing else uses it until it is released.
        unsafe { std::slice::from_raw_parts_mut((*ws).f.cast(), size - 1) }
    }

    /// Keeps the first `len` bytes of [`Self::space`] as a C string for the rest of the task.
    #[inline]
    pub(crate) fn keep(&mut self, len: usize) -> Text<'a> {
        assert!(self.reserved.is_some_and(|size| len < size), "the result is longer than its buffer");
        // SAFETY: `len` is inside the reservation, whose size fits a `c_uint`.
        unsafe {
            let start = (*self.ctx.0.ws).f;
            start.add(len).write(0);
            self.kept = c_uint::try_from(len + 1).unwrap_unchecked();
            Text::new(start).unwrap_unchecked()
        }
    }
}

impl Drop for Reservation<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.reserved.is_some() {
            // SAFETY: the workspace is reserved, and `kept` is within the reservation.
            unsafe { ffi::WS_Release(self.ctx.0.ws, self.kept) }
        }
    }
}
