//! The `querystring` module for Varnish. `vmod.vcc` is its manual.
//!
//! This crate only carries calls from VCL to `querystring-engine` and answers back.

// Varnish reaches the entry points through its own table, not through Rust paths.
#![allow(unreachable_pub)]
// Without the include, some of the adapter and the counters has no caller.
#![cfg_attr(not(has_insides), allow(dead_code, unused_imports, unused_macros))]

mod adapter;
mod arguments;
mod bindings;
mod call;
mod counters;
mod entry;
mod filter_object;
mod rules_object;
mod site;

/// Exports the name that Varnish looks up. The build script has the linker point it at the real table.
///
/// It is mutable so that LTO cannot merge it with an empty C string, which would be redirected too.
#[unsafe(no_mangle)]
static mut Vmod_querystring_Data: u8 = 0;

#[global_allocator]
static ALLOCATOR: querystring_engine::WithReserve<std::alloc::System> =
    querystring_engine::WithReserve(std::alloc::System);
