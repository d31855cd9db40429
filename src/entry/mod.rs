//! The functions that `vmod.vcc` names. Only VCL calls them, with the arguments declared there.

/// A string among a call's arguments.
macro_rules! string {
    ($field:expr) => {
        // SAFETY: VCL filled in the struct for this call.
        unsafe { $crate::call::VclString::new($field) }
    };
}

/// The optional `url` among a call's arguments.
macro_rules! url {
    ($args:ident) => {
        ($args.valid_url != 0).then(|| string!($args.url))
    };
}

mod event;
mod filter;
mod functions;
mod no_vary_search;
mod rules;
mod site;
