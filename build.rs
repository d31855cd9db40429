//! Turns `vmod.vcc` into the C tables that Varnish loads and the Rust structs of the arguments.
//!
//! The macros of varnish-rs cannot declare an ENUM argument, so the installed `vmodtool.py` writes
//! the interface and Rust defines the functions that it names.

use std::error::Error;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// All that decides how the module behaves.
const SOURCES: [&str; 5] = ["vmod.vcc", "build.rs", "Cargo.lock", "src", "engine/src"];

fn main() {
    if let Err(problem) = build() {
        println!("cargo::error={problem}");
    }
}

fn build() -> Result<()> {
    if !cfg!(any(feature = "varnish-7-1", feature = "varnish-current")) {
        return Err("Choose the cargo feature `varnish-7-1` or `varnish-current`, or run `make`.".into());
    }
    for source in SOURCES {
        println!("cargo::rerun-if-changed={source}");
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let include = pkg_config::get_variable("varnishapi", "pkgincludedir")?;
    run_vmodtool(&out)?;
    mark_this_build(&out)?;
    compile_tables(&out, &include)?;
    stand_in_for_libvarnishapi(&out)?;
    generate_bindings(&out, &include)
}

fn run_vmodtool(out: &Path) -> Result<()> {
    let tool = pkg_config::get_variable("varnishapi", "vmodtool")?;
    let output = Command::new("python3")
        .arg(&tool)
        .arg(fs::canonicalize("vmod.vcc")?)
        .current_dir(out)
        .output()
        .map_err(|cause| {
            format!("Cannot run python3, which {tool} needs ({cause}). Run `make deps`, or install python3.")
        })?;
    if !output.status.success() {
        let said = [output.stdout, output.stderr].concat();
        return Err(format!(
            "{tool} refused vmod.vcc: {}",
            String::from_utf8_lossy(&said).replace('\n', " ")
        )
        .into());
    }
    Ok(())
}

/// Varnish keeps one copy of a module for each file id, which `vmodtool.py` derives from the
/// signatures alone. With the sources mixed in, the next `vcl.load` after an upgrade runs new code.
fn mark_this_build(out: &Path) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    for source in SOURCES {
        hash_tree(Path::new(source), &mut hasher)?;
    }
    hasher.write_u8(cfg!(feature = "fault-injection").into());
    let path = out.join("vcc_if.c");
    let tables = fs::read_to_string(&path)?;
    let id =
        tables.split_once(".file_id").and_then(|(_, rest)| rest.split('"').nth(1)).filter(|id| id.len() > 16);
    let id = id.ok_or("vmodtool.py wrote no file id")?;
    Ok(fs::write(path, tables.replace(id, &format!("{:016x}{}", hasher.finish(), &id[16..])))?)
}

fn hash_tree(path: &Path, hasher: &mut DefaultHasher) -> Result<()> {
    if path.is_file() {
        hasher.write(&fs::read(path)?);
        return Ok(());
    }
    let mut children = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    children.sort();
    children.iter().try_for_each(|child| hash_tree(child, hasher))
}

fn compile_tables(out: &Path, include: &str) -> Result<()> {
    fs::write(out.join("config.h"), "")?;
    // rustc exports only Rust's symbols. So Rust has a placeholder of the name that Varnish looks
    // up, and the linker points that name at the C table.
    cc::Build::new()
        .file(out.join("vcc_if.c"))
        .include(out)
        .include(include)
        .define("Vmod_querystring_Data", "querystring_vmod_data")
        .link_lib_modifier("+whole-archive")
        .warnings(false)
        .try_compile("vcc_if")?;
    println!("cargo::rustc-cdylib-link-arg=-Wl,--defsym=Vmod_querystring_Data=querystring_vmod_data");
    Ok(())
}

/// varnish-sys asks for this library, which Vinyl Cache has renamed. The module uses nothing of it.
fn stand_in_for_libvarnishapi(out: &Path) -> Result<()> {
    // `cc` has already put this folder on the linker's path.
    Ok(fs::write(out.join("libvarnishapi.a"), "!<arch>\n")?)
}

fn generate_bindings(out: &Path, include: &str) -> Result<()> {
    let headers =
        ["vdef.h", "vrt.h", "vcl.h", "vmod_abi.h", "vcc_if.h"].map(|name| format!("#include \"{name}\"\n"));
    println!("cargo::rerun-if-changed={include}/vmod_abi.h");
    let bindings = bindgen::builder()
        .header_contents("interface.h", &headers.concat())
        .clang_args([format!("-I{include}"), format!("-I{}", out.display())])
        .allowlist_type("arg_vmod_querystring_.*")
        .allowlist_var("enum_vmod_querystring_.*|VCL_MET_INIT|VMOD_ABI_Version")
        .generate()?;
    Ok(bindings.write_to_file(out.join("interface.rs"))?)
}
