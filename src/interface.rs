//! The argument structs and ENUM values that `build.rs` generates from `vmod.vcc`.

use querystring_engine::{Mode, Occurrence, Options, Order, Subject};

pub(crate) use generated::*;

#[allow(non_camel_case_types, non_upper_case_globals, dead_code, clippy::all, clippy::pedantic)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/interface.rs"));
}

// Without the real headers, varnish-sys falls back to bindings saved from another Varnish.
#[cfg(not(clippy))]
const _: () = assert!(
    same(crate::adapter::ABI_VERSION, VMOD_ABI_Version),
    "varnish-sys was built for another Varnish than the installed one: run `cargo clean` and build again"
);

#[cfg(not(clippy))]
const fn same(a: &[u8], b: &[u8]) -> bool {
    match (a, b) {
        ([first_a, a @ ..], [first_b, b @ ..]) => *first_a == *first_b && same(a, b),
        _ => a.is_empty() && b.is_empty(),
    }
}

/// VCL passes an ENUM as the very pointer that the module's table holds.
macro_rules! is {
    ($value:expr, $name:ident) => {
        // SAFETY: the table is initialised at load and never written.
        $value == unsafe { $name }
    };
}

#[inline]
pub(crate) fn mode(value: VCL_ENUM) -> Mode {
    if is!(value, enum_vmod_querystring_keep) { Mode::Keep } else { Mode::Drop }
}

pub(crate) fn occurrence(value: VCL_ENUM) -> Occurrence {
    if is!(value, enum_vmod_querystring_last) { Occurrence::Last } else { Occurrence::First }
}

fn order(value: VCL_ENUM) -> Order {
    if is!(value, enum_vmod_querystring_natural) {
        Order::Natural
    } else if is!(value, enum_vmod_querystring_php) {
        Order::Php
    } else {
        Order::Bytes
    }
}

pub(crate) fn options(args: &arg_vmod_querystring_filter__init) -> Options {
    Options {
        order: if args.valid_order != 0 {
            Some(order(args.order))
        } else {
            (args.sort != 0).then_some(Order::Bytes)
        },
        uniq: args.uniq != 0,
        subject: if is!(args.match_, enum_vmod_querystring_param) { Subject::Param } else { Subject::Name },
        dedupe: if is!(args.dedupe, enum_vmod_querystring_off) {
            None
        } else {
            Some(occurrence(args.dedupe))
        },
        ignore_case: args.ignore_case != 0,
        drop_empty: args.drop_empty != 0,
        decode: args.decode != 0,
        keep_fragment: args.keep_fragment != 0,
    }
}
