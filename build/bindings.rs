//! Rust's view of the generated interface and of the installed headers.

use std::fs;
use std::path::Path;

use bindgen::callbacks::{ItemInfo, ParseCallbacks};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const HEADERS: [&str; 5] = ["vcl.h", "vsb.h", "vrt_obj.h", "vmod_abi.h", "vcc_if.h"];

/// The `.vsc` files in `src/counters`.
pub(crate) const SEGMENTS: [&str; 5] = ["querystring", "replays", "lost_hits", "filters", "limits"];

/// Each `cfg`, with the header and the text that show it.
const ABILITIES: [(&str, &str, &str); 11] = [
    ("has_rollback_of_message", "vrt.h", "VRT_Rollback(VRT_CTX, "),
    ("has_stash", "cache/cache.h", "*stash;"),
    ("has_body_setter", "vrt.h", "LBODY_ADD_STRING"),
    ("has_priv_task_get", "vrt.h", "*VRT_priv_task_get("),
    ("has_priv_methods", "vrt.h", "VMOD_PRIV_METHODS_MAGIC"),
    // This came in the same release, 6.6, and has no mark of its own in the headers.
    ("can_fail_fini", "vrt.h", "VMOD_PRIV_METHODS_MAGIC"),
    ("has_handled", "vrt.h", " VRT_handled(VRT_CTX"),
    ("has_body_status_struct", "cache/cache.h", "struct body_status {"),
    ("has_first_vcl", "cache/cache.h", "struct reqtop {"),
    ("has_own_max_restarts", "cache/cache.h", "\tmax_restarts;"),
    ("has_own_max_retries", "cache/cache.h", "\tmax_retries;"),
];

/// Gives one name to what Varnish has renamed.
#[derive(Debug)]
struct SteadyNames;

impl ParseCallbacks for SteadyNames {
    fn item_name(&self, item: ItemInfo<'_>) -> Option<String> {
        if item.name == "VRT_r_req_max_age" {
            return Some("VRT_r_req_ttl".into());
        }
        let name = item.name.strip_prefix("vmod_")?;
        let of_enum = name.strip_prefix("enum_").map(|value| format!("enum_vmod_querystring_{value}"));
        of_enum
            .or_else(|| name.strip_suffix("_arg").map(|function| format!("arg_vmod_querystring_{function}")))
    }
}

pub(crate) fn generate(out: &Path, include: &str) -> Result<()> {
    println!("cargo::rerun-if-changed={include}/vmod_abi.h");
    let has = |header: &str, text: &str| -> Result<bool> {
        Ok(fs::read_to_string(format!("{include}/{header}"))?.contains(text))
    };
    let mut probe = cc::Build::new();
    probe
        .file("build/insides.c")
        .include(include)
        .cargo_warnings(false)
        .cargo_metadata(false)
        .warnings(false);
    for (name, header, text) in ABILITIES {
        println!("cargo::rustc-check-cfg=cfg({name})");
        if has(header, text)? {
            println!("cargo::rustc-cfg={name}");
            probe.define(name, None);
        }
    }
    // Until a request had limits of its own, they were only in varnishd's parameters.
    let has_parameters = !has("cache/cache.h", "\tmax_restarts;")?;
    let first = ["cache/cache_int.h", "cache/cache_varnishd.h"]
        .into_iter()
        .find(|header| has_parameters && Path::new(include).join(header).exists())
        .unwrap_or("cache/cache.h");
    println!("cargo::rustc-check-cfg=cfg(has_insides)");
    match probe.flag(format!("-include{first}")).try_compile_intermediates() {
        Ok(_) => println!("cargo::rustc-cfg=has_insides"),
        Err(_) => println!(
            "cargo::warning=This Varnish lacks fields or calls that the include needs, which build/insides.c lists. \
             The module is built without the include: filters and functions work, and use() fails the load."
        ),
    }
    let headers = [first].into_iter().chain(HEADERS).map(String::from);
    let headers = headers.chain(SEGMENTS.map(|segment| format!("VSC_{segment}.h")));
    let includes: Vec<String> = headers.map(|name| format!("#include \"{name}\"\n")).collect();
    let bindings = bindgen::builder()
        .header_contents("bindings.h", &includes.concat())
        .clang_args([format!("-I{include}"), format!("-I{}", out.display())])
        .parse_callbacks(Box::new(SteadyNames))
        .prepend_enum_name(false)
        .layout_tests(false)
        .generate_comments(false)
        .allowlist_type("arg_vmod_querystring_.*|vmod_.*_arg|vcl_event_e|oc_flags")
        .allowlist_var(
            "enum_vmod_querystring_.*|vmod_enum_.*|VCL_(MET|RET)_.*|VMOD_ABI_Version|vrt_null_strands",
        )
        .allowlist_var(
            "(VMOD_PRIV_METHODS|HTTP|OBJCORE)_MAGIC|HTTP_HDR_.*|VSB_(FINISHED|MAGIC)|BS_[A-Z]*|cache_param",
        )
        .allowlist_function("VRT_(fail|priv_task(_get)?|GetHdr|Rollback|handling|handled|synth)")
        .allowlist_function("VRT_(r_((be)?req|(be)?resp|obj)_[a-z_]*|l_bereq_.*_timeout)")
        .allowlist_function("VRT_l_(beresp_uncacheable|req_hash_always_miss|resp_status|resp_body)")
        .allowlist_function("http_(CollectHdr|GetHdr|SetH|SetHeader|Unset)")
        .allowlist_function("WS_(Alloc|ReserveAll|Release|Overflowed)|VSLb?|VSC_[a-z_]*_(New|Destroy)")
        .allowlist_function("VRT_VSM_Cluster_(New|Destroy)|VRT_VSC_Overhead|VSB_cat")
        .generate()?;
    Ok(bindings.write_to_file(out.join("bindings.rs"))?)
}
