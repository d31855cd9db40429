//! What happens when a VCL that imports the module is loaded or discarded.

use std::ffi::c_int;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use crate::adapter::{Context, check_release};
use crate::bindings::{VCL_EVENT_DISCARD, VCL_EVENT_LOAD, VCL_EVENT_WARM, vcl_event_e, vmod_priv};
use crate::call::Call;
use crate::site::Site;
use crate::{call, counters};

/// What Varnish keeps for the module in each VCL. From its load to its discarding, that is a [`Site`].
#[repr(transparent)]
pub struct Vcl(vmod_priv);

impl Vcl {
    #[inline]
    pub(super) fn site(&self) -> &Site {
        // SAFETY: VCL runs only between the two events below.
        unsafe { &*self.0.priv_.cast() }
    }
}

/// Varnish loads one VCL at a time, and a constructor is not told which.
static LOADING: AtomicPtr<Site> = AtomicPtr::new(std::ptr::null_mut());

/// # Safety
///
/// The caller is in `vcl_init`, and does not use the result once that VCL is discarded.
pub(super) unsafe fn loading<'a>() -> Option<&'a Site> {
    // SAFETY: that VCL's load was the latest, and has set it.
    unsafe { LOADING.load(Relaxed).as_ref() }
}

#[unsafe(no_mangle)]
extern "C" fn vmod_event(ctx: Context<'_>, vcl: &mut Vcl, event: vcl_event_e) -> c_int {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(call::report_panics_briefly);
    match event {
        VCL_EVENT_LOAD => {
            if let Err(message) = check_release() {
                ctx.answer(&message);
                return 1;
            }
            counters::on_load();
            vcl.0.priv_ = Box::into_raw(Site::new()).cast();
            LOADING.store(vcl.0.priv_.cast(), Relaxed);
        }
        VCL_EVENT_DISCARD if !vcl.0.priv_.is_null() => {
            // SAFETY: the load made it, and `vcl_fini` has run.
            unsafe { Box::<Site>::from_raw(std::mem::take(&mut vcl.0.priv_).cast()) }.discard(ctx);
            counters::on_discard();
        }
        VCL_EVENT_WARM if !vcl.0.priv_.is_null() => {
            if let Some(cause) = vcl.site().late_fault.get() {
                ctx.answer(&format!("{}: {cause}", Call::function(ctx, "compile")));
                return 1;
            }
        }
        _ => {}
    }
    0
}
