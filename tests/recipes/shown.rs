//! Every recipe, and all VCL that the manual shows, in front of origins that misbehave.

use std::collections::HashSet;
use std::fs;

use crate::common::browse;
use fastrand::Rng;
use querystring_testkit::generate::{word, words};
use querystring_testkit::server::{Build, Origin, Reply, Stage, Varnishd, free_port, repository, version};

const RECIPES: [&str; 12] = [
    "deep-pages",
    "tracking",
    "ban",
    "debug",
    "facets",
    "key-only",
    "logging",
    "no-vary-search",
    "purge",
    "shard",
    "shop",
    "signed",
];

fn read(path: &str) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

fn blocks(page: &str) -> Vec<String> {
    read(page).split("```vcl\n").skip(1).map(|block| block.split_once("```").unwrap().0.into()).collect()
}

fn only_block(page: &str) -> String {
    let [block] = blocks(page).try_into().expect("not one block of VCL");
    block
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
    let seen = browse(&mut client, "/n?z=1&a=2#top").1;
    assert!(seen.split('#').next().unwrap().contains("z=1"), "{name}: {seen}");

    for path in ["/l", "/search", "/absolute", "/relative", "/dir/sibling"] {
        for query in ["page=2&sort=new", "sort=new&page=2", "page=2&sort=new"] {
            assert_eq!(
                browse(&mut client, &format!("{path}?{query}")).1,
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
    for name in RECIPES {
        assert_safe(name, &Varnishd::recipe(name, &origin, "", &[]));
    }
    assert_eq!(querystring_testkit::server::recipes().len(), RECIPES.len());
}

#[test]
fn the_readme_shows_the_starter_whole() {
    assert_eq!(blocks("README.md")[2], read("examples/tracking.vcl").split_once('\n').unwrap().1);
}

#[test]
fn the_readmes_two_ways_to_call_a_filter_merge_spellings_and_keep_hosts_apart() {
    let ([filter, hash, _], origin) = (blocks("README.md").try_into().unwrap(), Origin::start());
    let hashing = filter.split("sub vcl_recv").next().unwrap().to_owned() + &hash;
    for (vcl, fetched) in [(filter, "/p?a&b"), (hashing, "/p?b&a&gclid=1")] {
        let (server, before) = (Varnishd::start(&(origin.backend() + &vcl), &[]), origin.requests());
        let pages = [("/p?b&a&gclid=1", "Host: a"), ("/p?a&b", "Host: a"), ("/p?a&b", "Host: b")];
        let pages = pages.map(|(url, host)| server.client().get(url, &[host]).text().to_owned());
        assert_eq!(pages, [fetched, fetched, "/p?a&b"]);
        assert_eq!(origin.requests(), before + 2);
    }
}

#[test]
fn the_block_for_sites_is_safe_and_the_header_for_browsers_steers_no_key() {
    let (origin, site, to_browsers) =
        (fussy_origin(), blocks("docs/sites.md").remove(0), only_block("docs/recipes.md"));
    let steered = "sub vcl_init { new nvs = querystring.no_vary_search(); nvs.use(); }";
    let keeping = site.replace("qf.use();", "qf.add_string(\"gclid\", except = true); qf.use();");
    let server = Varnishd::start(&[site, origin.backend(), to_browsers.clone()].concat(), &[]);
    assert_safe("docs/sites.md", &server);
    assert!(
        server
            .client()
            .get("/p", &[])
            .header("No-Vary-Search")
            .unwrap()
            .starts_with("params=(\"utm_source\" ")
    );

    let server = Varnishd::start(&[keeping, steered.into(), origin.backend(), to_browsers].concat(), &[]);
    for url in ["/p", "/p", "/p?gclid=1"] {
        assert_eq!(server.client().get(url, &[]).text(), url);
    }
}

#[test]
fn the_lines_for_each_shop_are_safe_and_lose_none_of_its_names() {
    let [start, magento, shopware] = blocks("docs/sites.md").try_into().unwrap();
    let origin = fussy_origin();
    for (shop, lines) in [("Magento ", magento), ("Shopware ", shopware)] {
        let server =
            Varnishd::start(&(start.replace("qf.use();", &(lines + "qf.use();")) + &origin.backend()), &[]);
        assert_safe(shop, &server);
        let names = include_str!("shop-names.txt").lines().find_map(|line| line.strip_prefix(shop)).unwrap();
        let url = format!("/p?{}=1&p=2&q=3", names.replace(' ', "=1&"));
        assert_eq!(server.client().get(url, &[]).text(), "/p?p=2&q=3", "{shop}");
    }
}

#[test]
fn every_page_and_recipe_shows_the_newest_edition() {
    let recipes = RECIPES.map(|name| format!("examples/{name}.vcl"));
    for page in recipes.iter().map(String::as_str).chain(["README.md", "docs/sites.md", "vmod.vcc"]) {
        for call in read(page).split("qf.add_tracking(").skip(1) {
            assert!(
                call.starts_with(&format!("edition = {})", querystring_engine::NEWEST_EDITION)),
                "{page}"
            );
        }
    }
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
        let is_init =
            ["new ", "qf.add_", "_values(", "qf.limit_", "_arrays(", "qf.drop_", "facets.", "leave("]
                .iter()
                .any(|word| block.contains(word));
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
    let vcl = Varnishd::recipe_vcl("purge", &origin, "")
        .replace("purgers { \"127.0.0.1\";", "purgers { \"192.0.2.1\";");
    server.load("elsewhere", &vcl).unwrap();
    assert_eq!(client.send("PURGE", url, &[]).status, 403);
}

#[test]
fn the_shop_keeps_what_makes_the_page_and_turns_crawlers_away() {
    let server = Varnishd::recipe("shop", &Origin::start(), "", &[]);
    let cases = [
        ("/search?page=3&page=1", "/search?page=3&page=1"),
        ("/search?page=3&page=", "/search?page=3&page="),
        ("/search?q%3Djunk=1&q=b,a", "/search?q=b%2Ca"),
        ("/category/hats?Color=RED,junk,blue&page=1&sort=junk", "/category/hats?color=blue%2Cred"),
        ("/category//hats/.?page=2&page=3", "/category/hats/?page=3"),
        ("/images/hat.jpg?w=361&format=tiff", "/images/hat.jpg?w=800"),
        ("/static/??b.js,a.js?v=2&_=1", "/static/??b.js,a.js?v=2"),
        ("/static/app.js?5f3a", "/static/app.js?5f3a"),
    ];
    for (url, expected) in cases {
        assert_eq!(server.client().get(url, &[]).text(), expected);
    }
    let status = |facets: usize| {
        server.client().get(format!("/search?{}", "filter%5Ba%5D=1&".repeat(facets)), &[]).status
    };
    assert_eq!([status(8), status(9)], [200, 410]);
}

/// Each name with the values that can stay, which are read from the recipe. A default counts as the absent value.
fn bounded_values(recipe: &str, filter: &str) -> Vec<(String, Vec<String>, usize)> {
    let calls = |method: &str| -> Vec<Vec<&str>> {
        let lines = recipe.lines().filter(|line| line.trim().starts_with(&format!("{filter}.{method}(")));
        lines.map(|line| line.split('"').skip(1).step_by(2).collect()).collect()
    };
    let is_in =
        |method: &str, name: &str| calls(method).iter().any(|call| call[0].split(' ').any(|own| own == name));
    let bounds = [calls("allow_values"), calls("round_values")].concat();
    let bound = |call: &Vec<&str>| {
        let values: Vec<String> = call[1].split(' ').map(str::to_owned).collect();
        let keys = if is_in("sort_values", call[0]) {
            1 << values.len()
        } else {
            values.len() + usize::from(!is_in("drop_default", call[0]))
        };
        (call[0].to_owned(), values, keys)
    };
    bounds.iter().map(bound).collect()
}

#[test]
fn under_a_flood_the_shops_objects_stop_at_what_its_rules_allow() {
    let origin = Origin::start();
    let server = Varnishd::recipe("shop", &origin, "", &[]);
    let (mut client, mut rng) = (server.client(), Rng::with_seed(1));
    for (filter, path) in [("images", "/images/hat.jpg"), ("category", "/category/hats")] {
        let (rules, before) = (bounded_values(&read("examples/shop.vcl"), filter), origin.requests());
        let most: usize = rules.iter().map(|(.., keys)| keys).product();
        let mut urls = HashSet::new();
        for _ in 0..25 * most {
            let junk = |rng: &mut Rng| words(rng, "x 7 99999 % %41 + ; = [] , amp; . Z", 4);
            let mut params = vec![
                format!("{}={}", junk(&mut rng), junk(&mut rng)),
                format!("{}={}", rules[0].0, junk(&mut rng)),
            ];
            for (name, values, keys) in &rules {
                let mut items: Vec<String> = values.iter().filter(|_| rng.bool()).cloned().collect();
                rng.shuffle(&mut items);
                let value = if *keys > values.len() + 1 {
                    items.join(word(&mut rng, ", %2c ,junk,"))
                } else {
                    items.pop().unwrap_or_default()
                };
                params.push(format!("{name}={}", if rng.u8(..12) == 0 { junk(&mut rng) } else { value }));
            }
            params.rotate_left(rng.usize(..3));
            let url = format!("{path}?{}", params.join("&"));
            assert_eq!(client.get(&url, &[]).status, 200);
            urls.insert(url);
        }
        assert_eq!(origin.requests() - before, most, "{filter}");
        assert!(urls.len() > 20 * most);
    }
}

#[test]
fn with_a_node_down_the_other_serves() {
    let origin = Origin::start();
    let closed = free_port();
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
