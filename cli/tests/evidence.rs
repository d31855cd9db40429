//! `querystring check` passes only on evidence that covers the traffic, and fails only for what matters.

#[path = "common/check.rs"]
mod check;
#[expect(dead_code, reason = "most runs here fail on purpose")]
mod common;

use std::sync::atomic::{AtomicUsize, Ordering};

use check::address;
use querystring_testkit::server::{Origin, Reply};

const TEXT: &str = "<p>A page with enough words on it to tell it from another page of the same site.</p>";

/// `page` gets the path and the query. Returns the exit status and all that was printed.
fn checked(
    page: impl Fn(&str, &str) -> Reply + Send + Sync + 'static,
    flags: &str,
    log: &str,
) -> (i32, String) {
    let origin = Origin::serving(move |request| {
        let (path, query) = request.url().split_once('?').unwrap_or((request.url(), ""));
        page(path, query)
    });
    let arguments = format!("check --rate 5000 --origin {} {flags}", address(origin.port()));
    let output = common::run(&arguments.split_whitespace().collect::<Vec<_>>(), log);
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[track_caller]
fn assert_ends((status, text): &(i32, String), expected: i32, words: &str) {
    assert!(*status == expected && text.contains(words), "{status}: {text}");
}

fn page(path: &str, more: &str) -> Reply {
    Reply::page(format!("<h1>{path}</h1>{TEXT}{more}"))
}

fn status(status: u16) -> Reply {
    Reply { status, ..Reply::page("") }
}

fn tagged_pages(count: usize) -> String {
    (0..count).map(|number| format!("/p{number}?gclid={number}\n")).collect::<Vec<_>>().concat()
}

#[test]
fn redirects_within_the_site_are_followed() {
    let shop = |path: &str, query: &str| match path {
        "/item" => Reply::redirect(format!("/item/?{query}").trim_end_matches('?')),
        _ => page(path, if query.contains("gclid") { "9 euros" } else { "10 euros" }),
    };
    assert_ends(&checked(shop, "", "/item?gclid=x"), 3, "9 euros");
}

#[test]
fn an_origin_that_shows_no_pages_is_no_pass() {
    let log = tagged_pages(20);
    let to_www = |path: &str, query: &str| Reply::redirect(&format!("https://www.example{path}?{query}"));
    assert_ends(&checked(to_www, "", &log), 4, "--host");
    let to_login = |path: &str, query: &str| match path {
        "/login" => page(path, ""),
        _ => Reply::redirect(&format!("/login?next={path}%3F{}", query.replace('=', "%3D"))),
    };
    assert_ends(&checked(to_login, "", &log), 4, "--header");
    assert_ends(&checked(|_, _| page("Back soon", ""), "", &log), 4, "one page for all paths");
    assert_ends(&checked(|_, _| page("An app", ""), "--accept one-page", &log), 0, "No difference");
    let forbidding = |path: &str, _: &str| if path == "/p3" { page(path, "") } else { status(403) };
    assert_ends(&checked(forbidding, "", &log), 4, "403");
}

#[test]
fn whatever_a_cache_stores_or_acts_on_is_compared() {
    for (as_logged, sorted, words) in [
        ("Cache-Control: s-maxage=18000", "Cache-Control: private", "18000 s"),
        ("Cache-Control: max-age=60", "Cache-Control: max-age=600", "600 s"),
        ("Vary: Cookie", "Vary: Accept", "vary"),
        ("Content-Type: text/html", "Content-Type: text/plain", "plain"),
        ("Content-Language: de", "Content-Language: fr", "fr"),
        ("Content-Disposition: inline", "Content-Disposition: attachment", "attachment"),
    ] {
        let wiki = move |path: &str, query: &str| {
            page(path, "").with(if query.starts_with('t') { as_logged } else { sorted })
        };
        assert_ends(&checked(wiki, "", "/w?title=T&action=history"), 3, words);
    }
}

#[test]
fn a_long_lifetime_may_grow_but_not_shrink() {
    for (tagged, plain, status) in [(3600, 18_000, 0), (18_000, 3600, 3)] {
        let wiki = move |path: &str, query: &str| {
            page(path, "")
                .with(format!("Cache-Control: s-maxage={}", if query.is_empty() { plain } else { tagged }))
        };
        assert_ends(&checked(wiki, "", "/a?gclid=1\n/b?gclid=2"), status, "Requests");
    }
}

#[test]
fn the_sample_finds_the_busy_and_the_suspicious_url_among_many() {
    let line = |url: &str, size| format!("::1 - - [t] \"GET {url} HTTP/1.1\" 200 {size}\n");
    let shop = |path: &str, query: &str| page(path, if query == "gclid=sale" { "half price" } else { "" });
    let rest: String = (0..500).map(|number| line(&format!("/p?gclid={number}"), 100)).collect();
    for more in [line("/p?gclid=sale", 100).repeat(50), line("/p?gclid=sale", 110)] {
        assert_ends(&checked(shop, "--sample 5", &(rest.clone() + &more)), 3, "half price");
    }
    assert_ends(
        &checked(shop, "--sample 50", &rest),
        0,
        "100% of those by their changes and the shape of their path, and 10% by",
    );
}

#[test]
fn what_varies_by_itself_excuses_only_itself() {
    let api = |is_harmful: bool| {
        let turn = AtomicUsize::new(0);
        move |path: &str, query: &str| {
            let teaser =
                ["Boots for less", "New hats", "Socks in all sizes"][turn.fetch_add(1, Ordering::SeqCst) % 3];
            let (locale, price) = if is_harmful && !query.is_empty() { ("de", 9) } else { ("en", 10) };
            Reply::page(format!(
                r#"{{"path":"{path}","text":"{TEXT}","teaser":"{teaser}","locale":"{locale}","price":{price}}}"#
            ))
        }
    };
    assert_ends(&checked(api(true), "", "/api?gclid=1"), 3, "locale");
    assert_ends(&checked(api(false), "", "/api?gclid=1"), 0, "nonce 1");
}

#[test]
fn an_echo_is_harmless_unless_the_origin_sees_the_tag() {
    let wiki = |path: &str, query: &str| {
        let back = if query.is_empty() {
            String::new()
        } else {
            format!("&amp;returntoquery={}", query.replace('=', "%3D"))
        };
        page(path, &format!(r#"<a href="/login?returnto=Main{back}">Log in</a>"#))
    };
    assert_ends(&checked(wiki, "", &tagged_pages(9)), 0, "echo 9");
    let file = tempfile::NamedTempFile::new().unwrap();
    let in_hash = "import querystring; sub vcl_init { new f = querystring.filter(); f.add_tracking(); } \
                   sub vcl_hash { hash_data(f.apply()); return (lookup); }";
    std::fs::write(&file, in_hash).unwrap();
    for flags in ["--tracking --key-only", &format!("--vcl {}", file.path().display())] {
        assert_ends(&checked(wiki, flags, &tagged_pages(9)), 3, "the next visitor");
    }
}

#[test]
fn junk_without_a_page_spoils_no_pass() {
    let site = |path: &str, _: &str| if path.starts_with("/p") { page(path, "") } else { status(404) };
    assert_ends(&checked(site, "", &(tagged_pages(20) + "/junk?a&\n/more?b&")), 0, "no_page 2");
}

#[test]
fn one_cause_is_told_once_and_can_be_accepted() {
    let shop =
        |path: &str, query: &str| page(path, if query.is_empty() { "Hello, guest" } else { "Hello, friend" });
    let result = checked(shop, "", &tagged_pages(40));
    assert_ends(&result, 3, "40 URLs, such as");
    assert!(result.1.lines().count() < 15 && result.1.contains("Hello, friend"), "{}", result.1);
    for (accepted, expected) in
        [("gclid", 0), ("gclid@/p*", 0), ("*@/p*", 0), ("gclid@/p1", 3), ("fbclid", 3)]
    {
        assert_eq!(
            checked(shop, &format!("--accept {accepted}"), &tagged_pages(3)).0,
            expected,
            "{accepted}"
        );
    }
}

#[test]
fn retry_after_is_obeyed_within_a_bound() {
    let busy = |seconds: u32| {
        let turn = AtomicUsize::new(0);
        move |path: &str, _: &str| match turn.fetch_add(1, Ordering::SeqCst) {
            0 => status(429).with(format!("Retry-After: {seconds}")),
            _ => page(path, ""),
        }
    };
    assert_ends(&checked(busy(1), "", &tagged_pages(2)), 0, "same 2");
    assert_ends(&checked(busy(3600), "", &tagged_pages(2)), 4, "Requests: 1.");
}

#[test]
fn each_rule_is_a_change_of_its_own_and_rounding_is_meant() {
    let origin = Origin::serving(|request| Reply::page(format!("{:?}", request.target())));
    for (flags, url, change, expected) in [
        ("--allow-values s=a", "/?s=b", "allow_values", 3),
        ("--drop-default p=1", "/?p=1", "drop_default", 3),
        ("--lower-names", "/?A=1", "lower_names", 3),
        ("--tidy-path", "//a", "tidy_path", 3),
        ("--round-values w=10", "/?w=7", "round_values", 0),
    ] {
        let (status, result) =
            check::check(&address(origin.port()), &flags.split(' ').collect::<Vec<_>>(), url);
        assert_eq!(
            (status, &result["urls"][0]["at_fault"][0]["change"]),
            (expected, &change.into()),
            "{result}"
        );
    }
}

#[test]
fn each_shape_of_path_is_tried_and_mended_as_a_whole() {
    let shop = |path: &str, query: &str| {
        page(path, if path.starts_with("/price") { query.trim_start_matches("gclid=") } else { "" })
    };
    let url = |n: usize| {
        if n < 970 { format!("/c/{}?gclid={}\n", n % 97, n % 97) } else { format!("/price/{n}?gclid=x{n}\n") }
    };
    let log: String = (0..1000).map(url).collect();
    assert_ends(&checked(shop, "--sample 2", &log), 3, r#"querystring.leave("/price/*");"#);
    let result = checked(shop, "--sample 1", &log);
    assert_ends(&result, 4, r#"dropping "gclid" on "/price/*""#);
    assert_ends(&result, 4, "covers 97%");
}

#[test]
fn a_cache_is_no_origin() {
    let origin = Origin::serving(|request| Reply::page(request.url().replace("gclid", "")));
    let server = querystring_testkit::server::Varnishd::recipe("tracking", &origin, "", &[]);
    let (status, result) = check::check(&address(server.address.port()), &[], &tagged_pages(5));
    assert!(status == 4 && result["doubt"].as_str().unwrap().contains("is a cache"), "{result}");
    let behind = |path: &str, _: &str| page(path, "").with("Age: 7");
    assert_eq!(["", "--accept cache"].map(|flags| checked(behind, flags, &tagged_pages(5)).0), [4, 0]);
}

#[test]
fn the_value_of_a_cookie_counts_unless_it_varies_by_itself() {
    for (partners, expected) in [(["partner1", "direct"], 3), (["direct"; 2], 0)] {
        let shop = move |path: &str, query: &str| {
            let cookie = format!("Set-Cookie: from={}; Path=/", partners[usize::from(query.is_empty())]);
            page(path, "").with(cookie).with(format!("Set-Cookie: id={:x}", fastrand::u64(..)))
        };
        assert_ends(
            &checked(shop, "", &tagged_pages(2)),
            expected,
            if expected == 3 { "partner1" } else { "nonce 2" },
        );
    }
}

#[test]
fn a_redirect_to_another_host_must_keep_its_tags() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let vcl = r#"include "querystring.vcl";
        sub vcl_init { new f = querystring.filter(); f.add_tracking(); f.use(tag_hosts = "partner.example"); }"#;
    std::fs::write(&file, vcl).unwrap();
    for target in ["/go", "/landing"] {
        let site = move |path: &str, query: &str| match path {
            "/go" => {
                Reply::redirect(format!("https://partner.example{target}?{query}").trim_end_matches('?'))
            }
            _ => page(path, ""),
        };
        let log = tagged_pages(30) + "/go?gclid=1";
        assert_ends(&checked(site, "", &log), 3, "loses its tags");
        assert_ends(&checked(site, &format!("--vcl {}", file.path().display()), &log), 0, "echo 1");
    }
}

#[test]
fn a_page_that_varnish_would_no_longer_store_is_a_difference() {
    for (headers, expected) in [
        (r#"Cache-Control: max-age=3600, no-cache="Set-Cookie""#, 3),
        ("Cache-Control: max-age=0\r\nSurrogate-Control: max-age=3600", 3),
        ("Cache-Control: max-age=3600\r\nSurrogate-Control: content=\"ESI/1.0\", no-store", 3),
        ("Cache-Control: max-age=3600, private\r\nSurrogate-Control: max-age=1", 0),
    ] {
        let site = move |path: &str, query: &str| {
            if query.is_empty() { page(path, "").with(headers) } else { page(path, "") }
        };
        assert_eq!(checked(site, "", &tagged_pages(2)).0, expected, "{headers}");
        let origin = Origin::serving(move |_| site("/", ""));
        let server = querystring_testkit::server::Varnishd::start(&origin.backend(), &[]);
        let mut client = server.client();
        assert_eq!([(); 2].map(|()| client.get("/", &[]).is_hit())[1], expected == 0, "{headers}");
    }
    let detour = |path: &str, query: &str| match (path, query) {
        ("/p", "") => Reply { status: 302, ..Reply::redirect("/p/") }.with("Cache-Control: public"),
        ("/p" | "/p/", _) => page("/p", ""),
        _ => status(404),
    };
    assert_ends(&checked(detour, "", "/p?gclid=1"), 3, "a redirect that cannot be cached");
}

#[test]
fn a_difference_keeps_its_separators_and_its_bodies_can_be_saved() {
    let site = |path: &str, query: &str| page(path, &format!("<a href=\"/buy?id=7&price={}\">", query.len()));
    let folder = tempfile::tempdir().unwrap();
    let flags = format!("--save-bodies {}", folder.path().display());
    assert_ends(&checked(site, &flags, "/p?gclid=1"), 3, "/buy?id=7&price=7");
    let saved = ["1.written", "1.normalised"].map(|name| std::fs::read(folder.path().join(name)).unwrap());
    assert_eq!(saved, ["gclid=1", ""].map(|query| site("/p", query).body));
    assert_ends(&checked(site, &flags, "/p?gclid=1"), 1, "new or empty");
}

#[test]
fn on_ctrl_c_it_prints_what_it_has() {
    let origin = Origin::serving(|request| page(request.url().split('?').next().unwrap(), ""));
    let mut child =
        common::command(&["check", "--rate", "10", "--origin", &address(origin.port())]).spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), tagged_pages(50).as_bytes()).unwrap();
    while origin.requests() < 7 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    // SAFETY: it only sends a signal, to the process that was started above.
    unsafe { libc::kill(child.id().cast_signed(), libc::SIGINT) };
    let output = child.wait_with_output().unwrap();
    let result = (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap());
    assert_ends(&result, 130, ", same ");
    assert_ends(&result, 130, "Could not tell: interrupted");
}
