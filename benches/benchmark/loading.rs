//! How long `vcl.load` takes with costly criteria, beyond what Varnish takes for the same text.

use std::fmt::Write;
use std::time::Instant;

use fastrand::Rng;
use querystring_policy::{Files, Vcl};
use querystring_testkit::corpus;
use querystring_testkit::server::Varnishd;

/// As many entries as fit in a list file.
fn full_list(mut entry: impl FnMut(usize) -> Vec<u8>) -> Vec<u8> {
    let mut list = Vec::new();
    for next in (0..).map(&mut entry) {
        if list.len() + next.len() >= 4 << 20 {
            break;
        }
        list.extend(next.into_iter().chain([b' ']));
    }
    list
}

pub(crate) fn run() {
    println!("\nSeconds to load, beyond Varnish's own, and the growth of the child's peak memory.\n");
    let mut rng = Rng::with_seed(1);
    let mut shaped = |shape: &str| {
        full_list(|_| shape.bytes().map(|byte| if byte == b'x' { rng.u8(b'<'..) } else { byte }).collect())
    };
    let long_infix = format!("*{}*", "x".repeat(200));
    let mut lists = vec![("copies of *token*", full_list(|_| b"*token*".into()))];
    lists.extend(
        ["xxx", "xxx*", "*xxx", "*xxx*", "xx*x", "*xx*x*", "x*x*x*x*x*x*x*x"]
            .map(|shape| (shape, shaped(shape))),
    );
    lists.push(("*200 bytes*", shaped(&long_infix)));
    lists.push(("*a*, *aa*, ...", full_list(|count| format!("*a{}*", "a".repeat(count)).into())));
    for (name, list) in lists {
        measure(&format!("4 MiB of {name}"), &list, &["qf.add_file(\"LIST\");".into()]);
    }

    let regexes = |count, shape: &str| -> Vec<String> {
        corpus::list(count)
            .iter()
            .map(|name| format!("qf.add_regex(\"{}\");", shape.replace("name", name)))
            .collect()
    };
    each_call_many_times();
    measure("2,500 regexes name.*=", b"", &regexes(2500, "name.*="));
    measure("2,500 regexes name.*a.{20}", b"", &regexes(2500, "name.*a.{20}"));
    measure("100 regexes name|a.{2000}b", b"", &regexes(100, "name|a.{2000}b"));
    for shape in ["^(name)$", "(name)", "(?i)name", "(name).{9}a.{9}", r"^(name)\1$"] {
        let regex = shape.replace("name", &corpus::list(2000).join("|"));
        measure(&format!("2,000 names in {shape}"), b"", &[format!("qf.add_regex(\"{regex}\");")]);
    }
}

/// `N` is the call's number.
const CALLS: [&str; 20] = [
    r#"qf.add_string("aN");"#,
    r#"qf.add_glob("a?N*");"#,
    r#"qf.add_regex("^aN+$");"#,
    r#"qf.add_list("aN bN");"#,
    r#"qf.add_file("LIST");"#,
    "qf.add_tracking(edition = 3);",
    r#"qf.lower_values("aN");"#,
    r#"qf.sort_values("aN");"#,
    r#"qf.allow_values("aN", "b");"#,
    r#"qf.round_values("aN", "1");"#,
    r#"qf.drop_default("aN", "1");"#,
    "qf.lower_names();",
    "qf.tidy_path();",
    r#"qf.sort_arrays("aN");"#,
    r#"qf.limit_params("aN", 1);"#,
    r#"qf.limit_misses("aN", 1);"#,
    r#"qf.add_filter("qf");"#,
    r#"qf.use("/aN");"#,
    r#"querystring.leave("/aN");"#,
    "new fN = querystring.filter();",
];

/// After a full list, through the reader. That fills the same `Draft` as the module does, without Varnish's C compiler.
fn each_call_many_times() {
    let folder = tempfile::tempdir().unwrap();
    let (list, vcl) = (folder.path().join("list"), folder.path().join("policy.vcl"));
    std::fs::write(&list, full_list(|number| format!("n{number}").into())).unwrap();
    for call in CALLS {
        let calls: Vec<String> = (0..20_000).map(|number| call.replace('N', &number.to_string())).collect();
        let init =
            format!(r#"new qf = querystring.filter(); qf.add_file("LIST"); {} qf.use();"#, calls.join("\n"));
        let text =
            format!("import querystring; sub vcl_init {{ {init} }}").replace("LIST", list.to_str().unwrap());
        std::fs::write(&vcl, text).unwrap();
        let start = Instant::now();
        let outcome = Vcl::read(&vcl, &Files::default()).and_then(Vcl::compile);
        let outcome = if outcome.is_ok() { "loaded" } else { "refused" };
        println!("20,000 of {call:40}{:6.2} s {outcome}", start.elapsed().as_secs_f64());
    }
}

fn measure(name: &str, list: &[u8], statements: &[String]) {
    let mut server = Varnishd::start("backend default none;", &[]);
    let path = server.stage.write("list", list).display().to_string();
    let statements = statements.iter().fold(String::new(), |mut all, statement| {
        writeln!(all, "{}", statement.replace("LIST", &path)).unwrap();
        all
    });
    let peak_before = server.memory_kib("VmHWM");
    let [skipped, run] =
        [("skipped", "std.getenv(\"UNSET\")"), ("run", "!std.getenv(\"UNSET\")")].map(|(vcl, condition)| {
            let init = format!("new qf = querystring.filter(); if ({condition}) {{ {statements} }}");
            let start = Instant::now();
            server
                .load(
                    vcl,
                    &format!(
                        "import querystring; import std; backend default none; sub vcl_init {{ {init} }}"
                    ),
                )
                .unwrap();
            start.elapsed().as_secs_f64()
        });
    println!(
        "{name:36}{:6.2} s{:6} MiB",
        (run - skipped).max(0.0),
        (server.memory_kib("VmHWM") - peak_before) / 1024
    );
}
