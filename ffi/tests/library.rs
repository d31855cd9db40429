//! The library, called from C and from PHP.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fastrand::Rng;
use querystring_policy::print;
use querystring_testkit::server::{Build, Origin, Varnishd, release_file, repository};
use querystring_testkit::{corpus, generate, run_tool, shown};
use tempfile::TempDir;

const STARTER: &str =
    "new f = querystring.filter(order = php, repair = true); f.add_tracking(edition = 3); f.use();";

/// `driver.c`, compiled, in a folder for policies.
struct Driver {
    folder: TempDir,
    library: PathBuf,
}

impl Driver {
    fn new() -> Self {
        Self::on(&sanitized().unwrap_or_else(|| release_file("libquerystring.so")), "driver.c")
    }

    fn on(library: &Path, source: &str) -> Self {
        let driver = Self { folder: TempDir::new().unwrap(), library: library.parent().unwrap().into() };
        let flags =
            [Path::new("-I"), &driver.library, Path::new("-L"), &driver.library, Path::new("-lquerystring")];
        driver.compile(&repository().join("ffi/tests").join(source), flags);
        driver
    }

    fn compile(&self, source: &Path, flags: impl IntoIterator<Item = impl AsRef<std::ffi::OsStr>>) {
        let mut cc = Command::new("cc");
        cc.args(sanitized().map(|_| "-fsanitize=address"));
        cc.args(["-std=c11", "-Wall", "-Wextra", "-pedantic", "-Werror", "-pthread", "-o"]);
        run_tool(cc.arg(self.folder.path().join("driver")).arg(source).args(flags).arg("-ldl"), b"");
    }

    fn write(&self, vcl: &str) -> PathBuf {
        let file = self.folder.path().join("policy.vcl");
        fs::write(&file, vcl).unwrap();
        file
    }

    fn run(&self, wrapper: &[&str], job: &str, policy: &Path, input: &[u8]) -> Vec<u8> {
        let mut command = Command::new("env");
        command.args(wrapper).arg(self.folder.path().join("driver")).arg(job).arg(policy);
        run_tool(command.env("LD_LIBRARY_PATH", &self.library), input)
    }

    fn keys(&self, init: &str, input: &str) -> String {
        String::from_utf8(self.run(&[], "keys", &self.write(&policy(init)), input.as_bytes())).unwrap()
    }
}

/// The library that `make asan` has built.
fn sanitized() -> Option<PathBuf> {
    std::env::var_os("QUERYSTRING_SANITIZED").map(PathBuf::from)
}

fn policy(init: &str) -> String {
    format!("sub vcl_init {{\n{init}\n}}\n")
}

