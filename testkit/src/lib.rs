//! What the tests, the benchmarks and the demo share. Faults panic, since that fails the run.

pub mod call;
pub mod corpus;
pub mod definition;
pub mod generate;
pub mod model;
pub mod no_vary_search;
pub mod properties;
pub mod server;
pub mod twin;

use std::io::Write;
use std::process::{Command, Stdio};

/// Runs a tool on `input` and returns its output. A tool that is missing or fails is named.
pub fn run_tool(command: &mut Command, input: &[u8]) -> Vec<u8> {
    let name = command.get_program().display().to_string();
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child =
        child.unwrap_or_else(|cause| panic!("cannot run `{name}` ({cause}): `make test` installs it"));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "`{name}` failed:\n{stdout}{stderr}");
    output.stdout
}

/// Bytes as text that a failed assertion can show.
pub fn shown(bytes: impl AsRef<[u8]>) -> String {
    bytes.as_ref().escape_ascii().to_string()
}
