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
    /// One for a Varnish whose insides are unknown.
    WithoutInsides,
}

impl Build {
    /// Its file.
    pub fn module(self) -> PathBuf {
        static RELEASE: Once = Once::new();
        static OTHERS: Once = Once::new();
        let (once, part, folder) = match self {
            Self::Release => (&RELEASE, "module", "release"),
            Self::FaultInjection => (&OTHERS, "others", "fault-injection"),
            Self::WithoutInsides => (&OTHERS, "others", "without-insides"),
        };
        once.call_once(|| build(part));
        target().join(folder).join(MODULE)
    }
}

/// A file that `cargo build --release` writes.
pub fn release_file(name: &str) -> PathBuf {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| build("release"));
    target().join("release").join(name)
}

/// `make` builds before the tests start, and says so. `cargo test` alone does not, and must never run a stale build.
fn build(part: &str) {
    if std::env::var_os("QUERYSTRING_IS_BUILT").is_some() {
        return;
    }
    let mut script = Command::new("tools/test-builds.sh");
    script.current_dir(repository()).arg(target()).arg(part);
    // What cargo set for this process would make build scripts run again.
    for (name, _) in std::env::vars_os() {
        let set_by_cargo = ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"];
        if set_by_cargo.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())) {
            script.env_remove(name);
        }
    }
    run_tool(&mut script, b"");
}

/// The VCL files in `examples/`.
pub fn recipes() -> Vec<PathBuf> {
    let entries = fs::read_dir(vcl_source().join("examples")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect()
}

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The tree that the include, the examples and the `.vtc` files come from. `make compat` names that of a release.
pub fn vcl_source() -> PathBuf {
    std::env::var_os("QUERYSTRING_VCL_FROM").map_or_else(|| repository().into(), PathBuf::from)
}

pub(super) fn target() -> PathBuf {
    repository().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

fn pkg_config(question: &str) -> String {
    let answer = run_tool(Command::new("pkg-config").args([question, "varnishapi"]), b"");
    String::from_utf8(answer).unwrap().trim().to_owned()
}

/// The major and minor version of Varnish.
pub fn version() -> (u32, u32) {
    let version = pkg_config("--modversion");
    let mut numbers = version.split('.').map(|number| number.parse().unwrap_or(u32::MAX));
    (numbers.next().unwrap(), numbers.next().unwrap_or(0))
}

/// Whether a request keeps the objects of its restarts in a stash, as it may from 9.1.
pub fn has_stash() -> bool {
    fs::read_to_string(pkg_config("--variable=pkgincludedir") + "/cache/cache.h").unwrap().contains("*stash;")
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
        stage.install(&vcl_source().join("querystring.vcl"));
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
