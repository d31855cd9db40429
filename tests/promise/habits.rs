//! The include in real Varnish, above the VCL of sites with all kinds of habits.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use crate::common::{STARTER, browse, habit, habits, hits, ours, plays_along, start_habit, vcl};
use fastrand::Rng;
use querystring_testkit::generate::word;
use querystring_testkit::server::{Origin, Reply, Request, Varnishd, version};

fn start(init: &str, origin: &Origin, site: &str) -> Varnishd {
    Varnishd::start(&vcl(&ours(init), origin, site), &[])
}

/// It insists on its own order, by each form of `Location`. A page is its URL and the number of its request.
fn fussy(request: &Request) -> Reply {
    let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
    plays_along(request).unwrap_or_else(|| match (path.rsplit('/').next().unwrap(), query) {
        ("path", "page=2&sort=new") => Reply::redirect(&format!("{path}?sort=new&page=2")),
        ("absolute", "page=2&sort=new") => {
            Reply::redirect(&format!("https://example.com{path}?sort=new&page=2"))
        }
        ("relative", "page=2&sort=new") => Reply::redirect("?sort=new&page=2"),
        ("sibling", "page=2&sort=new") => Reply::redirect("./sibling?sort=new&page=2"),
        ("public", "page=2&sort=new") => Reply::redirect("/en/public?sort=new&page=2"),
        ("apple", _) => Reply::redirect("apple/"),
        _ => Reply::page(format!("{} {}", request.url(), request.number)),
    })
}

/// The whole request, but for what numbers it.
fn echo(request: &Request) -> Reply {
    let is_stable = |line: &&[u8]| {
        !line.starts_with(b"X-Varnish") && !line.starts_with(b"X-Vinyl") && !line.starts_with(b"Via")
    };
    let lines: Vec<&[u8]> = request.lines().filter(is_stable).collect();
    plays_along(request).unwrap_or_else(|| Reply::page(lines.join(&b'\n')))
}

#[test]
fn under_each_habit_spellings_share_a_fetch_a_purge_reaches_it_and_nothing_loops() {
    const SPELLINGS: [&str; 3] =
        ["/en/tv/p?b=2&a=1&utm_source=x", "/en/tv/p?a=1&b=2", "/en/tv/p?gclid=1&amp;a=1&&b=2#top"];
    for name in habits() {
        let server = start_habit(&name, &ours(STARTER), &Origin::serving(fussy));
        let (mut client, mut earlier) = (server.client(), Vec::new());
        let cookie = if name == "cookies" { "Cookie: _ga=1" } else { "Other: 1" };
        for purged in SPELLINGS.iter().chain(&SPELLINGS[..1]) {
            let pages = SPELLINGS.map(|url| client.get(url, &[cookie]).text().to_owned());
            let fetched = if name == "rewrites" { "/app/tv/p?a=1&b=2 " } else { "/en/tv/p?a=1&b=2 " };
            assert!(
                pages.iter().all(|page| *page == pages[0] && page.starts_with(fetched)),
                "{name}: {pages:?}"
            );
            assert!(!earlier.contains(&pages[0]), "{name}: {pages:?} outlived a purge");
            earlier.push(pages[0].clone());
            assert_eq!(client.send("PURGE", purged, &["Tags: pages"]).status, 200, "{name}");
        }
        for path in ["path", "absolute", "relative", "sibling", "public"] {
            for query in ["page=2&sort=new", "sort=new&page=2", "gclid=1&page=2&sort=new"] {
                let (_, page) = browse(&mut client, &format!("/en/{path}?{query}"));
                assert!(
                    page.contains(&format!("/{path}?")) && !page.contains("?page=2&sort=new "),
                    "{name}: {page}"
                );
            }
        }
        for tag in ["utm_source=news", "gclid=1"] {
            assert_eq!(
                browse(&mut client, &format!("/en/apple?{tag}")).0,
                format!("/en/apple/?{tag}"),
                "{name}"
            );
        }
        assert_eq!(client.get("/en/apple", &[]).header("Location"), Some("apple/"), "{name}");
        assert!(!server.errors().contains("vmod-querystring"), "{name}: {}", server.errors());
    }
}

