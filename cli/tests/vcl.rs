//! The command reads a filter from VCL as real Varnish does, or refuses.

mod common;

use std::fmt::Write;
use std::fs;
use std::path::Path;

use common::{assert_refused, run, text};
use fastrand::Rng;
use querystring_testkit::call::Call;
use querystring_testkit::server::{Build, Evaluator, Stage, version};
use querystring_testkit::{corpus, generate, shown};

/// Compares each method of each filter, and the functions, on generated URLs.
fn assert_same_as_varnish(file: &Path, module: &str, filters: &[&str], names: &str) {
    let mut rng = Rng::with_seed(1);
    let mut urls: Vec<Vec<u8>> = (0..60).map(|_| generate::request_target(&mut rng)).collect();
    urls.extend((0..40).map(|number| corpus::url(&mut rng, corpus::NAMES[number % 5]).into_bytes()));
    urls.push(format!("/?{}=1", names.replace(' ', "=1&")).into_bytes());

    let mut calls: Vec<(String, Vec<&str>)> = Vec::new();
    for filter in filters {
        for (call, words) in Call::METHODS.iter().zip([
            ["apply", "drop"],
            ["apply", "keep"],
            ["extract", "drop"],
            ["extract", "keep"],
        ]) {
            let vcl = file.to_str().unwrap();
            calls.push((
                call.vcl(filter),
                vec![words[0], "--mode", words[1], "--vcl", vcl, "--filter", filter],
            ));
        }
    }
    calls.extend(
        ["clean", "sort", "querysort", "remove"].map(|name| (format!("{module}.{name}()"), vec![name])),
    );
    let expressions: Vec<String> = calls.iter().map(|(expression, _)| expression.clone()).collect();
    let mut varnish = Evaluator::before(&format!("include \"{}\";", file.display()), &expressions, &[]);
    for (number, (_, arguments)) in calls.iter().enumerate() {
        // It may warn of the VCL's other changes to the URL.
        let printed = common::run(arguments, urls.join(&b'\n')).stdout;
        let lines: Vec<&[u8]> = printed.split(|&byte| byte == b'\n').collect();
        assert_eq!(lines.len(), urls.len() + 1);
        for (url, line) in urls.iter().zip(lines) {
            assert_eq!(
                shown(line),
                shown(varnish.evaluate(number, url).unwrap_or_default()),
                "{arguments:?} on {}",
                shown(url)
            );
        }
    }
}

#[test]
fn every_example_gives_the_same_bytes_as_in_varnish() {
    let stage = Stage::new(Build::Release);
    let mut compared = 0;
    for example in querystring_testkit::server::recipes() {
        let file = stage.install(&example);
        let vcl = fs::read_to_string(&file).unwrap();
        let creations = vcl.lines().filter(|line| line.contains("querystring.filter("));
        let filters: Vec<&str> = creations.map(|line| line.split_whitespace().nth(1).unwrap()).collect();
        if filters.is_empty() {
            continue;
        }
        assert_same_as_varnish(&file, "querystring", &filters, "sig v filter%5Bx%5D size");
        compared += filters.len();
    }
    assert!(compared >= 8);
}

