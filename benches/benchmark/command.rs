//! The `querystring` command on long inputs.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use querystring_testkit::corpus;
use querystring_testkit::model::Model;
use querystring_testkit::server::{Build, Stage, release_file};

use crate::samples::{self, float};

const LOG_LINES: usize = 10_000_000;

pub(crate) fn run() {
    let stage = Stage::new(Build::Release);
    println!("\nThe querystring command.\n");
    apply(&stage);
    report(&stage);
}

/// Runs the command from one file to another. Returns the seconds that it took and its peak MiB.
fn measure(arguments: &[&str], input: &Path, output: &Path) -> (f64, usize) {
    let mut command = Command::new(release_file("querystring"));
    command.args(arguments).stdin(File::open(input).unwrap()).stdout(File::create(output).unwrap());
    let start = Instant::now();
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    let (status, mut peak_kib) = (format!("/proc/{}/status", child.id()), 0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(&status).unwrap();
        let peak =
            status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
        peak_kib = peak.unwrap_or(peak_kib);
        thread::sleep(Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success());
    (start.elapsed().as_secs_f64(), usize::div_ceil(peak_kib, 1024))
}

fn apply(stage: &Stage) {
    const REPEATS: usize = 500;
    let ((call, definition), urls) = (corpus::workload("apply"), corpus::urls("campaign"));
    let vcl =
        stage.write("apply.vcl", format!("import querystring; sub vcl_init {{ {} }}", definition.vcl("qf")));
    let input = stage.write("urls", (urls.join("\n") + "\n").repeat(REPEATS));
    let run = |output: &Path| measure(&["apply", "--vcl", vcl.to_str().unwrap()], &input, output);

    let (model, output) = (Model::new(&definition), stage.path().join("keys"));
    let expected =
        urls.iter().flat_map(|url| call.expected(&model, url.as_bytes()).unwrap().into_iter().chain([b'\n']));
    let (_, peak) = run(&output);
    assert!(
        fs::read(output).unwrap() == expected.collect::<Vec<u8>>().repeat(REPEATS),
        "the command is wrong"
    );
    let millions =
        samples::alternate(5, 1, |_| float(urls.len() * REPEATS) / run("/dev/null".as_ref()).0 / 1e6);
    println!("apply   {} million campaign URLs a second, in {peak} MiB", millions[0]);
}

/// Every line is a key of its own, which takes the most memory.
fn report(stage: &Stage) {
    let (log, output) = (stage.path().join("access.log"), stage.path().join("report"));
    for lines in [LOG_LINES / 10, LOG_LINES] {
        let (mut file, mut rng) = (BufWriter::new(File::create(&log).unwrap()), Rng::with_seed(1));
        for _ in 0..lines {
            let request = format!("GET http://example.com{} HTTP/1.1", corpus::url(&mut rng, "campaign"));
            writeln!(
                file,
                "192.0.2.1 - - [21/Dec/2026:10:00:00 +0000] \"{request}\" 200 512 \"-\" \"Mozilla/5.0\""
            )
            .unwrap();
        }
        file.flush().unwrap();
        let (seconds, peak) = measure(&["report", "--json"], &log, &output);
        assert!(fs::read_to_string(&output).unwrap().contains(&format!("\"distinct_keys\": {lines},")));
        println!("report  {lines} lines in {seconds:.1} s and {peak} MiB");
    }
}
