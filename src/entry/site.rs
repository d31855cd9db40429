//! The functions for a site with the include, and the include's own two calls.

use std::ffi::c_uint;

use querystring_engine::policy::{Leave, Routing};

use super::event::Vcl;
use crate::adapter::Context;
use crate::bindings::{VCL_ENUM, arg_vmod_querystring_key as KeyArgs};
use crate::call::{Call, VclString};
use crate::site;

#[unsafe(no_mangle)]
extern "C" fn vmod_leave(ctx: Context<'_>, vcl: &Vcl, paths: VclString, names: VclString, hosts: VclString) {
    let call = Call::function(ctx, "leave");
    vcl.site().route(&call, |draft| {
        let leave = Leave { paths: paths.to_vec()?, names: names.to_vec()?, hosts: hosts.to_vec()? };
        Some(draft.route(Routing::Leave(leave)))
    });
}

#[unsafe(no_mangle)]
extern "C" fn vmod_key(ctx: Context<'_>, args: &KeyArgs) -> VclString {
    let call = Call::function(ctx, "key");
    let Some(request) = ctx.request() else {
        call.fail("it can only be called where there is a request");
        return VclString::UNSET;
    };
    // SAFETY: it is the module's `PRIV_VCL`.
    let routes = unsafe { &*args.arg1.cast::<Vcl>() }.site().routes();
    let host = (args.valid_host != 0).then(|| string!(args.host));
    let host = host.as_ref().and_then(VclString::bytes);
    call.string(url!(args), |url, sink| routes.key(host, request.host().bytes(), url, sink))
}

#[unsafe(no_mangle)]
extern "C" fn vmod_explain<'a>(ctx: Context<'a>, vcl: &'a Vcl) -> VclString {
    let call = Call::function(ctx, "explain");
    call.contain(|| site::explain(vcl.site(), &call)).map_or(VclString::UNSET, VclString::from)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_exempt<'a>(ctx: Context<'a>, vcl: &'a Vcl) {
    site::exempt(vcl.site(), &Call::function(ctx, "exempt"));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_ration<'a>(ctx: Context<'a>, vcl: &'a Vcl) {
    site::ration(vcl.site(), &Call::function(ctx, "ration"));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_original(ctx: Context<'_>) -> VclString {
    site::original(&Call::function(ctx, "original")).map_or(VclString::UNSET, VclString::from)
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
