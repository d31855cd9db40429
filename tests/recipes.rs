//! Every recipe, and all VCL that the manual shows, in front of origins that misbehave.

use std::fs;
use std::net::TcpListener;

use querystring_testkit::server::{Build, Client, Origin, Reply, Stage, Varnishd, repository, version};

const FILTERING: [&str; 8] =
    ["tracking", "key-only", "logging", "purge", "redirects", "shard", "shop", "signed"];

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

/// The page that a browser ends up with.
fn follow(client: &mut Client, url: &str) -> String {
    let mut url = url.to_owned();
    for _ in 0..5 {
        let response = client.get(&url, &[]);
        let Some(location) = response.header("Location") else { return response.text().into() };
        let location = location.trim_start_matches("https://example.com");
        url = if location.starts_with("sibling") {
            format!("/dir/{location}")
        } else if location.starts_with('?') {
            url.split('?').next().unwrap().to_owned() + location
        } else {
            location.into()
        };
    }
    panic!("a redirect loop at {url}");
}

/// It redirects to its own order, by each form of `Location`, and to its own spelling of a space.
fn fussy_origin() -> Origin {
    Origin::serving(|request| match request.url() {
        "/l?page=2&sort=new" => Reply::redirect("/l?sort=new&page=2"),
        "/search?page=2&sort=new" => Reply::redirect("/search?sort=new&page=2"),
        "/absolute?page=2&sort=new" => Reply::redirect("https://example.com/absolute?sort=new&page=2"),
        "/relative?page=2&sort=new" => Reply::redirect("?sort=new&page=2"),
        "/dir/sibling?page=2&sort=new" => Reply::redirect("sibling?sort=new&page=2"),
        url if url.contains('+') => Reply::redirect(&url.replace('+', "%20")),
        url if url.contains("attack") => Reply { status: 404, ..Reply::page("blocked") },
        url => Reply::page(url),
    })
}

fn assert_safe(name: &str, server: &Varnishd) {
    let (mut client, url) = (server.client(), "/hook?z=1&mc_cid=c&a=%7e,2");
    for (method, header) in [
        ("POST", "Content-Length: 0"),
        ("GET", "Cookie: a=1"),
        ("GET", "Authorization: Basic eA=="),
        // From version 8, Varnish itself refuses a method that it does not know, and no longer pipes it.
        (if version() < (8, 0) { "PROPFIND" } else { "DELETE" }, "Depth: 0"),
    ] {
        assert_eq!(
            server.client().send(method, url, &[header]).text(),
            url,
            "{name}: {method} with {header}"
        );
    }
    let seen = follow(&mut client, "/n?z=1&a=2#top");
    assert!(seen.split('#').next().unwrap().contains("z=1"), "{name}: {seen}");

    for path in ["/l", "/search", "/absolute", "/relative", "/dir/sibling"] {
        for query in ["page=2&sort=new", "sort=new&page=2", "page=2&sort=new"] {
            assert_eq!(
                follow(&mut client, &format!("{path}?{query}")),
                format!("{path}?sort=new&page=2"),
                "{name}"
            );
        }
    }
    for (stranger, path) in [("/home?utm_campaign=a+b", "/home"), ("/about?utm_term=attack", "/about")] {
        client.get(stranger, &[]);
        assert_eq!(client.get(path, &[]).status, 200, "{name}: after {stranger}");
    }
}

#[test]
fn every_recipe_is_safe_in_front_of_a_fussy_origin() {
    let origin = fussy_origin();
    for name in FILTERING {
        assert_safe(name, &Varnishd::recipe(name, &origin, "", &[]));
    }
    // The other two are the shared include and the recipe that `tests/no_vary_search.rs` runs.
    assert_eq!(fs::read_dir(repository().join("examples")).unwrap().count(), FILTERING.len() + 2);
}

#[test]
fn the_readme_shows_the_starter_whole() {
    let readme = read("README.md");
    let vcl = readme.split_once("```vcl\n").unwrap().1.split_once("```").unwrap().0;
    assert_eq!(vcl, read("examples/tracking.vcl").split_once('\n').unwrap().1);
}

/// Each indented block of the manual that is VCL, in the subroutine where it belongs.
#[test]
fn the_examples_of_the_manual_are_safe_together() {
    let manual = read("vmod.vcc");
    let blocks = manual.split("::\n\n").skip(1).map(|rest| {
        let lines = rest.lines().take_while(|line| line.is_empty() || line.starts_with("    "));
        lines.collect::<Vec<_>>().join("\n")
    });
    let stage = Stage::new(Build::Release);
    let list = stage.write("list.txt", "listed").display().to_string();
    let origin = fussy_origin();
    let (mut vcl, mut count) = (origin.backend() + "import std;\n", 0);
    for block in blocks.filter(|block| block.contains(';')) {
        let is_init = ["new ", ".add_", "_values("].iter().any(|word| block.contains(word));
        let subroutine = if is_init { "vcl_init" } else { "vcl_recv" };
        let block =
            if block.contains("sub vcl_") { block } else { format!("sub {subroutine} {{\n{block}\n}}\n") };
        vcl += &block;
        count += 1;
    }
    assert!(count > 20);
    let server = Varnishd::start_on(stage, &vcl.replace("/etc/varnish/ignored-parameters.txt", &list), &[]);
    assert_safe("vmod.vcc", &server);

    let origin = Origin::serving(|request| {
        if request.url() == "/old" { Reply::redirect("/p?z=1&PHPSESSID=x&a=2#top") } else { Reply::page("") }
    });
    let mut server = server;
    let backend = vcl.lines().next().unwrap();
    server
        .load(
            "moved",
            &vcl.replace(backend, &origin.backend()).replace("/etc/varnish/ignored-parameters.txt", &list),
        )
        .unwrap();
    assert_eq!(server.client().get("/old", &[]).header("Location"), Some("/p?z=1&a=2#top"));
    assert_eq!(server.client().get("/here", &[]).header("Location"), None);
}