#[test]
fn a_vcl_with_every_form_gives_the_same_bytes_as_in_varnish() {
    let stage = Stage::new(Build::Release);
    let list = stage.write("list.txt", "listed\n");
    stage.write("statement.vcl", r#"qf.add_string("included");"#);
    stage.write("part-1.vcl", r#"sub vcl_init { qf.add_string("globbed"); }"#);
    stage.write(
        "part-2.vcl",
        r#"sub outer { call inner; qf.add_string("outer"); } sub vcl_init { call outer; }"#,
    );
    let vcl = r#"vcl 4.1;
        import std; import blob; import directors; import querystring; import querystring as qs;
        backend default { .host = "127.0.0.1"; .host_header = "{"; }
        acl office { "192.0.2.0"/24; }
        sub vcl_init {
            new pool = directors.round_robin();
            new bytes = blob.blob(BASE64, "AA//");
            new qf = qs.filter(true, (false), name, ignore_case = !false, dedupe = last);
            new my-other = qs.filter(order = natural, uniq = 1);
            # qf.add_string("hash");
            // qf.add_string("slashes");
            /* qf.add_string("block");
               " */
            std.log("qf.add_string(" + {""string");"} + blob.encode(HEX, blob = :AA//:)); qf.add_string("after-blob");
            qf.add_string("short"); qf.add_string({"lo"ng"}); qf.add_string("""tri"ple""");
            qf.add_glob(except = false, glob = "con" + ({"cat"} + "_") + 7 + "*");
            qf . add_regex("^//|/\*" , true); qf.add_glob("/*");
            qf.add_file("LIST");
            my-other.add_tracking();
            include "./statement.vcl";
            if (std.getenv("NOT_SET")) { return (fail); } elsif (std.file_exists("/")) { pool.add_backend(default); }
            { qf.add_list({"nested
                # comment
                second"}); }
        }
        include +glob "STAGE/part-*.vcl";
        sub inner { qf.add_string("inner"); return; qf.add_string("unreached"); }
        sub vcl_init { qf.add_string("late"); return (ok); }
        sub vcl_init { qf.add_string("returned"); }
        sub vcl_deliver { if (client.ip ~ office) { qf.add_string("delivering"); } }"#;
    let older_spellings = [
        ((6, 3), "import querystring as qs;", ""),
        ((6, 3), "qs.", "querystring."),
        ((6, 3), ":AA//:", "bytes.get()"),
        ((6, 6), "qf . add_regex", "qf.add_regex"),
        ((6, 6), r#""""tri"ple""""#, r#"{"tri"ple"}"#),
        ((7, 0), r#"+glob "STAGE/part-*.vcl""#, r#""STAGE/part-1.vcl"; include "STAGE/part-2.vcl""#),
    ];
    let lacking = older_spellings.into_iter().filter(|&(since, ..)| version() < since);
    let vcl = lacking.fold(vcl.to_owned(), |vcl, (_, new, old)| vcl.replace(new, old));
    let vcl = vcl.replace("LIST", list.to_str().unwrap()).replace("STAGE", stage.path().to_str().unwrap());
    let file = stage.write("main.vcl", vcl);
    let kept = "block comment delivering hash returned slashes string unreached";
    let dropped = r#"after-blob short lo"ng tri"ple CONCAT_7x /x listed included nested second globbed outer inner late"#;
    assert_same_as_varnish(&file, "querystring", &["qf", "my-other"], &format!("{kept} {dropped} //x"));
    let url = format!("/?{}", format!("{dropped} {kept}").replace(' ', "&"));
    let result = text(&["extract", "--vcl", file.to_str().unwrap(), "--filter", "qf", &url], "");
    assert_eq!(result, kept.replace(' ', "&") + "\n");
}

const START: &str =
    "vcl 4.1; import querystring; import std;\nsub vcl_init { new qf = querystring.filter(); }\n";

#[test]
fn what_cannot_be_known_is_refused_with_file_line_and_cause() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("main.vcl");
    let init = |statements: &str| format!("sub vcl_init {{ {statements} }}");
    let chain = |calls: &str| {
        (0..200).fold(init("call s0;"), |mut vcl, number| {
            write!(vcl, " sub s{number} {{ {} }}", calls.replace('@', &format!("call s{};", number + 1)))
                .unwrap();
            vcl
        })
    };
    fs::write(folder.path().join("bomb0.vcl"), "").unwrap();
    for level in 1..40 {
        fs::write(
            folder.path().join(format!("bomb{level}.vcl")),
            format!("include \"./bomb{}.vcl\";", level - 1).repeat(2),
        )
        .unwrap();
    }
    let cases = [
        (init(r#"if (std.getenv("A")) { qf.add_string("a"); }"#), "main.vcl:3: this statement is under `if`"),
        (
            init(r#"if (a) {} else { call s; } } sub s { qf.add_string("a");"#),
            "main.vcl:3: this statement is under `if`",
        ),
        (
            init("if (a) { return (ok); }\nqf.add_tracking();"),
            "main.vcl:4: this statement follows a `return`",
        ),
        (
            init("call s; } sub s { if (a) { return; } qf.add_tracking();"),
            "main.vcl:3: this statement follows a `return`",
        ),
        (
            init("other.run(s); } sub s { qf.add_tracking();"),
            "main.vcl:3: this statement is in a subroutine that another",
        ),
        (init("C{ f(vo_qf); }C"), "main.vcl:3: this statement is C"),
        (
            init(r#"qf.add_list("a" + std.getenv("A"));"#),
            "main.vcl:3: `list` is not a constant string (it uses std.getenv)",
        ),
        (init(r#"qf.add_string("a", std.file_exists("/a"));"#), "main.vcl:3: `except` is not true or false"),
        (init(r#"qf.add_file("list.txt");"#), "main.vcl:3: Varnish looks for a relative path"),
        (init(r#"qf.add_regex("(");"#), "main.vcl:3: regex \"(\": missing closing parenthesis"),
        (init(r#"qf.add_glob(pattern = "a");"#), "main.vcl:3: the parameters are called glob, except"),
        (init("qf.add_glob();"), "main.vcl:3: `glob` is missing"),
        (init("qf.add_tracking()"), "main.vcl:3: this statement lacks its `;`"),
        (init("new second = querystring.filter();"), "with --filter: qf, second"),
        (init("call s; } sub s { call s;"), "main.vcl:3: s calls itself"),
        (init("call s;"), "main.vcl:3: there is no subroutine s"),
        (chain("@ @"), "main.vcl:3: calls nest more than 100 deep"),
        (chain(&format!("{} @ {}", "{".repeat(98), "}".repeat(98))), "nest more than 100 deep"),
        (init(&"(".repeat(1_000_000)), "main.vcl:3: brackets nest more than 100 deep"),
        ("/* open".into(), "main.vcl:3: this comment is never closed"),
        ("include \"./main.vcl\";".into(), "the includes form a loop"),
        ("include \"./bomb39.vcl\";".into(), "more than 10000 files are included"),
        ("include \"/dev/zero\";".into(), "main.vcl:3: cannot include /dev/zero: it is not a regular file"),
        ("include \"absent.vcl\";".into(), "main.vcl:3: cannot find absent.vcl in"),
    ];
    for (vcl, message) in cases {
        fs::write(&file, format!("{START}{vcl}")).unwrap();
        assert_refused(&["apply", "--vcl", file.to_str().unwrap(), "/"], "", message);
    }
    assert_refused(&["apply", "--vcl", "/dev/zero", "/"], "", "over the limit of 16 MiB");
}

#[test]
fn doubt_about_one_filter_leaves_the_others_usable() {
    let folder = tempfile::tempdir().unwrap();
    let (file, elsewhere) = (folder.path().join("main.vcl"), folder.path().join("elsewhere"));
    fs::create_dir(&elsewhere).unwrap();
    fs::write(folder.path().join("names.vcl"), r#"qf.add_string("a");"#).unwrap();
    fs::write(elsewhere.join("names.vcl"), r#"qf.add_string("b");"#).unwrap();
    let vcl = format!(
        "\u{feff}{START}sub vcl_init {{ if (a) {{ new odd = querystring.filter(); }} include \"names.vcl\"; }}"
    );
    fs::write(&file, vcl.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .unwrap();
    let arguments = ["apply", "/?a&b", "--vcl", file.to_str().unwrap(), "--filter"];
    assert_eq!(text(&[&arguments[..], &["qf"]].concat(), ""), "/?b\n");
    assert_eq!(
        text(&[&arguments[..], &["qf", "--vcl-path", elsewhere.to_str().unwrap()]].concat(), ""),
        "/?a\n"
    );
    assert_refused(&[&arguments[..], &["odd"]].concat(), "", "main.vcl:3: this statement is under `if`");
    assert_refused(&[&arguments[..], &["typo"]].concat(), "", "no filter is called typo; it has: odd, qf");
}

#[test]
fn the_mode_is_that_of_the_calls_and_other_changes_to_the_url_get_a_warning() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let arguments = ["apply", "--vcl", file.path().to_str().unwrap(), "--filter", "qf", "/?a&b"];
    let write = |statements: &str| {
        let init = r#"qf.add_string("a"); new other = querystring.filter();"#;
        fs::write(&file, format!("{START}sub vcl_init {{ {init} }}\nsub vcl_recv {{ {statements} }}"))
            .unwrap();
    };
    for (statements, expected) in [
        ("set req.url = qf.apply(mode = keep);", "/?a\n"),
        ("set req.url = qf.apply(req.url, keep); std.log(qf.extract());", "/?a\n"),
        ("std.log(qf.extract(mode = keep)); hash_data(req.url);", "/?a\n"),
        ("hash_data(qf.apply()); std.log(qf.extract(mode = keep));", "/?b\n"),
        ("if (a) { set req.url = other.apply(mode = keep); } else { set req.url = qf.apply(); }", "/?b\n"),
    ] {
        write(statements);
        assert_eq!(text(&arguments, ""), expected, "{statements}");
    }
    write("if (a) { set req.url = qf.apply(); } else { set req.url = qf.apply(mode = keep); }");
    assert_refused(&arguments, "", "say which you mean with --mode");
    assert_eq!(text(&[&arguments[..], &["--mode", "keep"]].concat(), ""), "/?a\n");

    for other in [
        "set req.url = std.querysort(req.url);",
        "set req.url = other.apply();",
        "set req.url = qf.apply(std.tolower(req.url));",
        r#"if (a) { set bereq.url = regsub(bereq.url, "a", "b"); }"#,
        "hash_data(std.tolower(req.url));",
    ] {
        write(&format!("set req.url = qf.apply();\n{other}"));
        let warning = String::from_utf8(run(&arguments, "").stderr).unwrap();
        assert!(
            warning.contains("also changes the URL at") && warning.contains(":5. "),
            "{other}: {warning}"
        );
    }
}