#[test]
fn under_each_habit_what_is_not_cached_reaches_the_origin_as_without_us() {
    // From version 8, Varnish itself refuses a method that it does not know, and no longer pipes it.
    let piped = if version() < (8, 0) { "PROPFIND" } else { "DELETE" };
    let origin = Origin::serving(echo);
    for name in habits() {
        let servers = ["", &ours(STARTER)].map(|above| start_habit(&name, above, &origin));
        let mut requests =
            vec![("POST", "Content-Length: 0"), ("GET", "Authorization: Basic eA=="), (piped, "Depth: 0")];
        requests.extend((name != "early").then_some(("GET", "Cookie: cart=1")));
        for (method, header) in requests {
            let [without, with] = servers.each_ref().map(|server| {
                server.client().get("/en/hook?a=%7e,2&z=1", &[]);
                let response = server.client().send(method, "/en/hook?z=1&mc_cid=c&amp;a=%7e,2&", &[header]);
                (response.status, response.text().to_owned())
            });
            assert_eq!(with, without, "{name}: {method} with {header}");
        }
    }
}

/// Before the include, between it and the site, and on the way to the origin, all but `Free` bytes can be taken away.
#[test]
fn at_any_free_workspace_no_header_changes_what_the_origin_gets_or_what_is_stored() {
    const FORGED: &str =
        "NVS-Key NVS-Next NVS-Only X-Next X-Campaign X-Purge-Method Location No-Vary-Search X-Page";
    let squeeze = |subroutine: &str, side: &str, request: &str, place: &str| {
        format!(
            r#"sub {subroutine} {{ if ({request}.http.Place == "{place}" && vtc.workspace_free({side}) > std.integer({request}.http.Free, 0)) {{
                vtc.workspace_alloc({side}, vtc.workspace_free({side}) - std.integer({request}.http.Free, 0)); }} }}"#
        )
    };
    let first = format!(
        "import std; import vtc; {} {}",
        squeeze("vcl_recv", "client", "req", "first"),
        squeeze("vcl_backend_fetch", "backend", "bereq", "fetch")
    );
    let (origin, site) = (Origin::serving(echo), squeeze("vcl_recv", "client", "req", "site"));
    let init = format!("{STARTER} new nvs = querystring.no_vary_search(); nvs.use();");
    let servers =
        [first.clone(), first + &ours(&init)].map(|above| Varnishd::start(&vcl(&above, &origin, &site), &[]));
    let (mut clients, mut rng, mut compared) =
        (servers.each_ref().map(Varnishd::client), Rng::with_seed(1), [0, 0]);
    for turn in 0..6000 {
        let (path, padding) = (format!("/{}", turn / 4), "x".repeat(rng.usize(..3) * 200));
        let url = format!(
            "{path}?{}&b={padding}&{}a=1",
            word(&mut rng, "gclid=1 utm_a & _ga"),
            word(&mut rng, "amp; ")
        );
        let (method, is_cached) = [("GET", true), ("GET", false), ("POST", false)][rng.usize(..3)];
        let headers = [
            format!("{}: /{}?a=1", word(&mut rng, FORGED), turn / 4 + 1),
            format!("Place: {}", word(&mut rng, "first site fetch none")),
            format!("Free: {}", turn / 4 * 8 % 3000),
            if is_cached { "Other: 1" } else { "Cookie: a=1" }.into(),
        ];
        let headers = headers.each_ref().map(String::as_str);
        let with = clients[1].send(method, &url, &headers);
        assert!(
            with.status == 200 || with.status >= 500 && headers[1] != "Place: none",
            "{url} with {headers:?}"
        );
        if is_cached {
            let key = format!("{path}?a=1&b={padding}");
            let is_right = |page: &str, url: &str| page.starts_with(&format!("GET {url} HTTP"));
            assert!(
                with.status != 200 || is_right(with.text(), &key) || is_right(with.text(), &url),
                "{}",
                with.text()
            );
            let later = clients[1].get(&key, &[]);
            assert!(is_right(later.text(), &key), "{key} gave {}", later.text());
            compared[0] += usize::from(with.status == 200);
        } else {
            let without = clients[0].send(method, &url, &headers);
            if (with.status, without.status) == (200, 200) {
                assert_eq!(with.text(), without.text());
                compared[1] += 1;
            }
        }
    }
    assert!(compared[0] > 800 && compared[1] > 1600, "{compared:?}");
}

