//! The functions that `vmod.vcc` names. Only VCL calls them, with the arguments declared there.

use std::ffi::{OsStr, c_int, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use querystring_engine::{self as engine, Answer, Criterion, Filter, Host, Mode, Url};

use crate::adapter::Context;
use crate::call::{self, Call, VclString};
use crate::interface::{
    self, arg_vmod_querystring_add as AddArgs, arg_vmod_querystring_clean as CleanArgs,
    arg_vmod_querystring_filter__init as InitArgs, arg_vmod_querystring_filter_apply as ApplyArgs,
    arg_vmod_querystring_filter_extract as ExtractArgs, arg_vmod_querystring_filter_matches as MatchesArgs,
    arg_vmod_querystring_get as GetArgs, arg_vmod_querystring_querysort as QuerysortArgs,
    arg_vmod_querystring_remove as RemoveArgs, arg_vmod_querystring_set as SetArgs,
    arg_vmod_querystring_sort as SortArgs,
};
use crate::object::FilterObject;

/// A string among a call's arguments.
macro_rules! string {
    ($field:expr) => {
        // SAFETY: VCL filled in the struct for this call.
        unsafe { VclString::new($field) }
    };
}

/// The optional `url` among a call's arguments.
macro_rules! url {
    ($args:ident) => {
        ($args.valid_url != 0).then(|| string!($args.url))
    };
}

#[unsafe(no_mangle)]
extern "C" fn vmod_event(_ctx: Context<'_>, _private: *mut c_void, _event: c_uint) -> c_int {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(call::report_panics_briefly);
    0
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter__init(
    ctx: Context<'_>,
    object: &mut Option<Box<FilterObject>>,
    name: VclString,
    args: &InitArgs,
) {
    let call = Call::function(ctx, "filter");
    let name = String::from_utf8_lossy(name.bytes().unwrap_or_default());
    // A subroutine with `new` in it can be called twice. The first object is still to be sealed.
    if object.is_some() {
        return call.fail(format_args!("{name} has already been created"));
    }
    *object = call.contain(|| FilterObject::new(&call, &name, interface::options(args)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter__fini(object: &mut Option<Box<FilterObject>>) {
    *object = None;
}

/// Runs `body` as a method of `object`, which is null if VCL has not reached its `new` yet.
#[inline]
fn method<T>(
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

fn add_criterion(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    criterion: Option<Criterion<'_>>,
    except: c_uint,
) {
    method(ctx, object, name, |object, call| {
        call.contain(|| {
            object.add(call, criterion, except != 0);
            Some(())
        })
    });
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_string(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    string: VclString,
    except: c_uint,
) {
    add_criterion(ctx, object, "add_string", string.bytes().map(Criterion::String), except);
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_glob(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    glob: VclString,
    except: c_uint,
) {
    add_criterion(ctx, object, "add_glob", glob.bytes().map(Criterion::Glob), except);
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_regex(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    regex: VclString,
    except: c_uint,
) {
    add_criterion(ctx, object, "add_regex", regex.bytes().map(Criterion::Regex), except);
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_list(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    list: VclString,
    except: c_uint,
) {
    add_criterion(ctx, object, "add_list", list.bytes().map(Criterion::List), except);
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_file(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    path: VclString,
    except: c_uint,
) {
    let file = path.bytes().map(|path| Criterion::File(Path::new(OsStr::from_bytes(path))));
    add_criterion(ctx, object, "add_file", file, except);
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_tracking(ctx: Context<'_>, object: Option<&FilterObject>, except: c_uint) {
    add_criterion(ctx, object, "add_tracking", Some(Criterion::Tracking), except);
}

#[inline]
fn filtered(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    (url, mode): (Option<VclString>, Mode),
    run: impl FnOnce(&Filter, Url<'_>, Mode, &mut dyn Host) -> Answer,
) -> VclString {
    let string = method(ctx, object, name, |object, call| {
        call.string(url, |url, host| {
            object.filter(call).map_or(Answer::Unset, |filter| run(filter, url, mode, host))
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
    filtered(ctx, object, "apply", (url!(args), interface::mode(args.mode)), Filter::apply)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_extract(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    args: &ExtractArgs,
) -> VclString {
    filtered(ctx, object, "extract", (url!(args), interface::mode(args.mode)), Filter::extract)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_matches(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    args: &MatchesArgs,
) -> c_uint {
    let found = method(ctx, object, "matches", |object, call| {
        call.with_url(url!(args), |url, host| Some(object.filter(call)?.matches(url, host)))
    });
    (found == Some(Some(true))).into()
}

#[unsafe(no_mangle)]
extern "C" fn vmod_clean(ctx: Context<'_>, args: &CleanArgs) -> VclString {
    Call::function(ctx, "clean").string(url!(args), engine::clean)
}

#[unsafe(no_mangle)]
extern "C" fn vmod_sort(ctx: Context<'_>, args: &SortArgs) -> VclString {
    Call::function(ctx, "sort").string(url!(args), |url, host| engine::sort(url, args.uniq != 0, host))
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
    let (name, which) = (string!(args.name), interface::occurrence(args.which));
    Call::function(ctx, "get")
        .string(url!(args), |url, host| engine::get(url, name.bytes().unwrap_or_default(), which, host))
}

type Edit = fn(Url<'_>, &[u8], &[u8], &mut dyn Host) -> Answer;

fn edited(
    call: Call<'_>,
    url: Option<VclString>,
    name: VclString,
    value: VclString,
    edit: Edit,
) -> VclString {
    call.string(url, |url, host| match (name.bytes(), value.bytes()) {
        (Some(name), Some(value)) => edit(url, name, value, host),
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
