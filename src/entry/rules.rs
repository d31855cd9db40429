//! The methods that add to a filter in `vcl_init`. Each only says which rule its arguments make.

use std::ffi::{OsString, c_uint};
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use querystring_engine::policy::{Draft, Rule};
use querystring_engine::{Error, Tidy};

use super::filter::method;
use crate::adapter::Context;
use crate::arguments::trailing as to_trailing;
use crate::bindings::{VCL_ENUM, VCL_INT};
use crate::call::VclString;
use crate::filter_object::FilterObject;

/// `addition` gets the filter's place, and gives `None` when VCL passed an unset string.
fn add(
    ctx: Context<'_>,
    object: Option<&FilterObject>,
    name: &'static str,
    addition: impl FnOnce(&mut Draft, usize) -> Option<Result<(), Error>>,
) {
    method(ctx, object, name, |object, call| {
        object.site().change(call, "criteria can only be added", |draft| addition(draft, object.place));
    });
}

macro_rules! rules {
    ($($function:ident($($argument:ident: $type:ty),*) => $rule:expr;)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $function(ctx: Context<'_>, object: Option<&FilterObject>, $($argument: $type),*) {
            let name = &stringify!($function)["vmod_filter_".len()..];
            add(ctx, object, name, |draft, filter| Some(draft.add(filter, $rule)));
        }
    )*};
}

rules! {
    vmod_filter_add_string(string: VclString, except: c_uint) =>
        Rule::String { string: string.to_vec()?, except: except != 0 };
    vmod_filter_add_glob(glob: VclString, except: c_uint) =>
        Rule::Glob { glob: glob.to_vec()?, except: except != 0 };
    vmod_filter_add_regex(regex: VclString, except: c_uint) =>
        Rule::Regex { regex: regex.to_vec()?, except: except != 0 };
    vmod_filter_add_list(list: VclString, except: c_uint) =>
        Rule::List { list: list.to_vec()?, except: except != 0 };
    vmod_filter_add_file(path: VclString, except: c_uint) =>
        Rule::File { path: OsString::from_vec(path.to_vec()?).into(), except: except != 0 };
    vmod_filter_add_tracking(except: c_uint, edition: VCL_INT) =>
        Rule::Tracking { except: except != 0, edition };
    vmod_filter_lower_values(list: VclString) =>
        Rule::LowerValues { list: list.to_vec()? };
    vmod_filter_sort_values(list: VclString, separator: VclString) =>
        Rule::SortValues { list: list.to_vec()?, separator: separator.to_vec()? };
    vmod_filter_allow_values(list: VclString, values: VclString) =>
        Rule::AllowValues { list: list.to_vec()?, values: values.to_vec()? };
    vmod_filter_round_values(list: VclString, steps: VclString) =>
        Rule::RoundValues { list: list.to_vec()?, steps: steps.to_vec()? };
    vmod_filter_drop_default(name: VclString, value: VclString) =>
        Rule::DropDefault { name: name.to_vec()?, value: value.to_vec()? };
    vmod_filter_lower_names() =>
        Rule::LowerNames;
    vmod_filter_tidy_path(slashes: c_uint, dots: c_uint, lower: c_uint, trailing: VCL_ENUM) =>
        Rule::TidyPath(Tidy { slashes: slashes != 0, dots: dots != 0, lower: lower != 0, trailing: to_trailing(trailing) });
    vmod_filter_sort_arrays(list: VclString) =>
        Rule::SortArrays { list: list.to_vec()? };
    vmod_filter_limit_params(list: VclString, most: VCL_INT, status: VCL_INT, uncached: c_uint, dry_run: c_uint) =>
        Rule::LimitParams { list: list.to_vec()?, most, status, uncached: uncached != 0, dry_run: dry_run != 0 };
    vmod_filter_limit_misses(list: VclString, misses: VCL_INT, per: f64, over: VCL_INT, uncached: c_uint, dry_run: c_uint) =>
        Rule::LimitMisses {
            list: list.to_vec()?, misses, per: Duration::try_from_secs_f64(per).unwrap_or_default(), over,
            uncached: uncached != 0, dry_run: dry_run != 0,
        };
}

#[unsafe(no_mangle)]
extern "C" fn vmod_filter_add_filter(ctx: Context<'_>, object: Option<&FilterObject>, name: VclString) {
    add(ctx, object, "add_filter", |draft, filter| Some(draft.add_filter(filter, name.bytes()?)));
}
