//! Runs each `.vtc` file in this folder as one test, under `varnishtest`.
//!
//! The files can `import querystring` and `include` an example by its name. `${stage}` is the folder
//! that holds both, and `${fault_injection}` is a module that panics on request. A file whose first line is
//! `# Needs Varnish X.Y.` must fail to compile on an older one.

use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use libtest_mimic::{Arguments, Failed, Trial};
use querystring_testkit::server::{Build, Stage, varnish_tool, vcl_source, version};

fn main() -> ExitCode {
    let mut files: Vec<_> =
        fs::read_dir(vcl_source().join("tests/vtc")).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "vtc"));
    files.sort();
    let trials = files
        .into_iter()
        .map(|path| Trial::test(path.file_stem().unwrap().display().to_string(), move || run(&path)));
    let mut arguments = Arguments::from_args();
    arguments.test_threads =
        arguments.test_threads.or_else(|| env::var("RUST_TEST_THREADS").ok()?.parse().ok());
    libtest_mimic::run(&arguments, trials.collect()).exit_code()
}

fn run(path: &Path) -> Result<(), Failed> {
    let stage = Stage::new(Build::Release);
    let mut command = varnish_tool("varnishtest");
    command.args(["-t", "600", "-b", "16M"]).arg(format!("-Dstage={}", stage.path().display()));
    let script = fs::read_to_string(path)?;
    if script.contains("${fault_injection}") {
        let module = stage.write("fault_injection.so", fs::read(Build::FaultInjection.module())?);
        command.arg(format!("-Dfault_injection={}", module.display()));
    }
    for parameter in stage.parameters() {
        command.args(["-p", &parameter]);
    }
    let output = command.arg(stage.write("test.vtc", with_repeats(&script))).output();
    let output =
        output.map_err(|cause| format!("cannot run `varnishtest` ({cause}): `make test` installs it"))?;
    let log = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    let is_as_expected = if version() < oldest_version(&script) {
        log.contains("VCL compilation failed")
    } else {
        // A test that skips itself also exits with zero.
        output.status.success() && log.contains(" passed (")
    };
    if is_as_expected { Ok(()) } else { Err(log.into()) }
}

fn oldest_version(script: &str) -> (u32, u32) {
    let Some(needs) = script.strip_prefix("# Needs Varnish ") else { return (0, 0) };
    let mut numbers = needs.split('.').map(|number| number.parse().unwrap());
    (numbers.next().unwrap(), numbers.next().unwrap())
}

/// Before version 7, `varnishtest` lacks this macro.
fn with_repeats(script: &str) -> String {
    let mut parts = script.split("${string,repeat,");
    let start = parts.next().unwrap().to_owned();
    parts.fold(start, |done, part| {
        let (arguments, rest) = part.split_once('}').unwrap();
        let (count, text) = arguments.split_once(',').unwrap();
        done + &text.repeat(count.parse().unwrap()) + rest
    })
}
