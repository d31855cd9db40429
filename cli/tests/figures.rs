//! What the command says of a policy is what that policy does.

#[path = "common/check.rs"]
mod check;
#[expect(dead_code, reason = "nothing here is refused")]
mod common;

use std::collections::HashSet;
use std::fs;

use check::{address, check};
use fastrand::Rng;
use querystring_testkit::generate::word;
use querystring_testkit::server::{Origin, Reply, Varnishd};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

fn site(init: &str, rest: &str) -> String {
    format!("import querystring; include \"querystring.vcl\";\nsub vcl_init {{ {init} }}\n{rest}\n")
}

fn starter(more: &str) -> String {
    format!("new qf = querystring.filter(order = php); qf.add_tracking(); {more} qf.use();")
}

fn file(text: &str) -> (NamedTempFile, String) {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    let path = file.path().to_str().unwrap().to_owned();
    (file, path)
}

fn report(arguments: &[&str], urls: &[String]) -> Value {
    let line =
        |url: &String| format!("1.2.3.4 - - [01/Jan/2026:00:00:00 +0000] \"GET {url} HTTP/1.1\" 200 100\n");
    let output =
        common::run(&[&["report", "--json"], arguments].concat(), urls.iter().map(line).collect::<String>());
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

fn numbered(count: usize, url: impl Fn(usize) -> String) -> Vec<String> {
    (0..count).map(url).collect()
}

fn random_log(rng: &mut Rng) -> Vec<String> {
    let separator = word(rng, ", %2C |").to_owned();
    let url = |number: usize| {
        let (few, page) = (rng.u8(..3), rng.u8(..6));
        let is_person = rng.u8(..3) == 0;
        let (last, count) = if is_person { ('c', 2) } else { ('p', rng.usize(2..8)) };
        let mut facets = rng.choose_multiple(('a'..=last).map(String::from), count);
        rng.shuffle(&mut facets);
        match rng.u8(..16) {
            0 => format!("/p/{page}?gclid={number}&ircid={few}"),
            1 => format!("/p/{page}{}", word(rng, " ?idle=1 ?idle=2 ?Idle=1 /")),
            2 => format!("/i/{few}.png?w={}", rng.u8(1..40)),
            3 => format!("/c/?f[{few}]=a&f[{}]=b", 3 + page),
            4..=6 => format!("/w?oldid={number}"),
            7..=9 => format!("/junk/x?page={few}&x{number}=1"),
            _ => format!("/s?c={}&order={few}", facets.join(&separator)),
        }
    };
    (0..1000).map(url).collect()
}

/// Holds each line of the advice for a filter with the `given` options against varnishd. Returns the lines' methods.
fn check_advice(given: Option<&str>, urls: &[String]) -> HashSet<String> {
    let (origin, mut kinds, mut loads) = (Origin::start(), HashSet::new(), 0);
    let mut server = Varnishd::start(&origin.backend(), &[]);
    let own = given.map(|options| {
        site(&format!("new qf = querystring.filter({options}); qf.add_string(\"gclid\"); qf.use();"), "")
    });
    let (_file, path) = file(own.as_deref().unwrap_or_default());
    let report = report(&["--vcl", &path][..if own.is_some() { 2 } else { 0 }], urls);
    let advice = report["vcl"].as_str().unwrap();
    // The pages that are fetched, the requests that are refused, and the keys that are rationed.
    let mut run = |advice: &str| {
        loads += 1;
        // An allow list goes above the other routes.
        let own = own.as_deref().unwrap_or_default().replace("qf.use();", "");
        let last = if own.is_empty() { "" } else { "sub vcl_init { qf.use(); }" };
        let strict = advice
            .replace(", 5", ", 1")
            .replace(", dry_run = true", "")
            .replace("over =", "per = 1y, over =");
        let strict = if strict.contains("per =") {
            strict
        } else {
            strict.replace("\", 1);  # keys that", "\", 1, per = 1y);  # keys that")
        };
        let says = "sub vcl_synth { set resp.http.Key = querystring.key(); }";
        let vcl = [&origin.backend(), &own, &strict, last, says].concat();
        server.load(&format!("v{loads}"), &vcl).unwrap_or_else(|error| panic!("{error}{vcl}"));
        let (mut client, host, before) = (server.client(), format!("Host: h{loads}"), origin.requests());
        let answers: Vec<_> = urls.iter().map(|url| client.get(url, &[&host])).collect();
        let refused = answers.iter().filter(|answer| answer.status == 410).count();
        let rationed =
            answers.iter().filter(|answer| answer.status == 429).map(|answer| answer.header("Key").unwrap());
        (origin.requests() - before, refused, rationed.collect::<HashSet<_>>().len())
    };
    let (keys, ..) = run(advice);
    for line in advice.lines().map(str::trim) {
        let Some((statements, remark)) = line.split_once("  # ") else { continue };
        let figure = |label: &str| {
            let digits = remark.split_once(label)?.1.split([';', '.']).next()?;
            digits.replace(',', "").parse::<usize>().ok()
        };
        let changed = match statements.strip_prefix("# ") {
            None => advice.replace(line, ""),
            Some(route) if route.starts_with("allowed") => {
                let name = route.split('.').next().unwrap();
                advice
                    .replace(&format!("# new {name} "), &format!("new {name} "))
                    .replace(&format!("# {name}."), &format!("{name}."))
            }
            Some(_) => advice.replace(line, &line[2..]),
        };
        let changed: Vec<&str> = changed.lines().filter(|line| !line.trim().starts_with('#')).collect();
        let (fetches, refused, rationed) = run(&changed.join("\n"));
        if let Some(saved) = figure("keys saved: ") {
            assert_eq!(keys.abs_diff(fetches), saved, "{line}");
        } else if let Some(expected) = figure("requests refused: ") {
            assert_eq!(refused, expected, "{line}");
        } else {
            // One key gets the only token. Another that repeats gets that of the second bucket, after a refusal.
            assert_eq!(Some(rationed + 1), figure("keys that need a token: "), "{line}");
        }
        kinds.insert(statements.split(['.', '(']).nth(1).unwrap().to_owned());
    }
    kinds
}

#[test]
fn each_suggested_line_saves_or_refuses_in_varnishd_just_what_stands_beside_it() {
    let mut rng = Rng::with_seed(1);
    let checks =
        [None, Some(""), Some("escapes = form"), Some("order = natural, dedupe = last")].map(|given| {
            let urls = random_log(&mut rng);
            std::thread::spawn(move || check_advice(given, &urls))
        });
    let kinds: HashSet<String> = checks.into_iter().flat_map(|check| check.join().unwrap()).collect();
    for kind in [
        "add_list",
        "add_string",
        "limit_misses",
        "limit_params",
        "round_values",
        "sort_arrays",
        "sort_values",
        "use",
    ] {
        assert!(kinds.contains(kind), "{kind} is not among {kinds:?}");
    }
}

#[test]
fn with_no_filter_both_commands_measure_the_filter_that_is_suggested() {
    let urls = ["/p?gclid=1", "/p?cjevent=1", "/p?cjevent=2"].map(String::from);
    assert_eq!(report(&[], &urls)["filtered"]["distinct_keys"], 1);
    assert_eq!(report(&["--tracking"], &urls)["filtered"]["distinct_keys"], 3);
    let origin = Origin::serving(|request| {
        let page = Reply::page(request.url().split('?').next().unwrap());
        if request.url().contains("cjevent") { page.with("Set-Cookie: cje=1") } else { page }
    });
    assert_eq!(check(&address(origin.port()), &[], &urls.join("\n")).0, 3);
}

#[test]
fn it_offers_no_rule_that_saves_nothing_and_no_name_that_marks_a_version_or_lacks_evidence() {
    let urls = ["/c/?f[1]=b&f[0]=a", "/c/?f[0]=a&f[1]=b"].map(String::from);
    assert_eq!(report(&[], &urls)["rules"], json!([{ "call": r#"sort_arrays("f")"#, "keys_saved": 1 }]));
    let pairs = |path: &'static str, name: &'static str, pages: usize| {
        numbered(2 * pages, move |n| format!("/{}{path}?{name}={}", n / 2, n % 2))
    };
    let urls =
        [pairs("", "ver", 9), pairs(".js", "t", 9), pairs("a", "action", 1), pairs("b", "idle", 9)].concat();
    let report = report(&[], &urls);
    let offered: Vec<&str> =
        report["vcl"].as_str().unwrap().lines().filter(|line| line.contains("add_string")).collect();
    assert_eq!(offered, [r#"    # qf.add_string("idle");  # same_size; keys saved: 9"#]);

    let output = common::run(
        &["check", "--dry-run", "--origin", "http://127.0.0.1:1", "--string", "ver"],
        "/a.js?ver=3.7",
    );
    assert!(String::from_utf8(output.stderr).unwrap().contains("\"ver\", which seems to mark a version"));
}

#[test]
fn a_tracker_that_comes_with_a_dropped_one_has_its_saving_beyond_the_filter() {
    let urls = numbered(50, |n| format!("/p/{}?gclid={n}&tw_kwdid={n}", n % 10));
    let report = report(&["--vcl", &file(&site(&starter(""), "")).1], &urls);
    let tracker =
        report["parameters"].as_array().unwrap().iter().find(|own| own["name"] == "tw_kwdid").unwrap();
    assert_eq!([&tracker["keys_saved"], &tracker["keys_saved_beyond_filter"]], [0, 40]);
}

#[test]
fn paging_is_no_facet_bots_alone_get_no_cap_and_a_crawl_by_value_gets_a_dry_run() {
    let list = numbered(600, |n| format!("/list?order={}&p={}&page={}", n % 5, n / 5 % 10, n / 50));
    assert_eq!(report(&[], &list)["crawls"], json!([]));
    let bots = numbered(600, |n| format!("/s?a={}&b={}&c={}", n % 10, n / 10 % 10, n / 100));
    let advice = report(&[], &bots)["vcl"].to_string();
    assert!(advice.contains("limit_misses") && !advice.contains("limit_params"), "{advice}");
    let report = report(&[], &numbered(2000, |n| format!("/w?diff={}&oldid={n}", n + 7)));
    assert!(
        report["vcl"].as_str().unwrap().contains(r#"limit_misses("diff oldid", 5, dry_run = true)"#),
        "{}",
        report["vcl"]
    );
    assert_eq!(report["crawls"][0]["by_value"], true);
}

#[test]
fn pages_at_the_root_are_one_shape_however_many() {
    let slug = |n: usize| n.to_string().bytes().map(|digit| char::from(digit + 49)).collect::<String>();
    let report = report(&[], &numbered(30_000, |n| format!("/{}.html", slug(n))));
    assert_eq!(
        [&report["by_path"][0]["name"], &report["by_path"][0]["requests"]],
        [&json!("/*"), &json!(30_000)]
    );
}

#[test]
fn both_commands_count_what_a_limit_refuses_and_check_fails_until_that_is_accepted() {
    let origin = Origin::serving(|request| Reply::page(request.url().split('?').next().unwrap()));
    let urls = ["/s?f[0]=a&f[1]=b", "/s?f[0]=a&f[1]=b&gclid=1", "/s?f[0]=a"].map(String::from);
    for (limit, flags, status) in
        [("1", &[][..], 3), ("1", &["--accept", "limits"], 0), ("1, dry_run = true", &[], 0)]
    {
        let (_file, path) = file(&site(&starter(&format!("qf.limit_params(\"f[*\", {limit});")), ""));
        let (seen, result) =
            check(&address(origin.port()), &[&["--vcl", &path], flags].concat(), &urls.join("\n"));
        assert_eq!(seen, status, "{result}");
        assert_eq!(result["limits"][0]["most_requested"], json!([{ "key": urls[0], "requests": 2 }]));
        assert_eq!(result["limits"], report(&["--vcl", &path], &urls)["limits"]);
    }
}

#[test]
fn a_name_that_is_handed_on_to_other_paths_is_a_difference_unless_it_is_a_tracker() {
    let origin = Origin::serving(|request| {
        let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
        let link = if path == "/style.json" { "https://example.com/tiles/1.pbf" } else { path };
        Reply::page(format!("{path} {{\"url\": \"{}\"}}", format!("{link}?{query}").trim_end_matches('?')))
    });
    for (url, outcome) in
        [("/style.json?key=K", "differs"), ("/style.json?gclid=K", "echo"), ("/own?key=K", "echo")]
    {
        assert_eq!(
            check(&address(origin.port()), &["--list", "key gclid"], url).1["urls"][0]["outcome"],
            outcome,
            "{url}"
        );
    }
}

#[test]
fn check_treats_a_redirect_as_the_include_does_and_says_why_pages_cannot_be_shared() {
    let origin = Origin::serving(|request| match request.url() {
        "/lang" => Reply::redirect("/lang?lang=en"),
        url => Reply::page(url).with("Vary: User-Agent"),
    });
    let vcl = site(&starter("qf.add_string(\"lang\");"), "");
    let server = Varnishd::start(&(origin.backend() + &vcl), &[]);
    assert_eq!(server.client().get("/lang?lang=de", &[]).text(), "/lang?lang=de");
    let result = check(&address(origin.port()), &["--vcl", &file(&vcl).1], "/lang?lang=de").1;
    assert_eq!(
        [&result["urls"][0]["outcome"], &result["unshared"]],
        [&json!("same"), &json!({ "Vary: User-Agent": 1 })]
    );
}

#[test]
fn a_rule_that_the_include_can_upset_gets_a_warning_with_its_line_and_a_safe_one_gets_none() {
    let cases = [
        (
            r#"if (req.url ~ "\.pdf$") { if (!req.http.Badge) { return (synth(403)); } }"#,
            "gets round this refusal",
        ),
        (r#"if (req.url == "/cron.php") { return (synth(404)); }"#, "gets round this refusal"),
        (r#"if (req.url ~ "\.pdf(\?|$)") { return (synth(403)); }"#, ""),
        (
            r#"if (req.url ~ "^/admin") { return (synth(403)); } if (req.url ~ "\.zip$") { return (pass); }"#,
            "",
        ),
        (r#"if (req.method == "PURGE" && req.url ~ "\.svg$") { return (synth(405)); }"#, ""),
        (r#"if (req.url ~ "beta=1") { return (vcl(beta)); }"#, "chooses a label"),
        (r#"if (req.url ~ "[?&](page|gclid)=") { set req.http.Ad = "1"; }"#, "drops \"gclid\""),
        (r#"if (req.url ~ "[?&]utm_") { unset req.http.Cookie; }"#, "drops \"utm_\""),
        (
            r#"if (req.url ~ "[?&]gclid=") { return (pass); } if (req.url ~ "page=") { set req.http.A = "1"; }"#,
            "",
        ),
        (r#"if (req.method == "BAN") { ban("obj.http.X-Url == " + req.http.X-Url); }"#, "this ban misses"),
        (r#"if (req.method == "POST") { ban("req.url == " + req.url); }"#, "this ban misses"),
        (
            r#"if (req.method == "BAN") { ban("obj.http.Host == " + req.http.Host + " && obj.http.X-Url == " + req.url); }"#,
            "",
        ),
        (r#"cookie.parse(req.http.Cookie); } sub vcl_hash { hash_data(cookie.get("a"));"#, ""),
        (r#"cookie.parse(req.url); } sub vcl_hash { hash_data(cookie.get("a"));"#, "may be made of the URL"),
    ];
    for (rule, expected) in cases {
        let (_file, path) = file(&site(&starter(""), &format!("sub vcl_recv {{ {rule} }}")));
        let output = common::run(&["apply", "--vcl", &path, "--fail-on-warning", "/"], "");
        let said = String::from_utf8(output.stderr).unwrap();
        let has_warning =
            said.lines().any(|line| line.contains(&format!("{path}:3: ")) && line.contains(expected));
        assert_eq!([has_warning, !output.status.success()], [!expected.is_empty(); 2], "{rule}: {said}");
    }
}

#[test]
fn a_checkout_is_read_under_its_root_and_a_vcl_with_no_filter_changes_nothing() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("conf")).unwrap();
    fs::write(root.path().join("conf/list"), "a").unwrap();
    fs::write(root.path().join("conf/policy.vcl"), site(&starter(r#"qf.add_file("/conf/" + "list");"#), ""))
        .unwrap();
    let (_file, path) = file("vcl 4.1; include \"/conf/policy.vcl\";");
    assert_eq!(
        common::text(&["apply", "--vcl", &path, "--root", root.path().to_str().unwrap(), "/?a&b"], ""),
        "/?b\n"
    );

    let report =
        report(&["--vcl", &file("vcl 4.1; backend default none;").1], &["/?b&a".into(), "/?a&b".into()]);
    assert_eq!(
        [&report["filtered"]["distinct_keys"], &report["vcl_is_additions"]],
        [&json!(2), &json!(false)]
    );
}
