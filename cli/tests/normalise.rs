//! Flags, input, output and manners.

mod common;

use std::io::{BufRead, BufReader, Write};

use common::{assert_refused, command, output, run, text};

#[test]
fn each_subcommand_and_flag_has_its_effect() {
    let list = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&list, "a\n").unwrap();
    let cases = "querysort /?b=2&b=1&a => /?a&b=2&b=1
        sort /?b=2&b=1&b=1 => /?b=1&b=1&b=2
        sort --uniq /?b=2&b=1&b=1 => /?b=1&b=2
        clean /?b&&=x&a => /?b&a
        remove /p?a => /p
        extract --string a /?a&b => b
        apply --mode keep --string a --string c /?a&b&c => /?a&c
        apply --sort --uniq /?b&a=2&a=1 => /?a=2&b
        apply --sort --match param /?a=2&a=1 => /?a=1&a=2
        apply --order natural /?a10&a9 => /?a9&a10
        apply --order php /?%62&a => /?a&%62
        apply --dedupe last /?a=1&a=2 => /?a=2
        apply --dedupe first --ignore-case --decode /?a=1&A=2&%61=3 => /?a=1
        apply --drop-empty --keep-fragment /?b&a=#x => /?b#x
        apply --glob a? --regex ^b --list c,d --tracking /?a1&b1&c&d&e&gclid => /?e
        apply --escapes rfc3986 /%7e?a=%2c+ => /~?a=%2C+
        apply --escapes form /?a=,+ => /?a=%2C%20
        apply --repair /?a&amp;b#c => /?a&b
        apply --lower-values a --sort-values a --sort-values b=| /?a=Y,x&b=2|1 => /?a=x,y&b=1|2
        apply --allow-values s=a,b --round-values w=10,20 --drop-default p=1 /?s=x&s=a&w=11&p=1 => /?s=a&w=20
        apply --lower-names --tidy-path /A//b/../c?D=E => /A/c?d=E
        apply --tidy-path=lower --trailing add /A//b => /a//b/
        apply --sort-arrays f --limit-params f=2,404 --limit-misses f=5,1.5s,1 /?f=b&f=a => /?f=a&f=b
        apply --tracking --edition 2 /?gQT=1&si=2 => /?si=2
        apply --file LIST /?a&b => /?b
        apply --glob * --except-string b --except-glob c? --except-regex ^d /?a&b&c1&d1 => /?b&c1&d1
        apply --glob * --except-list b,c --except-file LIST --except-tracking /?a&b&d&gclid => /?a&b&gclid";
    for case in cases.replace("LIST", list.path().to_str().unwrap()).lines() {
        let (arguments, expected) = case.split_once(" => ").unwrap();
        assert_eq!(
            text(&arguments.split_whitespace().collect::<Vec<_>>(), ""),
            format!("{expected}\n"),
            "{case}"
        );
    }
}

#[test]
fn lines_are_bytes_and_each_gets_one_answer() {
    let input = b"\xef\xbb\xbf/p?\xff=1&b \r\n\r\n/q\n/r?a";
    assert_eq!(output(&["sort"], input), b"/p?b&\xff=1\n/q\n/r?a\n");
    assert_eq!(output(&["extract", "--string", "a"], input), b"\xff=1&b\n\n\n");
}

