//! Checks the Varnish headers, the cargo feature and libclang.
//!
//! This is a crate of its own so that it runs while bindgen is still compiling. In the module's
//! build script it would come after `varnish-sys`, which meets the same faults with a panic or,
//! worse, with bindings saved from another Varnish.

use std::env;
use std::ffi::CStr;
use std::process::Command;

/// varnish-sys 0.0.11 cannot read the names that later versions give to anonymous structs.
const NEWEST_CLANG_FOR_7_1: u32 = 15;

fn main() {
    for variable in ["LIBCLANG_PATH", "DOCS_RS"] {
        println!("cargo::rerun-if-env-changed={variable}");
    }
    // Linting may use saved bindings. The module itself refuses to be built from them.
    let is_lint = env::var_os("DOCS_RS").is_some();
    let is_for_module =
        cfg!(any(feature = "varnish-7-1", feature = "varnish-current", feature = "varnish-headers"));
    if let (false, true, Err(problem)) =
        (is_lint, is_for_module, check_varnish().and_then(|()| check_libclang()))
    {
        println!("cargo::error={problem}");
    }
}

fn check_varnish() -> Result<(), String> {
    let varnish = pkg_config::Config::new().cargo_metadata(false).probe("varnishapi").map_err(|_| {
        "pkg-config cannot find the Varnish headers (varnishapi.pc). Run `make deps`, or install pkg-config and \
         libvarnishapi-dev (libvinylapi-dev for Vinyl Cache), or set PKG_CONFIG_PATH."
    })?;
    let version = varnish.version;
    let chosen = [
        ("varnish-7-1", cfg!(feature = "varnish-7-1")),
        ("varnish-current", cfg!(feature = "varnish-current")),
        ("varnish-headers", cfg!(feature = "varnish-headers")),
    ];
    let chosen: Vec<&str> = chosen.into_iter().filter_map(|(name, is_on)| is_on.then_some(name)).collect();
    let answer = Command::new("sh").args(["../tools/varnish.sh", "feature"]).output();
    let answer = answer.map_err(|cause| format!("Cannot run tools/varnish.sh: {cause}"))?.stdout;
    let feature = String::from_utf8_lossy(answer.trim_ascii());
    // The headers serve any version.
    if chosen == [&feature] || chosen == ["varnish-headers"] {
        return Ok(());
    }
    Err(format!(
        "Varnish {version} needs the cargo feature `{feature}` and no other. Run `make`, or pass cargo \
         `--no-default-features --features {feature}`."
    ))
}

fn check_libclang() -> Result<(), String> {
    let package = if cfg!(feature = "varnish-7-1") { "libclang-14-dev" } else { "libclang-dev" };
    clang_sys::load().map_err(|_| {
        format!("libclang cannot be loaded. Run `make deps`, or install {package}, or set LIBCLANG_PATH to its folder.")
    })?;
    // SAFETY: libclang is loaded, and its version string stays allocated because it is never freed.
    let banner = unsafe { CStr::from_ptr(clang_sys::clang_getCString(clang_sys::clang_getClangVersion())) }
        .to_string_lossy();
    let major =
        banner.split_once("version ").and_then(|(_, version)| version.split('.').next()?.parse::<u32>().ok());
    match major {
        Some(major) if cfg!(feature = "varnish-7-1") && major > NEWEST_CLANG_FOR_7_1 => Err(format!(
            "libclang {major} cannot generate the bindings for Varnish 7.1. Run `make`, or install {package} and set \
             LIBCLANG_PATH to its folder (/usr/lib/llvm-14/lib on Debian)."
        )),
        _ => Ok(()),
    }
}
