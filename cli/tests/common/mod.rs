//! Running the command.

use std::io::Write;
use std::process::{Command, Output, Stdio};

pub(crate) fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_querystring"));
    command
        .env_remove("COLUMNS")
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub(crate) fn run(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    let (mut child, input) = (command(arguments).spawn().unwrap(), input.as_ref());
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    })
}

/// The output of a run that succeeds and says nothing else.
pub(crate) fn output(arguments: &[&str], input: impl AsRef<[u8]>) -> Vec<u8> {
    let output = run(arguments, input);
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

pub(crate) fn text(arguments: &[&str], input: impl AsRef<[u8]>) -> String {
    String::from_utf8(output(arguments, input)).unwrap()
}

/// Checks that a run fails with nothing but a message that holds `expected`.
pub(crate) fn assert_refused(arguments: &[&str], input: impl AsRef<[u8]>, expected: &str) {
    let output = run(arguments, input);
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        matches!(output.status.code(), Some(1 | 2)) && output.stdout.is_empty(),
        "{arguments:?}: {message}"
    );
    assert!(message.contains(expected), "expected {expected:?} in {message:?}");
}
