//! Against real Varnish: advice is safe to paste, and `--vcl` is silent only where its keys are Varnish's own.

#[expect(dead_code, reason = "nothing here is refused")]
mod common;

use std::path::Path;

use fastrand::Rng;
use querystring_engine::Mode;
use querystring_testkit::call::Call;
use querystring_testkit::generate::{word, words};
use querystring_testkit::server::{Origin, Varnishd};
use querystring_testkit::{corpus, shown, twin};
use serde_json::Value;

const INCLUDE: &str = "import querystring; include \"querystring.vcl\";";
const IMPORT: &str = "import querystring;";

/// Ways to put the filters `f` and `qf` to work: what stands first, the end of `vcl_init`, and the rest.
const WIRINGS: [[&str; 3]; 9] = [
    [INCLUDE, "f.use();", ""],
    [INCLUDE, r#"f.use("/images/*", keep); f.use("/p*");"#, ""],
    [INCLUDE, r#"new qf = querystring.filter(); qf.add_list("w"); qf.use("/images/*", keep); f.use();"#, ""],
    [INCLUDE, "new nvs = querystring.no_vary_search(); nvs.use();", ""],
    [INCLUDE, "f.use();", "sub vcl_recv { if (f.matches()) { return (pass); } }"],
    [IMPORT, "", "sub vcl_recv { set req.url = f.apply(); }"],
    [IMPORT, "", "sub vcl_deliver { set resp.http.Tags = f.extract(mode = keep); }"],
    [IMPORT, "", r#"sub vcl_recv { if (req.url ~ "^/images/") { set req.url = f.apply(mode = keep); } }"#],
    [IMPORT, "", "sub vcl_backend_fetch { set bereq.url = f.apply(); }"],
];

fn random_url(rng: &mut Rng) -> String {
    let params =
        "page=1& page=2& w=9& own=x& gclid=1& utm_source=a& li_fat_id=1& oppref=2& etcc_a,b=1& amp;v=1&";
    format!("{}?{}z", word(rng, "/ /p /p/1 /images/a.png /other"), words(rng, params, 4))
}

fn run(arguments: &[&str], file: &Path, input: &str) -> [String; 2] {
    let output = common::run(&[arguments, &["--vcl", file.to_str().unwrap()]].concat(), input);
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

#[test]
fn advice_that_is_added_as_it_says_loads_and_only_drops_trackers_sorts_and_repairs() {
    let (mut rng, origin) = (Rng::with_seed(1), Origin::start());
    let (mut server, starter) =
        (Varnishd::start(&origin.backend(), &[]), corpus::workload("starter").1.filter());
    let plain = |key: &[u8]| shown(Call::Apply(Mode::Drop).result(&starter, key).unwrap());
    let mut improved = 0;
    for (number, [start, routes, own]) in WIRINGS.repeat(3).into_iter().enumerate() {
        let settings = word(&mut rng, " order=php repair=true match=param sort=true,decode=true");
        let criteria = word(
            &mut rng,
            r#" f.add_tracking(); f.add_list("w,own"); f.add_glob("utm_*");f.add_string("page",true);"#,
        );
        let old = format!(
            "{start} sub vcl_init {{ new f = querystring.filter({settings}); {criteria} {routes} }} {own}\n"
        );
        let urls: Vec<String> = (0..150).map(|_| random_url(&mut rng)).collect();
        let [report, said] =
            run(&["report", "--json"], &server.stage.write("old.vcl", &old), &urls.join("\n"));
        let report: Value = serde_json::from_str(&report).expect(&said);
        let advice = report["vcl"].as_str().unwrap();
        let new =
            if report["vcl_is_additions"] == true { old.clone() + advice } else { advice.to_owned() + &old };

        let [before, after] = [("old", &old), ("new", &new)].map(|(name, vcl)| {
            server
                .load(&format!("{name}{number}"), &(origin.backend() + vcl))
                .unwrap_or_else(|error| panic!("{error}{vcl}"));
            let (mut client, host) = (server.client(), format!("Host: {name}{number}"));
            urls.iter().map(|url| client.get(url, &[&host]).body).collect::<Vec<_>>()
        });
        for (before, after) in before.iter().zip(&after) {
            assert_eq!(plain(after), plain(before), "{new}");
            assert!(after.len() <= before.len(), "{} under {new}", shown(after));
        }
        improved += usize::from(before != after);
    }
    assert!(improved > 8, "{improved}");
}

/// Each makes Varnish's key another than the filter's, at its second line.
const MISLEADING: [[&str; 3]; 13] = [
    [IMPORT, "", "sub vcl_hash { hash_data(qf.apply()); }"],
    [IMPORT, "", "sub vcl_hash { hash_data(qf.apply()); hash_data(req.url); return (lookup); }"],
    [IMPORT, "", "sub vcl_hash { hash_data(qf.apply()); if (req.http.A) { return (lookup); } }"],
    [IMPORT, "", "sub vcl_backend_fetch { set bereq.url = qf.apply(); }"],
    [IMPORT, "", "sub vcl_recv { set req.http.Key = qf.apply(); }"],
    [IMPORT, "", "sub vcl_deliver { std.log(qf.apply()); }"],
    [IMPORT, "", "sub vcl_deliver { set resp.http.Tags = qf.extract(mode = keep); }"],
    [INCLUDE, r#"qf.use(hosts = "a");"#, r#"sub vcl_recv { set req.http.host = "a"; }"#],
    [INCLUDE, "qf.use();", "sub vcl_hash { hash_data(querystring.remove()); return (lookup); }"],
    [INCLUDE, "qf.use();", "sub vcl_hash { hash_data(req.http.Host); return (lookup); }"],
    [
        INCLUDE,
        "qf.use();",
        "sub vcl_recv { set req.http.A = req.url; set req.http.B = req.http.a; } sub vcl_hash { hash_data(req.http.b); }",
    ],
    [INCLUDE, "qf.use();", "sub vcl_recv { return (vcl(other)); }"],
    [INCLUDE, "qf.use();", "sub vcl_recv { SET REQ.URL = std.toupper(req.url); }"],
];

const EXACT: [[&str; 3]; 4] = [
    [IMPORT, "", "sub vcl_hash { hash_data(qf.apply()); hash_data(req.http.Host); return (lookup); }"],
    [IMPORT, r#"QF.add_string("own");"#, "sub vcl_recv { set req.url = Qf.apply(); }"],
    [
        INCLUDE,
        r#"qf.use(hosts = "example.com");"#,
        "sub vcl_recv { set req.http.Host = std.tolower(req.http.host); }",
    ],
    [
        INCLUDE,
        "qf.use();",
        r#"sub vcl_hash { hash_data(req.url); hash_data(regsub(req.http.Cookie, "a", "")); return (lookup); }"#,
    ],
];

/// What the first lookup for each URL hashes, of all that starts with a slash.
fn hashed(vcl: &str, origin: &Origin, urls: &[String]) -> Vec<String> {
    let backends = origin.backend() + &origin.backend().replace("origin", "static");
    let mut server = Varnishd::start(&origin.backend(), &["vsl_mask=+Hash"]);
    server.order("vcl.label other boot");
    let uses_static = "sub vcl_recv { if (req.http.Static) { set req.backend_hint = static; } }";
    server.load("site", &format!("import std; {backends} {vcl} {uses_static}")).unwrap();
    // Varnish has written a request's records once the next on its connection has ended.
    let mut client = server.client();
    for url in urls.iter().map(String::as_str).chain(["/", "/"]) {
        client.get(url, &[]);
    }
    let log = server.inspect("varnishlog", &["-d", "-c", "-i", "Begin,ReqURL,Hash"]);
    let log = String::from_utf8(log).unwrap().replace("%00", "");
    let first = |url: &String| {
        let value =
            |line: &str| line.split_whitespace().nth(2).unwrap_or_default().trim_matches('"').to_owned();
        let is_own = |part: &&str| {
            part.contains("rxreq")
                && part.lines().find(|line| line.contains("ReqURL")).map(value).as_ref() == Some(url)
        };
        let lines = log.split("<< Request").find(is_own).expect(url).lines();
        let mut values: Vec<String> = lines
            .filter(|line| line.contains(" Hash "))
            .map(value)
            .filter(|own| own.starts_with('/'))
            .collect();
        values.dedup();
        values.join(" ")
    };
    urls.iter().map(first).collect()
}

#[test]
fn the_key_is_that_of_varnishs_hash_records_or_else_a_warning_gives_a_line() {
    let (mut rng, origin) = (Rng::with_seed(1), Origin::start());
    let urls: Vec<String> = (0..12).map(|_| random_url(&mut rng)).collect();
    let applied = |vcl: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, vcl).unwrap();
        (
            run(&["apply", "--host", "example.com"], file.path(), &urls.join("\n")),
            file.path().display().to_string(),
        )
    };
    let whole = |[start, routes, own]: [&str; 3]| {
        format!(
            "{start} sub vcl_init {{ new qf = querystring.filter(order = php); qf.add_tracking(); {routes} }}\n{own}"
        )
    };
    for vcl in MISLEADING.map(whole) {
        let ([keys, said], file) = applied(&vcl);
        assert_ne!(keys.lines().collect::<Vec<_>>(), hashed(&vcl, &origin, &urls), "{vcl}");
        assert!(said.contains(&format!("{file}:2")), "{said}{vcl}");
    }
    let is_silent = |vcl: &String| {
        let ([keys, said], file) = applied(vcl);
        if said.is_empty() {
            assert_eq!(keys.lines().collect::<Vec<_>>(), hashed(vcl, &origin, &urls), "{vcl}");
        } else {
            assert!(said.contains(&format!("{file}:")), "{said}");
        }
        said.is_empty()
    };
    assert!(EXACT.map(whole).iter().all(is_silent));
    let sites: Vec<String> = std::iter::repeat_with(|| twin::random_vcl(&mut rng)).take(1200).collect();
    let silent: usize = std::thread::scope(|scope| {
        let count = |sites| scope.spawn(move || <[String]>::iter(sites).filter(|vcl| is_silent(vcl)).count());
        sites.chunks(300).map(count).collect::<Vec<_>>().into_iter().map(|count| count.join().unwrap()).sum()
    });
    assert!(silent > 5, "{silent}");
}
