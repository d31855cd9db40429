//! Gives the library its soname, and puts that name and the header beside it.

use std::path::PathBuf;
use std::{env, fs, io};

/// The number changes only if a program would have to be built again.
const SONAME: &str = "libquerystring.so.1";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=querystring.h");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,{SONAME}");

    // Cargo names no folder for such files. OUT_DIR is PROFILE/build/PACKAGE/out.
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let profile = out.ancestors().find(|folder| folder.ends_with("build")).and_then(|build| build.parent());
    let Some(profile) = profile else { return Ok(()) };
    fs::copy("querystring.h", profile.join("querystring.h"))?;
    match std::os::unix::fs::symlink("libquerystring.so", profile.join(SONAME)) {
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        outcome => outcome,
    }
}
