//! The methods of `querystring.filter`.

use std::ffi::{OsStr, c_uint};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use querystring_engine::{Answer, Criterion, Error, Filter, FilterBuilder, Mode, Route, Sink, Tidy, Url};

use super::event::Vcl;
use crate::adapter::Context;
use crate::arguments;
use crate::bindings::{
    VCL_ENUM, VCL_INT, arg_vmod_querystring_filter__init as InitArgs,
    arg_vmod_querystring_filter_apply as ApplyArgs, arg_vmod_querystring_filter_count as CountArgs,
    arg_vmod_querystring_filter_extract as ExtractArgs, arg_vmod_querystring_filter_matches as MatchesArgs,
};
use crate::call::{Call, VclString};
use crate::filter_object::{Compiled, FilterObject};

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
    *object = call.contain(|| FilterObject::new(&call, &name, arguments::builder(args)));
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

fn add(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    addition: impl FnOnce(&mut FilterBuilder) -> Option<Result<(), Error>>,
) {
    method(ctx, object, name, |object, call| {
        call.contain(|| {
            object.add(call, addition);
            Some(())
        })
    });
}

fn add_criterion(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    criterion: Option<Criterion<'_>>,
    except: c_uint,
) {
    add(ctx, object, name, |builder| Some(builder.add(criterion?, except != 0)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_lower_values(ctx: Context<'_>, object: Option<&FilterObject>, list: VclString) {
    add(ctx, object, "lower_values", |builder| Some(builder.lower_values(list.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_sort_values(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    list: VclString,
    separator: VclString,
) {
    add(ctx, object, "sort_values", |builder| Some(builder.sort_values(list.bytes()?, separator.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_allow_values(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    list: VclString,
    values: VclString,
) {
    add(ctx, object, "allow_values", |builder| Some(builder.allow_values(list.bytes()?, values.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_round_values(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    list: VclString,
    steps: VclString,
) {
    add(ctx, object, "round_values", |builder| Some(builder.round_values(list.bytes()?, steps.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_drop_default(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: VclString,
    value: VclString,
) {
    add(ctx, object, "drop_default", |builder| Some(builder.drop_default(name.bytes()?, value.bytes()?)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_lower_names(ctx: Context<'_>, object: Option<&FilterObject>) {
    add(ctx, object, "lower_names", |builder| Some(builder.lower_names()));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_tidy_path(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    slashes: c_uint,
    dots: c_uint,
    lower: c_uint,
    trailing: VCL_ENUM,
) {
    let trailing = arguments::trailing(trailing);
    add(ctx, object, "tidy_path", |builder| {
        builder.tidy_path(Tidy { slashes: slashes != 0, dots: dots != 0, lower: lower != 0, trailing });
        Some(Ok(()))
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
extern "C" fn vmod_filter_add_tracking(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    except: c_uint,
    edition: VCL_INT,
) {
    add(ctx, object, "add_tracking", |builder| Some(builder.add_tracking(except != 0, edition)));
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_use(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    vcl: &Vcl,
    paths: VclString,
    mode: VCL_ENUM,
    hosts: VclString,
    key_only: c_uint,
    return_tags: c_uint,
    tag_hosts: VclString,
) {
    method(ctx, object, "use", |object, call| {
        // SAFETY: it goes to the routes of the object's own VCL.
        let route = Route::new(unsafe { Compiled::new(object) }, arguments::mode(mode));
        let route = route.key_only(key_only != 0).return_tags(return_tags != 0);
        vcl.site().change(call, |routes| {
            let (paths, hosts, tag_hosts) = (paths.bytes()?, hosts.bytes()?, tag_hosts.bytes()?);
            Some(routes.with_tag_hosts(route, tag_hosts).and_then(|route| routes.add(paths, hosts, route)))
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
            object.filter(call).map_or(Answer::Unset, |filter| run(filter, url, mode, sink))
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
        call.with_url(url, |url, sink| Some(object.filter(call)?.count(url, sink)))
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
