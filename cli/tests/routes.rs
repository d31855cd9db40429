//! The command reads routes as real Varnish does, and warns of a VCL that would not get its keys.

#[expect(dead_code, reason = "nothing here is refused")]
mod common;

use std::fmt::Write;

use fastrand::Rng;
use querystring_testkit::generate::{word, words};
use querystring_testkit::server::{Origin, Varnishd};

const START: &str = "import querystring;\ninclude \"querystring.vcl\";\n";

/// What `apply` prints, and what it warns of.
fn applied(vcl: &str, urls: &str) -> [String; 2] {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, vcl).unwrap();
    let output = common::run(&["apply", "--vcl", file.path().to_str().unwrap()], urls);
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

#[test]
fn each_url_gets_the_key_that_varnish_gives_it() {
    let vcl = START.to_owned()
        + r#"sub vcl_init {
            new rest = querystring.filter(order = php, repair = true); rest.add_tracking();
            new shop = querystring.filter(true); shop.add_list("p s"); shop.drop_default("p", "1"); shop.tidy_path();
            new none = querystring.filter(); none.add_glob("*");
            querystring.leave("/api/* /login");
            shop.use("/c/*", mode = keep);
            none.use("*.css", hosts = "*.example");
            rest.use(hosts = "a.example b.test", tag_hosts = "pay.example");
        }"#;
    let server = Varnishd::start(&(Origin::start().backend() + &vcl), &[]);
    let (mut rng, mut client) = (Rng::with_seed(1), server.client());
    let (mut urls, mut expected) = (String::new(), String::new());
    for _ in 0..500 {
        let host = word(&mut rng, "a.example A.Example:8080 c.example b.test other");
        let path = word(&mut rng, "/ /api/x /login /c/1 //c/1 /x/../c/2 /c/../api/y /s.css /C/1");
        let url = format!("{path}?{}", words(&mut rng, "p=1& p=2& s=a& gclid=1& b& a& amp;a& #x", 5));
        writeln!(urls, "http://{host}{url}").unwrap();
        writeln!(expected, "http://{host}{}", client.get(&url, &[&format!("Host: {host}")]).text()).unwrap();
    }
    assert_eq!(applied(&vcl, &urls), [expected, String::new()]);
}

#[test]
fn what_would_keep_a_filter_from_its_requests_gets_a_warning_with_the_line() {
    let init = "sub vcl_init { new f = querystring.filter(); }\n";
    let by_hand = |recv: &str| format!("import querystring;\n{init}sub vcl_recv {{ {recv} }}");
    let used = init.replace('}', "f.use(); }");
    for (vcl, warning) in [
        (
            format!("sub vcl_recv {{ return (hash); }}\n{START}{used}"),
            ":1: this subroutine comes before the include",
        ),
        (format!("{START}{init}"), ":3: the filter f is never used"),
        (by_hand("if (req.http.a) { set req.url = f.apply(); }"), ":3: f.apply stands under a condition"),
        (
            by_hand("if (req.http.a) { return (purge); } set req.url = f.apply();"),
            ":3: f.apply stands behind a `return`",
        ),
        (START.to_owned() + &used.replace("f.use", r#"f.add_list("a|b"); f.use"#), ":3: list entry \"a|b\""),
        (START.to_owned() + &used.replace("f.use", r#"f.add_regex("(a)\1"); f.use"#), "needs PCRE2"),
    ] {
        let said = &applied(&vcl, "/")[1];
        assert!(said.contains(warning) && said.lines().count() == 1, "{vcl}: {said}");
    }
    assert_eq!(applied(&by_hand("set req.url = f.apply();"), "/?a&"), ["/?a\n", ""]);
}

#[test]
fn all_the_filters_of_a_vcl_share_one_budget_as_in_the_module() {
    let folder = tempfile::tempdir().unwrap();
    let (list, file) = (folder.path().join("list"), folder.path().join("main.vcl"));
    std::fs::write(&list, " ".repeat(4 << 20)).unwrap();
    let filter = |n| format!("new f{n} = querystring.filter(); f{n}.add_file(\"{}\");\n", list.display());
    let run = |last: &str| {
        let filters: String = (0..16).map(filter).collect();
        std::fs::write(&file, format!("import querystring; sub vcl_init {{ {filters} {last} }}")).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_querystring"));
        command.args(["apply", "--filter", "f0", "/", "--vcl"]).arg(&file).output().unwrap()
    };
    assert!(run("").status.success());
    let refusal = run(r#"new last = querystring.filter(); last.add_string("a");"#).stderr;
    assert!(String::from_utf8(refusal).unwrap().contains("main.vcl:17: string \"a\": too large to compile"));
}

#[test]
fn explain_says_what_the_limits_would_do_to_a_miss() {
    let recipe = querystring_testkit::server::repository().join("examples/facets.vcl");
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_querystring"));
    command.args(["apply", "--explain", "/?filter_a=1,2,3,4,5,6,7", "/?f[1]=b&f[0]=a", "/?f[0]=a", "--vcl"]);
    let output = String::from_utf8(command.arg(recipe).output().unwrap().stdout).unwrap();
    let verdicts: Vec<&str> = output.lines().filter(|line| line.contains("a miss")).collect();
    assert_eq!(
        verdicts,
        ["  a miss is refused with 410, by limit_params", "  a miss needs a token of limit_misses"]
    );
}
