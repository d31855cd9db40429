//! What happens when a VCL that imports the module is loaded or discarded.

use std::ffi::{c_int, c_void};

use crate::adapter::Context;
use crate::bindings::{VCL_EVENT_DISCARD, VCL_EVENT_LOAD, vcl_event_e};
use crate::{call, counters, filter_object};

#[unsafe(no_mangle)]
extern "C" fn vmod_event(_ctx: Context<'_>, _private: *mut c_void, event: vcl_event_e) -> c_int {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(call::report_panics_briefly);
    filter_object::renew_budget();
    match event {
        VCL_EVENT_LOAD => counters::on_load(),
        VCL_EVENT_DISCARD => counters::on_discard(),
        _ => {}
    }
    0
}
