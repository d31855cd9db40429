//! A freshly built module, in a folder that Varnish's own user can read.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Once, OnceLock};

use tempfile::TempDir;

use crate::run_tool;

const MODULE: &str = "libvmod_querystring.so";

/// Which module to load.
#[derive(Clone, Copy)]
pub enum Build {
    /// The one that users get.
    Release,
    /// One that panics on a URL that starts with `/injected-panic`.
    FaultInjection,
}

impl Build {
    /// Builds it, once in each process. `cargo test` would not, and a test must never run a stale one.
    pub fn module(self) -> PathBuf {
        static BUILT: Once = Once::new();
        static RELEASED: Once = Once::new();
        match self {
            Self::Release => {
                RELEASED.call_once(|| cargo_build(&["--release", "-pvmod-querystring"]));
                target().join("release").join(MODULE)
            }
            // It is not in `release`, so that `make install` can never pick it up.
            Self::FaultInjection => {
                BUILT.call_once(|| cargo_build(&["--profile=test", "--lib", "--features=fault-injection"]));
                target().join("debug").join(MODULE)
            }
        }
    }
}

/// A file that `cargo build --release` writes, brought up to date.
pub fn release_file(name: &str) -> PathBuf {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| cargo_build(&["--release"]));
    target().join("release").join(name)
}

fn cargo_build(arguments: &[&str]) {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(repository()).args(["build", "--quiet", "--locked", "--no-default-features"]);
    cargo.args(["--features", &feature()]).args(arguments);
    // What cargo set for this process would make build scripts run again.
    for (name, _) in std::env::vars_os() {
        let set_by_cargo = ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"];
        if set_by_cargo.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            cargo.env_remove(name);
        }
    }
    run_tool(cargo.arg("--target-dir").arg(target()), b"");
}

/// The VCL files in `examples/`.
pub fn recipes() -> Vec<PathBuf> {
    let entries = fs::read_dir(repository().join("examples")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect()
}

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub(super) fn target() -> PathBuf {
    repository().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

fn pkg_config(question: &str) -> String {
    let answer = run_tool(Command::new("pkg-config").args([question, "varnishapi"]), b"");
    String::from_utf8(answer).unwrap().trim().to_owned()
}

fn feature() -> String {
    let answer = run_tool(Command::new(repository().join("tools/varnish.sh")).arg("feature"), b"");
    String::from_utf8(answer).unwrap().trim().to_owned()
}

/// The major and minor version of Varnish.
pub fn version() -> (u32, u32) {
    let version = pkg_config("--modversion");
    let mut numbers = version.split('.').map(|number| number.parse().unwrap_or(u32::MAX));
    (numbers.next().unwrap(), numbers.next().unwrap_or(0))
}

/// The `-p` setting that allows C in VCL.
pub fn inline_c() -> &'static str {
    if version() < (7, 2) { "vcc_allow_inline_c=on" } else { "vcc_feature=+allow_inline_c" }
}

/// A command that finds Varnish's programs, also where an ordinary user's `PATH` lacks `sbin`.
pub fn varnish_tool(name: &str) -> Command {
    static PATH: OnceLock<String> = OnceLock::new();
    let path = PATH.get_or_init(|| {
        let inherited = std::env::var("PATH").unwrap_or_default();
        format!("{inherited}:{}:{}", pkg_config("--variable=sbindir"), pkg_config("--variable=bindir"))
    });
    let mut command = Command::new(name);
    command.env("PATH", path);
    command
}

/// A temporary folder with the module, its include and a copy of `examples/`.
pub struct Stage(TempDir);

impl Stage {
    /// Builds the module if need be.
    pub fn new(build: Build) -> Self {
        let stage = Self(tempfile::Builder::new().prefix("querystring-").tempdir().unwrap());
        fs::set_permissions(stage.path(), Permissions::from_mode(0o755)).unwrap();
        stage.install(&build.module());
        stage.install(&repository().join("querystring.vcl"));
        for recipe in recipes() {
            stage.install(&recipe);
        }
        stage
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Copies a file in under its own name.
    pub fn install(&self, file: &Path) -> PathBuf {
        let content =
            fs::read(file).unwrap_or_else(|cause| panic!("cannot read {}: {cause}", file.display()));
        self.write(file.file_name().unwrap().to_str().unwrap(), content)
    }

    /// Writes a file that all may read. It replaces an older one by renaming, as `make install` does.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let (draft, path) = (self.path().join("draft"), self.path().join(name));
        fs::write(&draft, content).unwrap();
        fs::set_permissions(&draft, Permissions::from_mode(0o644)).unwrap();
        fs::rename(draft, &path).unwrap();
        path
    }

    /// The `-p` settings under which Varnish finds the module and the examples here.
    pub fn parameters(&self) -> [String; 2] {
        let folder = self.path().display();
        [format!("vmod_path={folder}:{}", pkg_config("--variable=vmoddir")), format!("vcl_path={folder}")]
    }
}
