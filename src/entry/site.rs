//! `leave`, and the include's own two calls.

use std::ffi::c_uint;

use super::event::Vcl;
use crate::adapter::Context;
use crate::bindings::VCL_ENUM;
use crate::call::{Call, VclString};
use crate::{arguments, site};

#[unsafe(no_mangle)]
extern "C" fn vmod_leave(ctx: Context<'_>, vcl: &Vcl, paths: VclString, names: VclString, hosts: VclString) {
    let call = Call::function(ctx, "leave");
    vcl.site().change(&call, |routes| Some(routes.leave(paths.bytes()?, names.bytes()?, hosts.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_hook<'a>(ctx: Context<'a>, vcl: &'a Vcl) {
    let call = Call::function(ctx, "hook");
    call.contain(|| {
        site::hook(vcl.site(), &call);
        Some(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn vmod_hook_says<'a>(ctx: Context<'a>, vcl: &'a Vcl, action: VCL_ENUM) -> c_uint {
    site::wanted(vcl.site(), ctx).is_some_and(|wanted| wanted == arguments::action(action)).into()
}
