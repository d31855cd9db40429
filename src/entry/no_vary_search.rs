//! The methods of `querystring.no_vary_search`.

use std::ffi::c_uint;

use super::event;
use super::event::Vcl;
use crate::adapter::Context;
use crate::bindings::VCL_INT;
use crate::call::{Call, VclString};
use crate::rules_object::RulesObject;

const MOST_PATHS: usize = 100_000_000;

#[unsafe(no_mangle)]
extern "C" fn vmod_no_vary_search__init(
    ctx: Context<'_>,
    object: &mut Option<Box<RulesObject>>,
    name: VclString,
    paths: VCL_INT,
) {
    let call = Call::function(ctx, "no_vary_search");
    let name = String::from_utf8_lossy(name.bytes().unwrap_or_default());
    match usize::try_from(paths) {
        _ if object.is_some() => call.fail(format_args!("{name} has already been created")),
        Ok(paths @ 1..=MOST_PATHS) => {
            // SAFETY: `new` runs in the `vcl_init` of the VCL that is being loaded.
            let Some(site) = (unsafe { event::loading() }) else { return };
            *object = site.change(&call, "a no_vary_search can only be created", |draft| {
                Some(draft.charge_table(&name).map(|()| Box::new(RulesObject::new(&name, paths))))
            });
        }
        _ => call.fail(format_args!("paths is {paths} for {name}, and must be from 1 to {MOST_PATHS}")),
    }
}

#[unsafe(no_mangle)]
extern "C" fn vmod_no_vary_search__fini(object: &mut Option<Box<RulesObject>>) {
    *object = None;
}

/// `object` is null if VCL has not reached its `new` yet.
#[inline]
fn created<'a>(
    ctx: Context<'a>,
    object: Option<&'a RulesObject>,
    name: &'static str,
) -> Option<(&'a RulesObject, Call<'a>)> {
    if object.is_none() {
        Call { ctx, receiver: "no_vary_search", name }.fail("the object is used before its `new`");
    }
    object.map(|object| (object, object.call(ctx, name)))
}

#[unsafe(no_mangle)]
extern "C" fn vmod_no_vary_search_key(ctx: Context<'_>, object: Option<&RulesObject>) -> VclString {
    created(ctx, object, "key").map_or(VclString::UNSET, |(object, call)| object.key(&call))
}

#[unsafe(no_mangle)]
extern "C" fn vmod_no_vary_search_use(
    ctx: Context<'_>,
    object: Option<&RulesObject>,
    vcl: &Vcl,
    paths: VclString,
    hosts: VclString,
) {
    if let Some((object, call)) = created(ctx, object, "use") {
        vcl.site().route(&call, |draft| Some(draft.steer(paths.bytes()?, hosts.bytes()?, object.rules())));
    }
}

#[unsafe(no_mangle)]
extern "C" fn vmod_no_vary_search_learn(
    ctx: Context<'_>,
    object: Option<&RulesObject>,
    key: VclString,
) -> c_uint {
    let is_shared = created(ctx, object, "learn")
        .and_then(|(object, call)| call.with_url(None, |url, _| object.learn(&call, url, key.bytes())));
    (is_shared == Some(true)).into()
}
