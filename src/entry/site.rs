//! `leave`, `original`, and the include's own two calls.

use std::ffi::c_uint;

use super::event::Vcl;
use crate::adapter::{Context, Request};
use crate::bindings::VCL_ENUM;
use crate::call::{Call, VclString};
use crate::site;

#[unsafe(no_mangle)]
extern "C" fn vmod_leave(ctx: Context<'_>, vcl: &Vcl, paths: VclString, names: VclString, hosts: VclString) {
    let call = Call::function(ctx, "leave");
    vcl.site().change(&call, |routes| Some(routes.leave(paths.bytes()?, names.bytes()?, hosts.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_original(ctx: Context<'_>) -> VclString {
    let call = Call::function(ctx, "original");
    match ctx.req().map(Request::sent) {
        Some(Some(sent)) => return sent.url.into(),
        Some(None) => call.fail("this Varnish is not the one that the module was built for"),
        None => call.fail("it can only be called on the client's side"),
    }
    VclString::UNSET
}

#[unsafe(no_mangle)]
extern "C" fn vmod_hook<'a>(ctx: Context<'a>, vcl: &'a Vcl) {
    let call = Call::function(ctx, "hook");
    call.contain(|| {
        site::hook(vcl.site(), &call);
        Some(())
    });
}

/// Earlier includes ask this what to return. `hook` now ends the subroutine itself, so they work as the present one does.
#[unsafe(no_mangle)]
extern "C" fn vmod_hook_says(_: Context<'_>, _: &Vcl, _action: VCL_ENUM) -> c_uint {
    0
}