#[test]
fn explain_names_the_criterion_or_the_step_that_decided() {
    let flags = "apply --explain --glob utm_* --except-string utm_id --drop-empty --dedupe first --mode drop";
    let expected = r#"/?utm_id=2&a=1&"
  dropped  "utm_x=\x1b"             glob "utm_*"
  kept     "utm_id=2"               except string "utm_id"
  kept     "a=1"                    no criterion matches
  dropped  "a=2"                    dedupe
  dropped  "b="                     drop_empty
  dropped  "=c"                     it has no name
  kept     """                      no criterion matches
"#;
    assert_eq!(
        text(&flags.split(' ').collect::<Vec<_>>(), "/?utm_x=\x1b&utm_id=2&a=1&a=2&b=&=c&\""),
        expected
    );
}

#[test]
fn explain_says_what_was_respelled() {
    let expected = r##"/~?b=a%2Cb
  respelled "/%7e"                  as "/~"
  respelled "amp;b=a,b"             as "b=a%2Cb"
  fragment "#top&c"                 no part of the query
  kept     "amp;b=a,b"              no criterion matches
"##;
    assert_eq!(
        text(&["apply", "--explain", "--escapes", "form", "--repair", "/%7e?amp;b=a,b#top&c"], ""),
        expected
    );
}

#[test]
fn a_log_or_the_name_of_a_file_is_not_taken_for_a_url_in_silence() {
    for log in [r#"::1 - - [t] "GET /?b&a HTTP/1.1" 200 1"#, r#"{"url":"/?b&a"}"#, "#Version: 1.0"] {
        assert_refused(&["sort"], log, "line 1: this is a line of a log");
    }
    let warning = String::from_utf8(run(&["sort", "Cargo.toml"], "").stderr).unwrap();
    assert!(warning.contains("write: < Cargo.toml"), "{warning}");
}

#[test]
fn bad_arguments_are_refused_with_the_cause() {
    assert_refused(&["apply", "--regex", "("], "", r#"regex "(": missing closing parenthesis"#);
    assert_refused(&["apply", "--file", "/no/such"], "", r#""/no/such": No such file"#);
    assert_refused(&["apply", "--vcl", "/no/such"], "", "/no/such: No such file");
    assert_refused(&["apply", "--vcl", "a.vcl", "--tracking"], "", "cannot be used with");
    assert_refused(&["apply", "--filter", "qf"], "", "--vcl");
    assert_refused(&["apply", "--sort", "--filter", "qf"], "", "give --vcl FILE");
    assert_refused(&["apply", "--sort", "--vcl-path", "/"], "", "give --vcl FILE");
    assert_refused(&["report", "--mode", "keep"], "/", "--mode keep needs a filter");
    assert_refused(&["apply", "--sort-values", "a=+"], "", "it must be one of");
    assert_refused(&["apply", "--order", "random"], "", "bytes, natural, php");
}

#[test]
fn a_bad_line_stops_the_run_and_earlier_answers_are_kept() {
    for (line, cause) in
        [("/a\0".into(), "line 3: it holds a NUL"), ("x".repeat(2 << 20), "line 3: it is longer")]
    {
        let output = run(&["sort"], format!("/?b&a\n\n{line}\n/late\n"));
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b"/?a&b\n"[..]));
        assert!(String::from_utf8(output.stderr).unwrap().contains(cause));
    }
}

#[test]
fn an_answer_comes_before_the_next_question_and_a_closed_pipe_is_quiet() {
    let mut child = command(&["sort"]).spawn().unwrap();
    let (mut questions, mut answers) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let mut answer = String::new();
    questions.write_all(b"/?b&a\n").unwrap();
    answers.read_line(&mut answer).unwrap();
    assert_eq!(answer, "/?a&b\n");

    drop(answers);
    questions.write_all(b"/?b&a\n").unwrap();
    drop(questions);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}

#[test]
fn a_full_disk_is_an_error() {
    let output =
        command(&["sort", "/"]).stdout(std::fs::File::create("/dev/full").unwrap()).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8(output.stderr).unwrap().contains("No space left"));
}

#[test]
fn help_has_examples_and_honours_no_color() {
    let help = |no_color| {
        command(&["--help"]).env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color).output().unwrap().stdout
    };
    assert!(help("").contains(&0x1b) && !help("1").contains(&0x1b));
    for subcommand in ["apply", "extract", "querysort", "sort", "clean", "remove", "report", "check"] {
        assert!(text(&[subcommand, "--help"], "").contains(&format!("\n  querystring {subcommand} ")));
    }
}

#[test]
fn the_manual_and_the_completions_know_the_flags() {
    assert!(text(&["manual"], "").contains(r"\-\-except\-glob"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(text(&["completions", shell], "").contains("except-glob"));
    }
}
