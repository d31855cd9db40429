//! The functions, which need no object.

use querystring_engine::{self as engine, Answer, Mode, Sink, Url};

use crate::adapter::Context;
use crate::arguments;
use crate::bindings::{
    VCL_INT, arg_vmod_querystring_add as AddArgs, arg_vmod_querystring_clean as CleanArgs,
    arg_vmod_querystring_count as CountArgs, arg_vmod_querystring_drop as DropArgs,
    arg_vmod_querystring_get as GetArgs, arg_vmod_querystring_keep as KeepArgs,
    arg_vmod_querystring_querysort as QuerysortArgs, arg_vmod_querystring_remove as RemoveArgs,
    arg_vmod_querystring_set as SetArgs, arg_vmod_querystring_sort as SortArgs,
};
use crate::call::{Call, VclString};

#[unsafe(no_mangle)]
extern "C" fn vmod_clean(ctx: Context<'_>, args: &CleanArgs) -> VclString {
    Call::function(ctx, "clean").string(url!(args), engine::clean)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_sort(ctx: Context<'_>, args: &SortArgs) -> VclString {
    Call::function(ctx, "sort").string(url!(args), |url, sink| engine::sort(url, args.uniq != 0, sink))
}

#[unsafe(no_mangle)]
extern "C" fn vmod_remove(ctx: Context<'_>, args: &RemoveArgs) -> VclString {
    Call::function(ctx, "remove").string(url!(args), engine::remove)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_querysort(ctx: Context<'_>, args: &QuerysortArgs) -> VclString {
    Call::function(ctx, "querysort").string(url!(args), engine::querysort)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_get(ctx: Context<'_>, args: &GetArgs) -> VclString {
    let (name, which) = (string!(args.name), arguments::occurrence(args.which));
    let (call, get) =
        (Call::function(ctx, "get"), if args.decode == 0 { engine::get } else { engine::get_decoded });
    check_argument_order(&call, name, url!(args), "name, url");
    call.string(url!(args), |url, sink| get(url, name.bytes().unwrap_or_default(), which, sink))
}

/// Fastly's functions of the same names take the URL first. Such a call compiles here, and its result must stay.
fn check_argument_order(call: &Call<'_>, name: VclString, url: Option<VclString>, order: &str) {
    let is_url = |url: &[u8]| {
        url.starts_with(b"/") || url.contains(&b'?') || url.windows(3).any(|three| three == b"://")
    };
    if url.is_some_and(|url| {
        name.bytes().is_some_and(|name| name.starts_with(b"/")) && !url.bytes().is_some_and(is_url)
    }) {
        call.complain(format_args!(
            "the name looks like a URL and the URL does not: the order is {}({order})",
            call.name
        ));
    }
}

type Edit = fn(Url<'_>, &[u8], &[u8], &mut dyn Sink) -> Answer;

fn edited(
    call: Call<'_>,
    url: Option<VclString>,
    name: VclString,
    value: VclString,
    edit: Edit,
) -> VclString {
    check_argument_order(&call, name, url, "name, value, url");
    call.string(url, |url, sink| match (name.bytes(), value.bytes()) {
        (Some(name), Some(value)) => edit(url, name, value, sink),
        _ => Answer::InputFrom(0),
    })
}

#[unsafe(no_mangle)]
extern "C" fn vmod_set(ctx: Context<'_>, args: &SetArgs) -> VclString {
    edited(Call::function(ctx, "set"), url!(args), string!(args.name), string!(args.value), engine::set)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_add(ctx: Context<'_>, args: &AddArgs) -> VclString {
    edited(Call::function(ctx, "add"), url!(args), string!(args.name), string!(args.value), engine::add)
}

fn listed(call: Call<'_>, url: Option<VclString>, list: VclString, mode: Mode) -> VclString {
    call.string(url, |url, sink| {
        engine::apply_list(url, list.bytes().unwrap_or_default(), mode, sink).unwrap_or_else(|cause| {
            call.complain(cause);
            Answer::InputFrom(0)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn vmod_drop(ctx: Context<'_>, args: &DropArgs) -> VclString {
    listed(Call::function(ctx, "drop"), url!(args), string!(args.list), Mode::Drop)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_keep(ctx: Context<'_>, args: &KeepArgs) -> VclString {
    listed(Call::function(ctx, "keep"), url!(args), string!(args.list), Mode::Keep)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_count(ctx: Context<'_>, args: &CountArgs) -> VCL_INT {
    Call::function(ctx, "count")
        .with_url(url!(args), |url, _| engine::count(url).try_into().ok())
        .unwrap_or(0)
}