#[test]
fn includes_stale_hits_and_the_sites_own_redirects_work_as_the_site_means_them() {
    let origin = Origin::serving(fussy);
    let mut server = start(STARTER, &origin, &habit("esi"));
    let mut client = server.client();
    let page = client.get("/p?a=1&b=2", &[]).text().to_owned();
    assert_eq!(client.get("/esi/p?b=2!gclid=1!a=1", &[]).text(), page);

    server.load("synth", &vcl(&ours(STARTER), &origin, &habit("synth"))).unwrap();
    assert_eq!(client.get("/moved?z&gclid=1&a", &[]).header("Location"), Some("/here?z&gclid=1&a"));

    let onwards =
        r#"sub vcl_deliver { if (req.url ~ "^/first") { set req.url = "/second?b&a"; return (restart); } }"#;
    server.load("onwards", &vcl(&ours(STARTER), &origin, onwards)).unwrap();
    assert!(client.get("/first?gclid=1", &[]).text().starts_with("/second?b&a "));

    let brief = "sub vcl_backend_response { set beresp.ttl = 0.001s; set beresp.grace = 1h; }";
    server.load("brief", &vcl(&ours(STARTER), &origin, brief)).unwrap();
    let stale = client.get("/stale?a&b", &[]).text().to_owned();
    let mut pages = (0..3000).map(|_| {
        thread::sleep(Duration::from_millis(10));
        client.get("/stale?b&gclid=1&a", &[])
    });
    let fresh = pages.find(|page| page.text() != stale).unwrap();
    assert!(fresh.is_hit() && fresh.text().starts_with("/stale?a&b "), "{}", fresh.text());
}

#[test]
fn a_followed_redirect_is_one_answer_to_the_site_and_is_counted() {
    let (origin, site) = (
        Origin::serving(fussy),
        habit("rewrites") + "sub vcl_backend_response { set beresp.http.Seen = bereq.url + beresp.status; }",
    );
    let server = start(STARTER, &origin, &site);
    let mut client = server.client();
    let response = client.get("/en/path?sort=new&page=2", &[]);
    assert_eq!(response.text(), "/app/path?sort=new&page=2 1");
    assert_eq!(response.header("Seen"), Some("/app/path?page=2&sort=new200"));
    assert_eq!(hits(&mut client, "/en/path?page=2&sort=new /en/path?page=2&gclid&sort=new"), [true, true]);
    assert_eq!(server.counter("QUERYSTRING.redirects_followed", 1), 1);
    assert_eq!(server.counter("QUERYSTRING.urls_changed", 2), 2);
}

#[test]
fn routes_go_by_path_and_host_and_leave_wins() {
    let init = format!(
        r#"new search = querystring.filter(); search.add_list("q"); search.use("/search /find/*", keep, "*.example.com");
        {STARTER} querystring.leave("/hook/*"); querystring.leave(names = "*signature"); querystring.leave(hosts = "api.*");"#
    );
    let server = start(&init, &Origin::start(), "");
    let cases = [
        ("WWW.example.com:8080", "/find/a?z&q&a", "/find/a?q"),
        ("example.com", "/search?z&q&a", "/search?a&q&z"),
        ("www.example.com", "/search?z&q&X-Amz-Sign%61ture=1", "/search?z&q&X-Amz-Sign%61ture=1"),
        ("example.com", "/hook/1?z&a", "/hook/1?z&a"),
        ("api.example.com", "/search?z&a", "/search?z&a"),
    ];
    for (host, url, fetched) in cases {
        assert_eq!(server.client().get(url, &[&format!("Host: {host}")]).text(), fetched);
    }
}

