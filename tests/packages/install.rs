//! `make install`, and the list of licences that the packages carry.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use querystring_testkit::run_tool;
use querystring_testkit::server::{release_file, repository, version};
use tempfile::TempDir;

/// Whether it has succeeded, and all that it has said.
fn outcome(command: &mut Command) -> (bool, String) {
    let output = command.current_dir(repository()).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

/// A Varnish whose `vcldir` is there, below `folder`. All else goes to `folder/prefix`.
fn make(goal: &str, folder: &Path, vcldir: &str) -> (bool, String) {
    let place = folder.display();
    let facts = format!("vcldir={place}/{vcldir}\nName: stand-in\nDescription: none\nVersion: 1\n");
    fs::write(folder.join("varnishapi.pc"), facts).unwrap();
    let mut make = Command::new("make");
    make.args(["-s", goal, &format!("PREFIX={place}/prefix"), &format!("VMODDIR={place}/prefix/vmods")]);
    outcome(make.env("PKG_CONFIG_PATH", folder).env("CARGO_TARGET_DIR", release_file("").parent().unwrap()))
}

fn files(folder: &Path) -> usize {
    let found = run_tool(Command::new("find").arg(folder).args(["-mindepth", "2", "!", "-type", "d"]), b"");
    String::from_utf8(found).unwrap().lines().count()
}

#[test]
fn the_include_goes_to_varnishs_folder_or_else_under_the_prefix() {
    // Not even root can make a folder below a file.
    for (vcldir, expected) in [("vcl", "vcl"), ("varnishapi.pc/vcl", "prefix/share/varnish/vcl")] {
        let folder = TempDir::new().unwrap();
        let (is_done, said) = make("install", folder.path(), vcldir);
        assert!(is_done && folder.path().join(expected).join("querystring.vcl").exists(), "{said}");
        assert_eq!(said.contains("vcl_path"), vcldir != expected, "{said}");
        assert!(make("uninstall", folder.path(), vcldir).0);
        assert_eq!(files(folder.path()), 0);
    }
}

#[test]
fn a_module_for_another_varnish_is_refused_before_anything_is_written() {
    let folder = TempDir::new().unwrap();
    let vmods = folder.path().join("prefix/vmods");
    fs::create_dir_all(&vmods).unwrap();
    fs::write(vmods.join("libvmod_std.so"), "\0Varnish 5.2.1 67e562482\0").unwrap();
    let (is_done, said) = make("install", folder.path(), "vcl");
    let ours = format!(" {}.{}, but", version().0, version().1);
    assert!(!is_done && said.contains(&ours) && said.contains("that of Varnish 5.2"), "{said}");
    assert_eq!(files(folder.path()), 1);

    let real = run_tool(Command::new("pkg-config").args(["--variable=vmoddir", "varnishapi"]), b"");
    let real = Path::new(str::from_utf8(&real).unwrap().trim()).join("libvmod_std.so");
    fs::copy(real, vmods.join("libvmod_std.so")).unwrap();
    let (is_done, said) = make("install", folder.path(), "vcl");
    assert!(is_done, "{said}");
}

#[test]
fn each_crate_that_is_linked_in_has_a_licence_or_the_list_fails() {
    let folder = TempDir::new().unwrap();
    let crates = [("sys", "1"), ("sys", "2"), ("bare", "1")].map(|(name, version)| {
        let own = folder.path().join(format!("vendor/{name}-{version}"));
        fs::create_dir_all(&own).unwrap();
        let facts =
            format!(r#""name": "{name}", "version": "{version}", "license": "MIT", "source": "registry""#);
        format!(r#"{{{facts}, "manifest_path": "{}/Cargo.toml"}}"#, own.display())
    });
    fs::write(folder.path().join("vendor/sys-1/LICENSE"), "the terms").unwrap();
    let list = |tree: &str| {
        let metadata = format!(r#"{{"packages": [{}]}}"#, crates.join(","));
        let cargo = format!("#!/bin/sh\ncase $1 in tree) echo '{tree}' ;; *) echo '{metadata}' ;; esac\n");
        // Another process writes it, since a file that this one has open may not be run.
        run_tool(Command::new("tee").arg(folder.path().join("cargo")), cargo.as_bytes());
        fs::set_permissions(folder.path().join("cargo"), PermissionsExt::from_mode(0o755)).unwrap();
        let path = format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap());
        outcome(Command::new(repository().join("tools/crate-licences.sh")).env("PATH", path))
    };
    assert_eq!(list("sys v2"), (true, "\n===== sys-2 (MIT) LICENSE\n\nthe terms".into()));
    let (is_done, said) = list("sys v2\nbare v1");
    assert!(!is_done && said.contains("bare 1 has no licence file"), "{said}");
}
