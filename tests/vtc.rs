//! Runs each `.vtc` file in this folder as one test, under `varnishtest`.
//!
//! The files can `import querystring` and `include` an example by its name. `${stage}` is the folder
//! that holds both, and `${fault_injection}` is a module that panics on request.

use std::fs;
use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};
use querystring_testkit::server::{Build, Stage, repository, varnish_tool};

fn main() -> ExitCode {
    let mut files: Vec<_> =
        fs::read_dir(repository().join("tests")).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "vtc"));
    files.sort();
    let trials = files
        .into_iter()
        .map(|path| Trial::test(path.file_stem().unwrap().display().to_string(), move || run(&path)));
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn run(path: &Path) -> Result<(), Failed> {
    let stage = Stage::new(Build::Release);
    let mut command = varnish_tool("varnishtest");
    command.args(["-t", "60", "-b", "16M"]).arg(format!("-Dstage={}", stage.path().display()));
    if fs::read_to_string(path)?.contains("${fault_injection}") {
        let module = stage.write("fault_injection.so", fs::read(Build::FaultInjection.module())?);
        command.arg(format!("-Dfault_injection={}", module.display()));
    }
    for parameter in stage.parameters() {
        command.args(["-p", &parameter]);
    }
    let output = command.arg(path).output();
    let output =
        output.map_err(|cause| format!("cannot run `varnishtest` ({cause}): `make test` installs it"))?;
    let log = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    // A test that skips itself also exits with zero.
    if output.status.success() && log.contains(" passed (") { Ok(()) } else { Err(log.into()) }
}