#[test]
fn a_route_that_cannot_work_fails_the_load_with_the_mend() {
    let origin = Origin::start();
    let mut server = start(
        STARTER,
        &origin,
        "sub vcl_recv { if (req.http.Late) { qf.use(); } if (req.http.Later) { querystring.leave(); } }",
    );
    let new = "new f = querystring.filter();";
    let cases = [
        (format!("import querystring; sub vcl_init {{ {new} f.use(); }}"), "f.use(): it needs the include"),
        (
            "import querystring; sub vcl_init { querystring.leave(); } include \"querystring.vcl\";".into(),
            "leave(): it needs the include",
        ),
        (ours(&format!("{STARTER} {new} f.use(\"/a\");")), "Put that one last"),
        (ours(&format!("{new} f.use(\"\");")), "paths \"\": the list is empty"),
        (ours("querystring.leave(hosts = \" \");"), "hosts \" \": the list is empty"),
        (
            ours("new n = querystring.no_vary_search(); n.use(\"/a b\");"),
            "n.use(): path \"b\": it must start with / or *",
        ),
        (ours(&format!("{new} f.use(hosts = \"h:80\");")), "no scheme, port or path"),
        (
            ours(&format!("{new} f.round_values(\"w\", \"1 2.5\");")),
            "f.round_values(): step \"2.5\": it must be a whole",
        ),
        (ours(&format!("{new} f.round_values(\"w\", \"\");")), "at least one"),
        (ours(&format!("{new} f.drop_default(\"\", \"1\");")), "f.drop_default(): name \"\": it is empty"),
        (ours(&format!("{new} f.add_tracking(edition = 4);")), "f.add_tracking(): edition \"4\""),
        (ours(&format!("{new} f.add_tracking(edition = 0);")), "editions are 1, 2 and 3"),
    ];
    for (above, expected) in cases {
        // Varnish 6.0 runs this as part of the load that has failed.
        let fini = "sub vcl_fini { if (querystring.clean()) {} querystring.leave(); }";
        let message = server.load("failing", &vcl(&above, &origin, fini)).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    assert_eq!(
        ["Late: 1", "Later: 1", "Other: 1"].map(|header| server.client().get("/", &[header]).status),
        [503, 503, 200]
    );
    assert_eq!(server.counter("MGT.child_panic", 0), 0);

    server
        .load("doubtful", &vcl(&ours(&format!("{new} f.add_list(\"gclid|fbclid\");")), &origin, ""))
        .unwrap();
    assert!(
        server
            .errors()
            .contains("warning in f.add_list(): list entry \"gclid|fbclid\": it looks like a regex")
    );
}

#[test]
fn a_site_that_returns_first_is_told_to_move_the_include_up() {
    let origin = Origin::start();
    let returns =
        "recv:hash hash:lookup miss:fetch deliver:deliver backend_fetch:fetch backend_response:deliver";
    for (subroutine, action) in returns.split(' ').map(|pair| pair.split_once(':').unwrap()) {
        let above = format!("sub vcl_{subroutine} {{ return ({action}); }}\n{}", ours(STARTER));
        let server = Varnishd::start(&vcl(&above, &origin, ""), &[]);
        let is_told = (0..300).any(|turn| {
            assert_eq!(server.client().get(format!("/{turn}?b&a"), &[]).status, 200);
            server.errors().contains("Move the include up")
        });
        assert!(is_told, "vcl_{subroutine}");
    }
}

#[test]
fn tags_go_only_to_our_own_host_and_never_twice() {
    const TAGS: &str = "utm_source=%22x%22&mc_eid=1&utm_%5B=~";
    let foreign = r"https://other.example/ //other.example HTTP://other.example/p /\other.example \\other.example
        https:other.example https://example.com@other.example/ https://example.com.other.example/ example.com:x
        https://example.com\@other.example ///other.example https://example.com:8443/ app://example.com/ /p?X-Amz-Signature=1 #top";
    let foreign = foreign.split_whitespace().chain(["/\t/other.example"]);
    let mut cases: Vec<(String, String)> =
        foreign.map(|location| (location.into(), location.into())).collect();
    let own = [
        ("/new", "/new?TAGS"),
        ("new?", "new?TAGS"),
        ("HTTPS://Example.com:443/new?a=1#top?", "HTTPS://Example.com:443/new?a=1&TAGS#top?"),
        ("//example.com", "//example.com?TAGS"),
        ("/new?utm%5Fsource=origin&utm_[#top", "/new?utm%5Fsource=origin&utm_[&mc_eid=1#top"),
    ];
    cases.extend(own.map(|(location, expected)| (location.into(), expected.replace("TAGS", TAGS))));
    let sent = cases.clone();
    let origin = Origin::serving(move |request| {
        Reply::redirect(&sent[request.url()[1..].split('?').next().unwrap().parse::<usize>().unwrap()].0)
    });
    let mut server = start(&format!("{STARTER} querystring.leave(names = \"*signature\");"), &origin, "");
    let location = |server: &Varnishd, number: usize, header| {
        let url = format!("/{number}?utm_source=\"x\"&amp;mc_eid=1&utm_[=%7e#end");
        server.client().get(url, &[header]).header("Location").unwrap().to_owned()
    };
    for (number, (written, expected)) in cases.iter().enumerate() {
        assert_eq!(location(&server, number, "Other: 1"), *expected);
        assert_eq!(location(&server, number, "Cookie: passed=1"), *written);
    }
    let new = cases.iter().position(|(written, _)| written == "/new").unwrap();
    for (name, arguments, expected) in
        [("off", "return_tags = false", "/new"), ("keep", "mode = keep", "/new?utm_source=%22x%22&utm_%5B=~")]
    {
        let init = format!(
            "new f = querystring.filter(repair = true); f.add_list(\"{}\"); f.use({arguments});",
            if name == "off" { "*" } else { "mc_eid" }
        );
        server.load(name, &vcl(&ours(&init), &Origin::serving(|_| Reply::redirect("/new")), "")).unwrap();
        assert_eq!(location(&server, new, "Other: 1"), expected);
    }
}

#[test]
fn with_key_only_the_origin_sees_the_tags_and_no_stranger_stores_an_error() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let origin = Origin::serving(move |request| {
        log.lock().unwrap().push(request.url().to_owned());
        match request.url() {
            url if url.contains("attack") || url == "/gone" => Reply { status: 404, ..Reply::page(url) },
            url if url.starts_with("/old") => Reply::redirect(&url.replace("old", "new")),
            url => Reply::page(url),
        }
    });
    let server = start(&STARTER.replace("use()", "use(key_only = true)"), &origin, &habit("grace"));
    let mut client = server.client();
    assert_eq!(
        hits(&mut client, "/p?b&amp;gclid=1&a#top /p?a&b /q?utm_term=attack /q /q?gclid"),
        [false, true, false, false, true]
    );
    assert_eq!(*seen.lock().unwrap(), ["/p?b&gclid=1&a", "/q?utm_term=attack", "/q"]);
    assert_eq!(
        hits(&mut client, "/gone /gone?gclid /old?a /old?a /old?gclid /old /old"),
        [false, true, false, false, false, false, true]
    );
    assert_eq!(client.get("/old?gclid=1", &[]).header("Location"), Some("/new"));
    assert_eq!(client.send("PURGE", "/p?b&a&_ga", &[]).status, 200);
    assert_eq!(hits(&mut client, "/p?a&b"), [false]);
}

