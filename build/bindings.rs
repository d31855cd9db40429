//! Rust's view of the generated interface and of the installed headers.

use std::fs;
use std::path::Path;

use bindgen::callbacks::{ItemInfo, ParseCallbacks};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const HEADERS: [&str; 7] =
    ["cache/cache.h", "vcl.h", "vsb.h", "vrt_obj.h", "vmod_abi.h", "vcc_if.h", "VSC_querystring.h"];

/// Gives what Varnish 6.0's `vmodtool.py` writes the names of later versions.
#[derive(Debug)]
struct LaterNames;

impl ParseCallbacks for LaterNames {
    fn item_name(&self, item: ItemInfo<'_>) -> Option<String> {
        let name = item.name.strip_prefix("vmod_")?;
        let of_enum = name.strip_prefix("enum_").map(|value| format!("enum_vmod_querystring_{value}"));
        of_enum
            .or_else(|| name.strip_suffix("_arg").map(|function| format!("arg_vmod_querystring_{function}")))
    }
}

pub(crate) fn generate(out: &Path, include: &str) -> Result<()> {
    println!("cargo::rerun-if-changed={include}/vmod_abi.h");
    println!("cargo::rustc-check-cfg=cfg(has_priv_methods, can_fail_fini, has_priv_task_get)");
    let vrt = fs::read_to_string(format!("{include}/vrt.h"))?;
    if vrt.contains("*VRT_priv_task_get(") {
        println!("cargo::rustc-cfg=has_priv_task_get");
    }
    if vrt.contains("VMOD_PRIV_METHODS_MAGIC") {
        println!("cargo::rustc-cfg=has_priv_methods");
        // This came in the same release, 6.6, and has no mark of its own in the headers.
        println!("cargo::rustc-cfg=can_fail_fini");
    }
    let bindings = bindgen::builder()
        .header_contents("bindings.h", &HEADERS.map(|name| format!("#include \"{name}\"\n")).concat())
        .clang_args([format!("-I{include}"), format!("-I{}", out.display())])
        .parse_callbacks(Box::new(LaterNames))
        .prepend_enum_name(false)
        .layout_tests(false)
        .generate_comments(false)
        .allowlist_type("arg_vmod_querystring_.*|vmod_.*_arg|vcl_event_e")
        .allowlist_var("enum_vmod_querystring_.*|vmod_enum_.*|VCL_MET_.*|VMOD_ABI_Version|VMOD_PRIV_METHODS_MAGIC")
        .allowlist_var("HTTP_HDR_URL|VSB_FINISHED")
        .allowlist_function("VRT_(fail|priv_task(_get)?|GetHdr|l_beresp_uncacheable|r_(be)?req_[a-z_]*|r_((be)?resp|obj)_[a-z]*)")
        .allowlist_function("http_(CollectHdr|SetH|SetHeader|Unset)")
        .allowlist_function("WS_(Alloc|ReserveAll|Release|Overflowed)|VSLb?|VSC_querystring_.*")
        .generate()?;
    Ok(bindings.write_to_file(out.join("bindings.rs"))?)
}
