//! Turns `vmod.vcc` into the C tables that Varnish loads and the Rust structs of the arguments.
//!
//! The macros of varnish-rs cannot declare an ENUM argument, so the installed `vmodtool.py` writes
//! the interface and Rust defines the functions that it names.

#[path = "build/bindings.rs"]
mod bindings;

use std::error::Error;
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// All that decides how the module behaves.
const SOURCES: [&str; 6] = ["vmod.vcc", "build.rs", "build", "Cargo.lock", "src", "engine/src"];

fn main() {
    if let Err(problem) = build() {
        println!("cargo::error={problem}");
    }
}

fn build() -> Result<()> {
    if !cfg!(any(feature = "varnish-7-1", feature = "varnish-current", feature = "varnish-headers")) {
        return Err(
            "Choose the cargo feature `varnish-7-1`, `varnish-current` or `varnish-headers`, or run `make`."
                .into(),
        );
    }
    for source in SOURCES {
        println!("cargo::rerun-if-changed={source}");
    }
    println!("cargo::rerun-if-env-changed=PKG_CONFIG_PATH");
    warn_of_old_pcre2();
    let out = PathBuf::from(env::var("OUT_DIR")?);
    // The tests name a folder with headers that the include does not know.
    println!("cargo::rerun-if-env-changed=QUERYSTRING_HEADERS");
    let include = env::var("QUERYSTRING_HEADERS")
        .or_else(|_| pkg_config::get_variable("varnishapi", "pkgincludedir"))?;
    run_tool("vmodtool", &[], "vmod.vcc", "vmod.vcc", &out)?;
    for segment in bindings::SEGMENTS {
        let source = format!("src/counters/{segment}.vsc");
        run_tool("vsctool", &["-c", "-h"], &source, &format!("VSC_{segment}.vsc"), &out)?;
        share_the_prefix(&out, segment)?;
    }
    mark_this_build(&out)?;
    compile_tables(&out, &include)?;
    stand_in_for_libvarnishapi(&out)?;
    bindings::generate(&out, &include)
}

fn warn_of_old_pcre2() {
    println!("cargo::rerun-if-env-changed=PCRE2_SYS_STATIC");
    let is_old =
        Command::new("sh").args(["tools/varnish.sh", "pcre2"]).status().is_ok_and(|status| !status.success());
    if is_old && env::var("PCRE2_SYS_STATIC").as_deref() != Ok("1") {
        println!(
            "cargo::warning=This PCRE2 takes 20 KB of a worker's stack. Set PCRE2_SYS_STATIC=1, or run `make`."
        );
    }
}

/// Runs one of Varnish's generators on a copy of `source`.
fn run_tool(name: &str, flags: &[&str], source: &str, copy: &str, out: &Path) -> Result<()> {
    let tool = pkg_config::get_variable("varnishapi", name)?;
    // From version 9, the directives for counters are named for Vinyl Cache.
    let is_vinyl = fs::read_to_string(&tool).is_ok_and(|code| code.contains("vinyl_vsc_begin"));
    let text = fs::read_to_string(source)?;
    fs::write(out.join(copy), if is_vinyl { text.replace("varnish_vsc", "vinyl_vsc") } else { text })?;
    let output = Command::new("python3").arg(&tool).args(flags).arg(copy).current_dir(out).output().map_err(
        |cause| {
            format!("Cannot run python3, which {tool} needs ({cause}). Run `make deps`, or install python3.")
        },
    )?;
    if !output.status.success() {
        let said = [output.stdout, output.stderr].concat();
        return Err(format!(
            "{tool} refused {source}: {}",
            String::from_utf8_lossy(&said).replace('\n', " ")
        )
        .into());
    }
    Ok(())
}

/// `vsctool.py` names a segment for its struct, and all our counters are to start with `QUERYSTRING`.
fn share_the_prefix(out: &Path, segment: &str) -> Result<()> {
    let (source, name) = (out.join(format!("VSC_{segment}.c")), format!("\"{}\"", segment.to_uppercase()));
    let code = fs::read_to_string(&source)?;
    if !code.contains(&name) {
        return Err("vsctool.py wrote no name for the segment".into());
    }
    Ok(fs::write(source, code.replace(&name, "\"QUERYSTRING\""))?)
}

/// Varnish keeps one copy of a module for each file id, which `vmodtool.py` derives from the
/// signatures alone. With the sources mixed in, the next `vcl.load` after an upgrade runs new code.
fn mark_this_build(out: &Path) -> Result<()> {
    let mut hasher = DefaultHasher::new();
    for source in SOURCES {
        hash_tree(Path::new(source), &mut hasher)?;
    }
    hasher.write(&[
        cfg!(feature = "fault-injection").into(),
        env::var_os("QUERYSTRING_HEADERS").is_some().into(),
    ]);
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
        .files(bindings::SEGMENTS.map(|segment| out.join(format!("VSC_{segment}.c"))))
        .include(out)
        .include(include)
        .define("Vmod_querystring_Data", "querystring_vmod_data")
        // Varnish 6.0 leaves the prefix off this one name.
        .define("event", "vmod_event")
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