#[test]
fn a_tidied_path_cannot_slip_past_the_sites_rules_and_does_not_loop() {
    let origin = Origin::serving(|request| match request.url().strip_prefix("/about") {
        Some(query) if !query.starts_with('/') => Reply::redirect(&format!("/about/{query}")),
        _ => Reply::page(request.url()),
    });
    let init = STARTER
        .replace("qf.use", "qf.tidy_path(lower = true, trailing = strip); qf.use")
        .replace("repair", "escapes = rfc3986, repair");
    let server =
        start(&init, &origin, r#"sub vcl_recv { if (req.url ~ "^/admin(\?|$)") { return (synth(403)); } }"#);
    let mut client = server.client();
    for url in ["//admin", "/x/../admin", "/ADMIN", "/%61dmin/?a", "/admin#x", "/./admin//"] {
        assert_eq!(
            [client.get(url, &[]).status, client.send("HEAD", url, &["Cookie: a=1"]).status],
            [403, 403],
            "{url}"
        );
    }
    assert_eq!(client.send("POST", "//A/?b&a", &[]).text(), "//A/?b&a");
    assert_eq!(client.get("//A/?b&gclid&a", &["Cookie: a=1"]).text(), "/a?b&gclid&a");
    for header in ["Other: 1", "Cookie: a=1"] {
        assert_eq!(client.get("/about/?a", &[header]).text(), "/about/?a");
    }
    assert_eq!(hits(&mut client, "/a/p /A//p/"), [false, true]);
    assert_eq!(client.send("PURGE", "//a/p", &[]).status, 200);
    assert_eq!(hits(&mut client, "/a/p"), [false]);
}

#[test]
fn a_purge_by_regex_and_one_that_is_passed_on_stay_as_they_were_sent() {
    let site =
        "sub vcl_recv { if (req.http.X-Purge-Method) { return (synth(200, req.url)); } return (pass); }";
    let server = start(STARTER, &Origin::start(), site);
    assert!(server.client().send("PURGE", "/p?b&a", &["X-Purge-Method: regex"]).text().contains("/p?b&a"));
    assert_eq!(server.client().send("PURGE", "/p?b&a", &[]).text(), "/p?b&a");
}
