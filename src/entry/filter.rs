//! Creating a `querystring.filter`, giving it a route, and calling it.

use std::ffi::c_uint;

use querystring_engine::policy::{Routing, Use};
use querystring_engine::{Answer, Filter, Mode, Sink, Url};

use super::event;
use crate::adapter::Context;
use crate::arguments;
use crate::bindings::{
    VCL_ENUM, VCL_INT, arg_vmod_querystring_filter__init as InitArgs,
    arg_vmod_querystring_filter_apply as ApplyArgs, arg_vmod_querystring_filter_count as CountArgs,
    arg_vmod_querystring_filter_extract as ExtractArgs, arg_vmod_querystring_filter_matches as MatchesArgs,
};
use crate::call::{Call, VclString};
use crate::filter_object::FilterObject;

#[unsafe(no_mangle)]
extern "C" fn vmod_filter__init(
    ctx: Context<'_>,
    object: &mut Option<Box<FilterObject>>,
    name: VclString,
    args: &InitArgs,
) {
    let call = Call::function(ctx, "filter");
    let name = String::from_utf8_lossy(name.bytes().unwrap_or_default());
    // A subroutine with `new` in it can be called twice. The policy holds the first object.
    if object.is_some() {
        return call.fail(format_args!("{name} has already been created"));
    }
    // SAFETY: `new` runs in the `vcl_init` of the VCL that is being loaded.
    *object = call
        .contain(|| unsafe { FilterObject::new(&call, event::loading()?, &name, arguments::settings(args)) });
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter__fini(object: &mut Option<Box<FilterObject>>) {
    *object = None;
}

/// Runs `body` as a method of `object`, which is null if VCL has not reached its `new` yet.
#[inline]
pub(super) fn method<T>(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    body: impl FnOnce(&FilterObject, &Call<'_>) -> T,
) -> Option<T> {
    let Some(object) = object else {
        Call { ctx, receiver: "filter", name }.fail("the filter is used before its `new`");
        return None;
    };
    Some(body(object, &object.call(ctx, name)))
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_use(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    paths: VclString,
    mode: VCL_ENUM,
    hosts: VclString,
    key_only: c_uint,
    return_tags: c_uint,
    tag_hosts: VclString,
    replay_hits: c_uint,
) {
    method(ctx, object, "use", |object, call| {
        object.site().route(call, |draft| {
            let arguments = Use {
                paths: paths.to_vec()?,
                mode: arguments::mode(mode),
                hosts: hosts.to_vec()?,
                key_only: key_only != 0,
                return_tags: return_tags != 0,
                tag_hosts: tag_hosts.to_vec()?,
                replay_hits: replay_hits != 0,
            };
            Some(draft.route(Routing::Use(object.place, arguments)))
        });
    });
}

#[inline]
fn filtered(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    (url, mode): (Option<VclString>, Mode),
    run: impl FnOnce(&Filter, Url<'_>, Mode, &mut dyn Sink) -> Answer,
) -> VclString {
    let string = method(ctx, object, name, |object, call| {
        call.string(url, |url, sink| {
            object.with_filter(call, |filter| run(filter, url, mode, sink)).unwrap_or(Answer::Unset)
        })
    });
    string.unwrap_or(VclString::UNSET)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_apply(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    args: &ApplyArgs,
) -> VclString {
    filtered(ctx, object, "apply", (url!(args), arguments::mode(args.mode)), Filter::apply)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_extract(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    args: &ExtractArgs,
) -> VclString {
    filtered(ctx, object, "extract", (url!(args), arguments::mode(args.mode)), Filter::extract)
}

fn count(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    url: Option<VclString>,
) -> usize {
    let count = method(ctx, object, name, |object, call| {
        call.with_url(url, |url, sink| object.with_filter(call, |filter| filter.count(url, sink)))
    });
    count.flatten().unwrap_or(0)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_matches(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    args: &MatchesArgs,
) -> c_uint {
    (count(ctx, object, "matches", url!(args)) > 0).into()
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_count(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    args: &CountArgs,
) -> VCL_INT {
    count(ctx, object, "count", url!(args)).try_into().unwrap_or(VCL_INT::MAX)
}