#[test]
fn a_purge_reaches_any_spelling_of_host_path_and_query_and_only_purgers_may_ask() {
    let origin = Origin::start();
    let mut server = Varnishd::recipe("purge", &origin, "", &[]);
    let (mut client, url) = (server.client(), "/tag/%D0%B6(1)?m=a,b&q=x+y&t[]=1");
    for method in ["PURGE", "BAN"] {
        client.get(url, &["Host: EXAMPLE.com"]);
        assert_eq!(client.send(method, url, &["X-Forwarded-For: 192.0.2.1"]).status, 403);
        assert!(client.get(url, &[]).is_hit());
        let other_spelling = "/t%61g/%d0%b6%281%29?t%5b%5D=1&q=x%20y&m=a%2Cb";
        assert_eq!(client.send(method, other_spelling, &["Host: Example.com", "Cookie: a=1"]).status, 200);
        assert!(!client.get(url, &[]).is_hit());
    }
    for recipe in ["purge", "no-vary-search"] {
        let vcl = Varnishd::recipe_vcl(recipe, &origin, "")
            .replace("purgers { \"127.0.0.1\";", "purgers { \"192.0.2.1\";");
        server.load(recipe, &vcl).unwrap();
        assert_eq!(client.send("PURGE", url, &[]).status, 403, "{recipe}");
    }
}

#[test]
fn tags_go_only_to_our_own_host_and_never_twice() {
    const TAGS: &str = "mc_eid=1&utm_source=x";
    let foreign = r"https://other.example/ //other.example HTTP://other.example/p /\other.example \\other.example
        https:other.example https://example.com@other.example/ https://example.com.other.example/ example.com:x
        https://example.com\@other.example ///other.example https://example.com:8443/ app://example.com/ /p?X-Amz-Signature=1";
    let mut cases: Vec<(String, String)> = foreign
        .split_whitespace()
        .chain(["/\t/other.example"])
        .map(|location| (location.into(), location.into()))
        .collect();
    let own = [
        ("/new", "/new?TAGS"),
        ("new?", "new?TAGS"),
        ("HTTPS://Example.com:443/new?a=1#top?", "HTTPS://Example.com:443/new?a=1&TAGS#top?"),
        ("//example.com", "//example.com?TAGS"),
        ("/new?utm%5Fsource=origin#top", "/new?utm%5Fsource=origin&mc_eid=1#top"),
        ("/new?utm_source=a&mc_eid", "/new?utm_source=a&mc_eid"),
    ];
    cases.extend(own.map(|(location, expected)| (location.into(), expected.replace("TAGS", TAGS))));
    let sent = cases.clone();
    let origin = Origin::serving(move |request| {
        Reply::redirect(&sent[request.url()[1..].parse::<usize>().unwrap()].0)
    });
    let server = Varnishd::recipe("redirects", &origin, "", &[]);
    for (number, (_, expected)) in cases.iter().enumerate() {
        let response =
            server.client().get(format!("/{number}?utm_source=x&mc_eid=1&utm_source=y&utm_[=z#end"), &[]);
        assert_eq!(response.header("Location"), Some(&expected[..]));
    }
}

#[test]
fn the_shop_keeps_what_makes_the_page_and_turns_crawlers_away() {
    let server = Varnishd::recipe("shop", &Origin::start(), "", &[]);
    let cases = [
        ("/search?page=3&page=1", "/search?page=3&page=1"),
        ("/search?page=3&page=", "/search?page=3&page="),
        ("/search?q%3Djunk=1&q=b,a", "/search?q=b%2Ca"),
        ("/category/hats?color=red,blue", "/category/hats?color=blue%2Cred"),
        ("/static/??b.js,a.js?v=2&_=1", "/static/??b.js,a.js?v=2"),
        ("/static/app.js?5f3a", "/static/app.js?5f3a"),
    ];
    for (url, expected) in cases {
        assert_eq!(server.client().get(url, &[]).text(), expected);
    }
    let status = |facets: usize| {
        server.client().get(format!("/search?{}", "filter%5Ba%5D=1&".repeat(facets)), &[]).status
    };
    assert_eq!([status(8), status(9)], [200, 403]);
}

#[test]
fn with_a_node_down_the_other_serves() {
    let origin = Origin::start();
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let vcl = Varnishd::recipe_vcl("shard", &origin, "").replacen(
        &format!("\"{}\"", origin.port()),
        &format!("\"{closed}\""),
        1,
    );
    // The first has a probe that cannot have noticed yet, and the second one that has.
    for vcl in [vcl.replace(".initial = 2", ".initial = 3").replace("1s", "1h"), vcl] {
        let server = Varnishd::start(&vcl, &[]);
        assert!((0..40).all(|page| server.client().get(format!("/?page={page}"), &[]).status == 200));
    }
}