#[test]
fn every_case_that_a_policy_can_express_has_its_key() {
    let (driver, mut tried) = (Driver::new(), 0);
    for row in include_str!("../../tests/cases.tsv").lines().skip(1) {
        let [init, call, url, expected] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let filter = |arguments: &str| format!("new f = querystring.filter({arguments});");
        let (init, mode) = match (call, call.split_once("(\"")) {
            ("f.apply()", _) => (init.into(), "drop"),
            ("f.apply(mode = keep)", _) => (init.into(), "keep"),
            ("querystring.clean()", _) => (filter(""), "drop"),
            ("querystring.sort()", _) => (filter("sort = true, match = param"), "drop"),
            ("querystring.sort(uniq = true)", _) => {
                (filter("sort = true, uniq = true, match = param"), "drop")
            }
            // No filter keeps a bare `?` or a parameter with no name.
            ("querystring.querysort()", _) if expected.ends_with('?') || expected.contains("?=") => continue,
            ("querystring.querysort()", _) => (filter("order = php"), "drop"),
            ("querystring.remove()", _) => (filter("") + r#"f.add_glob("*");"#, "drop"),
            (_, Some((function @ ("querystring.drop" | "querystring.keep"), list))) => (
                format!("{} f.add_list(\"{list};", filter("decode = true")),
                &function["querystring.".len()..],
            ),
            _ => continue,
        };
        let key = driver.keys(&format!("{init} f.use(mode = {mode});"), &format!("h\t{url}\n"));
        assert_eq!(key.trim_end_matches('\n'), expected, "{row}");
        tried += 1;
    }
    assert!(tried >= 80, "{tried}");
}

#[test]
fn valgrind_finds_nothing_on_wrong_calls_wrong_policies_or_16_threads() {
    let driver = Driver::new();
    let valgrind = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"];
    let checker = if sanitized().is_some() { &[][..] } else { &valgrind };
    let run = |job, init: &str, input: &str| {
        String::from_utf8(driver.run(checker, job, &driver.write(&policy(init)), input.as_bytes())).unwrap()
    };
    assert_eq!(run("edges", STARTER, ""), "passed\n");
    assert!(run("keys", &format!(r#"{STARTER} f.add_regex("(");"#), "").starts_with("refused: "));

    let init = format!(
        r#"new g = querystring.filter(order = natural, escapes = form, match = param); g.tidy_path();
        g.add_regex("^(.)\1"); g.add_regex("a.{{20}}-{{9}}.{{20}}a"); g.use(hosts = "g"); {STARTER}"#
    );
    let urls = corpus::NAMES
        .iter()
        .flat_map(|name| corpus::urls(name).into_iter().take(if name.starts_with("flood") { 1 } else { 20 }));
    let input: Vec<String> = urls.map(|url| format!("g\t/{url}\nh\t{url}\n")).collect();
    let keys = run("threads", &init, &input.concat());
    assert_eq!(keys, driver.keys(&init, &input.concat()));
    assert_eq!(keys.lines().filter(|key| key.starts_with('/')).count(), 2 * input.len());
    // Valgrind runs one thread at a time.
    let at_once =
        driver.run(&[], "threads", &driver.write(&policy(&init)), input.concat().repeat(20).as_bytes());
    assert_eq!(at_once, keys.repeat(20).as_bytes());
}

#[test]
fn a_call_that_fails_gives_no_key() {
    let init = r#"new f = querystring.filter(); f.add_regex("^(a+)+\1$"); f.tidy_path(); f.use();"#;
    let slow = format!("?{}-&aa", "a".repeat(40));
    let input = format!("h\t/{slow}\nh\t//p{slow}\n\thttp://h/{slow}\nh\t/?aa&b\n");
    assert_eq!(Driver::new().keys(init, &input), "-3\n-3\n-3\n/?b\n");

    let faulty = Driver::on(&Build::FaultInjection.module().with_file_name("libquerystring.so"), "driver.c");
    assert_eq!(faulty.keys(STARTER, "h\t/injected-panic\nh\t/?b&a\n"), "-4\n/?a&b\n");
    assert_eq!(
        faulty.run(&[], "keys", Path::new("/injected-panic"), b""),
        b"refused: internal error in libquerystring\n"
    );
}

#[test]
fn a_host_in_trouble_is_neither_aborted_nor_hung() {
    let driver = Driver::on(&release_file("libquerystring.so"), "hostile.c");
    let run = |job, rules: &str, url: &str| {
        let init = format!(
            "new f = querystring.filter(order = php, escapes = form); f.add_tracking(3); {rules} f.use();"
        );
        let file = driver.write(&policy(&init.replace("(3)", "(edition = 3)")));
        assert_eq!(driver.run(&[], job, &file, url.as_bytes()), b"passed\n", "{job} {rules}");
    };
    let (lazy, names) = (r#"f.add_regex("a.{20}-{9}.{20}a");"#, format!("/p?{}=1&b", "ab-".repeat(60)));
    run("starve", "f.tidy_path();", &format!("/{}/../p//q?b&a", "x".repeat(300_000)));
    run(
        "starve",
        r#"f.sort_arrays("f"); f.sort_values("s", ",");"#,
        &format!("/p?{}", "f[]=1&s=b,a&".repeat(900)),
    );
    run("starve", r#"f.add_regex("^(.)\1");"#, "/p?aa&b");
    run("starve", lazy, &names);
    run("fork", lazy, &names);
    // The deepest regexes that are taken.
    for depth in [20, 60, 100, 240] {
        run(
            "small-stack",
            &format!(r#"f.add_regex("{}a{}");"#, "(b|c".repeat(depth), ")+".repeat(depth)),
            "/p?b&a",
        );
    }
}

#[test]
fn a_key_may_be_long_or_longer_than_its_url() {
    let (driver, init) = (Driver::new(), "new f = querystring.filter(sort = true, escapes = form); f.use();");
    for count in [1, 600, 700, 2000, 1_000_000] {
        let key = driver.keys(init, &format!("h\t/?b&a={}\n", "é".repeat(count)));
        assert!(key == format!("/?a={}&b\n", "%C3%A9".repeat(count)), "{count}: {key:.80}");
    }
}

#[test]
fn what_varnish_refuses_is_refused_with_its_line() {
    let (driver, origin) = (Driver::new(), Origin::start());
    let mut server = Varnishd::start(&origin.backend(), &[]);
    let mut load = |vcl: &str| {
        server.stage.write("policy.vcl", vcl);
        let main = format!(
            "import querystring; import std; include \"querystring.vcl\"; include \"policy.vcl\"; {}",
            origin.backend()
        );
        let said = driver.run(&[], "keys", &driver.write(vcl), b"h\t/?b&a\n");
        (server.load(&format!("v{}", fastrand::u64(..)), &main).is_ok(), String::from_utf8(said).unwrap())
    };
    let with = |statement: &str| policy(&format!("{STARTER}\n{statement}"));
    assert_eq!(load(&with(r#"std.log("loaded");"#)), (true, "/?a&b\n".into()));
    for (vcl, line, cause) in [
        (with(r#"g.add_string("x");"#), 3, "`g.add_string`"),
        (with(r#"f.add_strnig("x");"#), 3, "add_strnig"),
        (with(r#"f.add_string("x")"#), 3, "lacks its `;`"),
        (with("f.add_string(1, 2, 3);"), 3, "argument"),
        (with(r#"querystring.leaev("/a");"#), 3, "`querystring.leaev`"),
        (with("new g = querystring.filtre(); g.use();"), 3, "has no filtre()"),
        (with("new g = querystrnig.filter();"), 3, "not imported"),
        (with("new f = querystring.no_vary_search();"), 3, "a second time"),
        (with(r#"new unused = querystring.filter(); unused.add_regex("(");"#), 3, "regex"),
        (with(r#"f.add_file("/none");"#), 3, "/none"),
        (with("f.use();"), 3, "no request can reach"),
        (with("nonsense;"), 3, "`nonsense`"),
        (with("") + r#"sub vcl_inti { querystring.leave("/a"); }"#, 5, "vcl_inti"),
        (with("") + r#"f.add_string("x");"#, 5, "expected"),
    ] {
        let (has_loaded, said) = load(&vcl);
        assert!(
            !has_loaded && said.contains(&format!("policy.vcl:{line}: ")) && said.contains(cause),
            "{vcl}{said}"
        );
    }
    for (vcl, cause) in [
        (
            with(r#"if (std.random(0, 2) > 1) { f.add_string("x"); }"#),
            "policy.vcl:3: this statement is under `if`",
        ),
        (with(r#"f.add_string(std.getenv("PATH"));"#), "policy.vcl:3: "),
        (policy("new f = querystring.filter();"), "calls no use()"),
        (String::new(), "calls no use()"),
    ] {
        let (has_loaded, said) = load(&vcl);
        assert!(has_loaded && said.starts_with("refused: ") && said.contains(cause), "{vcl}{said}");
    }
}

#[test]
fn every_recipe_with_a_route_loads() {
    let driver = Driver::new();
    let files = querystring_testkit::server::recipes();
    let routed: Vec<_> =
        files.iter().filter(|file| fs::read_to_string(file).unwrap().contains(".use(")).collect();
    assert!(routed.len() > 5);
    for file in routed {
        assert_eq!(shown(driver.run(&[], "keys", file, b"h\t/\n")), "/\\n", "{}", file.display());
    }
}

#[test]
fn any_policy_gives_the_same_keys_in_the_library_the_command_and_varnishd() {
    let (driver, mut rng, origin) = (Driver::new(), Rng::with_seed(2), Origin::start());
    let (mut server, mut changed) = (Varnishd::start(&origin.backend(), &["workspace_client=512k"]), 0);
    let main = origin.backend()
        + r#"import querystring; include "querystring.vcl"; include "policy.vcl";
        sub vcl_recv { return (synth(200)); }
        sub vcl_synth { set resp.body = querystring.key(req.http.Url); return (deliver); }"#;
    for number in 0..30 {
        let vcl = policy(&print::policy(&generate::policy(&mut rng).0).join("\n"));
        let file = server.stage.write("policy.vcl", &vcl);
        server.load(&format!("p{number}"), &main).unwrap();
        let mut client = server.client();
        for host in (0..4).map(|_| generate::host(&mut rng)).collect::<Vec<_>>() {
            let urls = (0..40).filter_map(|_| String::from_utf8(generate::request_target(&mut rng)).ok());
            let urls: Vec<String> = urls.collect();
            let lines = |before: &str| urls.iter().flat_map(|url| [before, url, "\n"]).collect::<String>();
            let mut key = |url| client.get("/", &[&format!("Host: {host}"), &format!("Url: {url}")]).body;
            let expected: Vec<u8> = urls.iter().flat_map(|url| [key(url), b"\n".into()].concat()).collect();
            let library = driver.run(&[], "keys", &file, lines(&format!("{host}\t")).as_bytes());
            assert_eq!(shown(library), shown(&expected), "{host} under {vcl}");
            let mut command = Command::new(release_file("querystring"));
            let command =
                run_tool(command.args(["apply", "--host", host, "--vcl"]).arg(&file), lines("").as_bytes());
            assert_eq!(shown(command), shown(&expected), "{host} under {vcl}");
            changed += urls
                .iter()
                .zip(expected.split(|&byte| byte == b'\n'))
                .filter(|(url, key)| url.as_bytes() != *key)
                .count();
        }
    }
    assert!(changed > 500, "{changed}");
}

#[test]
fn the_header_is_current() {
    let (folder, mut written) = (repository().join("ffi"), Vec::new());
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let bindings =
        cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs")).generate();
    bindings.unwrap().write(&mut written);
    let fresh = Path::new(env!("CARGO_TARGET_TMPDIR")).join("querystring.h");
    fs::write(&fresh, &written).unwrap();
    assert!(fs::read(folder.join("querystring.h")).unwrap() == written, "copy {} to ffi/", fresh.display());
}

#[test]
fn it_exports_three_functions_under_a_versioned_name() {
    let ask = |tool: &str, flags: &[&str]| {
        String::from_utf8(run_tool(
            Command::new(tool).args(flags).arg(release_file("libquerystring.so")),
            b"",
        ))
        .unwrap()
    };
    let symbols = ask("nm", &["--dynamic", "--defined-only", "--portability"]);
    let names: Vec<_> = symbols.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(names, ["qs_key", "qs_policy_free", "qs_policy_load"]);
    assert!(ask("readelf", &["--dynamic"]).contains("[libquerystring.so.1]"));
}

#[test]
fn once_installed_it_builds_the_program_of_the_manual_with_pkg_config() {
    let folder = TempDir::new().unwrap();
    let (prefix, driver) = (folder.path().to_owned(), Driver { library: folder.path().join("lib"), folder });
    let make = |goal: &str| {
        let target = release_file("").parent().unwrap().to_owned();
        let places = [("PREFIX", prefix.clone()), ("CARGO_TARGET_DIR", target)];
        let places = places.map(|(name, path)| format!("{name}={}", path.display()));
        let said =
            run_tool(Command::new("make").current_dir(repository()).args(["-s", goal]).args(places), b"");
        String::from_utf8(said).unwrap()
    };
    let installed = make("install-library");
    let mut files = installed.lines().filter_map(|line| line.strip_prefix("installed "));
    assert!(files.all(|file| Path::new(file).starts_with(&prefix)), "{installed}");

    let manual = fs::read_to_string(repository().join("docs/tiers.md")).unwrap();
    let program = manual.split("```c\n").nth(1).unwrap().split("```").next().unwrap();
    fs::write(prefix.join("key.c"), program).unwrap();
    let mut pkg_config = Command::new("pkg-config");
    pkg_config.env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig")).args([
        "--cflags",
        "--libs",
        "querystring",
    ]);
    driver.compile(
        &prefix.join("key.c"),
        String::from_utf8(run_tool(&mut pkg_config, b"")).unwrap().split_whitespace(),
    );
    let mut program = Command::new(prefix.join("driver"));
    program.env("LD_LIBRARY_PATH", &driver.library).arg(repository().join("examples/tiers/policy.vcl"));
    assert_eq!(
        run_tool(program.arg("https://example.com/p?b=2&a=1&gclid=x"), b""),
        b"https://example.com/p?a=1&b=2\n"
    );

    make("uninstall-library");
    let left = run_tool(Command::new("find").arg(&prefix).args(["-mindepth", "2", "!", "-type", "d"]), b"");
    assert_eq!(shown(left), "");
}

#[test]
fn the_purger_lists_each_key_once_or_nothing() {
    let (folder, examples) = (TempDir::new().unwrap(), repository().join("examples/tiers"));
    let purge = |policy: &str, urls: &str| {
        fs::write(folder.path().join("urls"), urls).unwrap();
        let mut php = Command::new("php");
        php.env("LD_LIBRARY_PATH", release_file(""))
            .stdin(fs::File::open(folder.path().join("urls")).unwrap());
        let output =
            php.current_dir(&examples).args(["purge.php", policy]).output().expect("cannot run `php`");
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    let long = format!("http://b.test/?a={}", "x".repeat(100_000));
    let urls = format!("https://a.test/p?b&a&gclid=1\r\n\nhttps://a.test/p?a&b#top\n{long}&utm_id=1");
    assert!(
        purge("policy.vcl", &urls)
            == (Some(0), format!("{{\"files\":[\"https://a.test/p?a&b\",\"{long}\"]}}\n"))
    );
    for (policy, urls, cause) in [
        ("policy.vcl", "https://a.test/\n/p?b&a\n", "not a URL"),
        ("policy.vcl", "https://a.test/\rhttps://b.test/\r", "not a URL"),
        ("none.vcl", "", "none.vcl: No such file"),
    ] {
        let (status, said) = purge(policy, urls);
        assert!(status == Some(1) && said.starts_with(cause), "{said}");
    }
}
