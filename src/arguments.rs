//! VCL's arguments, turned into the engine's.

use querystring_engine::policy::Settings;
use querystring_engine::{Escapes, Mode, Occurrence, Options, Order, Subject, Trailing};

use crate::bindings::{self, VCL_ENUM, arg_vmod_querystring_filter__init as InitArgs};

/// VCL passes an ENUM as the very pointer that the module's table holds.
macro_rules! is {
    ($value:expr, $name:ident) => {
        // SAFETY: the table is initialised at load and never written.
        $value == unsafe { bindings::$name }
    };
}

#[inline]
pub(crate) fn mode(value: VCL_ENUM) -> Mode {
    if is!(value, enum_vmod_querystring_keep) { Mode::Keep } else { Mode::Drop }
}

pub(crate) fn occurrence(value: VCL_ENUM) -> Occurrence {
    if is!(value, enum_vmod_querystring_last) { Occurrence::Last } else { Occurrence::First }
}

pub(crate) fn trailing(value: VCL_ENUM) -> Trailing {
    if is!(value, enum_vmod_querystring_add) {
        Trailing::Add
    } else if is!(value, enum_vmod_querystring_strip) {
        Trailing::Strip
    } else {
        Trailing::Keep
    }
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

pub(crate) fn settings(args: &InitArgs) -> Settings {
    let escapes = if is!(args.escapes, enum_vmod_querystring_form) {
        Escapes::Form
    } else if is!(args.escapes, enum_vmod_querystring_rfc3986) {
        Escapes::Rfc3986
    } else {
        Escapes::Keep
    };
    Settings { options: options(args), escapes, repair: args.repair != 0 }
}

fn options(args: &InitArgs) -> Options {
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
