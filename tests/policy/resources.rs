//! What a call takes of a worker's workspace and stack, in the release build.

use std::collections::HashSet;
use std::fmt::Write;

use fastrand::Rng;
use querystring_engine::{Escapes, Options};
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind, Rule};
use querystring_testkit::model::Model;
use querystring_testkit::server::{Response, Varnishd, inline_c};
use querystring_testkit::{corpus, generate, shown};

/// A VCL whose `vcl_synth` has the statement that the header `Call` picks between `before` and `after`.
fn vcl(init: &str, before: &str, statements: &[String], after: &str) -> String {
    let mut branches = String::new();
    for (number, statement) in statements.iter().enumerate() {
        writeln!(branches, r#"if (req.http.Call == "{number}") {{ {statement} }}"#).unwrap();
    }
    format!(
        "import querystring; import std; import vtc;
        backend default none;
        sub vcl_init {{ {init} }}
        sub vcl_recv {{ return (synth(200)); }}
        sub vcl_synth {{ {before} {branches} {after} return (deliver); }}"
    )
}

fn number(response: &Response, header: &str) -> usize {
    response.header(header).unwrap().trim_end_matches(".000").parse().unwrap()
}

#[test]
fn with_any_free_workspace_the_result_is_right_or_the_fallback_with_an_error() {
    // Durations are variables that take no workspace.
    const SQUEEZE: &str = "vtc.workspace_snapshot(client);
        vtc.workspace_alloc(client, vtc.workspace_free(client) - std.integer(req.http.Free, 0));
        set req.ttl = 1s * vtc.workspace_free(client);";
    const REPORT: &str = "set req.grace = 1s * vtc.workspace_free(client);
        if (vtc.workspace_overflowed(client)) { return (fail); }
        vtc.workspace_reset(client);
        set resp.http.Before = req.ttl;
        set resp.http.After = req.grace;";
    let (_, definition) = corpus::workload("apply");
    let (model, calls) = (Model::new(&definition), Call::all(b"a", b"x y"));
    let statements: Vec<String> =
        calls.iter().map(|call| format!("set resp.body = {};", call.vcl("qf"))).collect();
    let server = Varnishd::start(&vcl(&definition.vcl("qf"), SQUEEZE, &statements, REPORT), &[]);

    // Free space comes in steps of eight, so the lengths cover each remainder.
    let mut urls: Vec<String> =
        (70..78).map(|len| "x".repeat(len)).map(|x| format!("/{x}?z&a={x}&utm_a={x}&&b")).collect();
    urls.extend(["/p?z&a=1&_&".into(), "/p?a=x%20y".into(), format!("/p?a=1&{}_", "z&b&".repeat(80))]);
    let (mut client, mut fallbacks) = (server.client(), HashSet::new());
    for (index, call) in calls.iter().enumerate() {
        for url in urls.iter().map(String::as_bytes) {
            let expected = call.expected(&model, url).unwrap();
            for free in (0..url.len() + 160).step_by(8) {
                let response = client.get(url, &[&format!("Call: {index}"), &format!("Free: {free}")]);
                let context = format!("{call:?} with {free} free on {}", shown(url));
                assert_eq!((response.status, number(&response, "Before")), (200, free), "{context}");
                let taken = free - number(&response, "After");
                if response.body == expected {
                    let is_built =
                        taken == (expected.len() + 1).next_multiple_of(8) && free >= 64 && expected != url;
                    assert!(is_built || (taken == 0 && url.ends_with(&expected)), "{context} took {taken}");
                } else {
                    let is_unset = matches!(&response.body[..], b"" | b"(null)");
                    assert!(call.fallback(url).map_or(is_unset, |input| response.body == input), "{context}");
                    assert!(taken == 0 && free < url.len().max(expected.len()) + 128, "{context}");
                    fallbacks.insert(response.transactions()[0]);
                }
            }
        }
    }

    // A transaction is logged before the next one on its connection starts.
    client.get("/", &["Free: 1000"]);
    let log = String::from_utf8(server.inspect("varnishlog", &["-d", "-g", "raw", "-i", "Error"])).unwrap();
    let errors = log.lines().filter(|line| line.contains("out of workspace, raise workspace_client"));
    let warned: HashSet<usize> =
        errors.map(|line| line.split_whitespace().next().unwrap().parse().unwrap()).collect();
    assert!(fallbacks.len() > 1000);
    assert_eq!(warned, fallbacks);
}

#[test]
fn a_call_takes_under_8_kb_of_stack() {
    const HELPERS: &str = "C{
        enum { SPAN = 24 * 1024, SLACK = 1024, PAINT = 0xa5 };
        static __attribute__((noinline)) long depth(int paint) {
            volatile unsigned char below[SPAN];
            // The two calls need not have their frames in the very same place.
            long at = paint ? 0 : SLACK;
            __asm__ volatile(\"\" : : \"r\"(below) : \"memory\");
            if (paint)
                for (; at < SPAN; at++) below[at] = PAINT;
            else
                while (at < SPAN && below[at] == PAINT) at++;
            return SPAN - at;
        }
    }C\n";
    const MEASURE: &str = "C{ VRT_l_req_ttl(ctx, depth(0)); }C set resp.http.Stack = req.ttl;";
    let mut rng = Rng::with_seed(1);
    let (mut init, mut calls) =
        (String::new(), Call::functions(b"a", b"1").map(|call| call.vcl("")).to_vec());
    for number in 0..24 {
        let (name, mut options) =
            (format!("f{number}"), Options { keep_fragment: false, ..generate::options(&mut rng) });
        // Any lazy linking happens in the first match, so that one takes the deepest path.
        if number == 1 {
            (options.decode, options.ignore_case) = (true, false);
        }
        let mut definition = Definition::new(options).with(Kind::List, ["_ utm_* *_id *token*"]);
        if number % 3 == 2 {
            let inner_stars = corpus::list(20).join("*1 ") + " a*b";
            definition = definition.respelling(Escapes::Form, true).with(Kind::List, [&inner_stars]);
            definition = definition.with_value_rule(&inner_stars, None).with_value_rule("*", Some(b'.'));
            definition = definition.with_rule(Rule::SortArrays { list: "*".into() });
        }
        init += &definition
            .with(
                Kind::Regex,
                ["sess[0-9]+", ["x1$", r"(?<=q)(.)\1", r"\w(?!.*x2)\w", r"\w.{20}[a-m].{20}\d"][number % 4]],
            )
            .with(Kind::Glob, ["?[xy]z"])
            .vcl(&name);
        calls.extend([format!("{name}.apply()"), format!("{name}.matches()")]);
    }
    let statements: Vec<String> = calls.iter().map(|call| format!("if ({call}) {{}}")).collect();
    let vcl = HELPERS.to_owned() + &vcl(&init, "C{ depth(1); }C", &statements, MEASURE);
    let server = Varnishd::start(&vcl, &[inline_c(), "http_req_size=320k", "workspace_client=960k"]);

    let mut urls: Vec<String> = corpus::NAMES.iter().map(|name| corpus::url(&mut rng, name)).collect();
    for count in [40, 128, 3000] {
        urls.extend(corpus::SHAPES.map(|shape| corpus::shaped(&mut rng, shape, count)));
    }
    urls.push(corpus::shaped(&mut rng, "shuffled", 30_000).replace("=1", "").replace('&', "&%41"));
    urls.push(format!("/?%61qxxb={}&qxx1={}", "b.a.".repeat(50), "b.a.".repeat(500)));
    let mut client = server.client();
    for (index, call) in calls.iter().enumerate() {
        // A lazy DFA calls the allocator from deep in its own frames.
        let has_lazy_dfa = (3..24).step_by(4).any(|number| call.starts_with(&format!("f{number}.")));
        let depths = urls.iter().map(|url| number(&client.get(url, &[&format!("Call: {index}")]), "Stack"));
        let deepest = depths.max().unwrap();
        assert!(
            (100..if has_lazy_dfa { 10_000 } else { 8000 }).contains(&deepest),
            "{call}: {deepest} with\n{init}"
        );
    }
}
