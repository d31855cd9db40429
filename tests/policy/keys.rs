//! `key()`, `add_filter()`, and policies that are large.

use std::fmt::Write;

use fastrand::Rng;
use querystring_engine::policy::Draft;
use querystring_engine::{Buffer, Url};
use querystring_policy::{Files, Vcl, print};
use querystring_testkit::model::routes;
use querystring_testkit::server::{Origin, Varnishd};
use querystring_testkit::{generate, shown};

use super::{ROUTES, site, start};

/// The body has what `key()` gives in `vcl_recv`, and what the include has looked up.
const BOTH_KEYS: &str = r#"
    sub vcl_recv { set req.http.Key = querystring.key(querystring.original()); return (hash); }
    sub vcl_hash { set req.http.Hashed = req.url; }
    sub vcl_miss { return (synth(200)); }
    sub vcl_synth { set resp.body = req.http.Key + " " + req.http.Hashed; return (deliver); }"#;

#[test]
fn any_policy_gives_the_same_keys_in_varnishd_as_read_back_and_as_the_model() {
    let (mut rng, origin) = (Rng::with_seed(1), Origin::start());
    let mut server = Varnishd::start(&origin.backend(), &["workspace_client=512k"]);
    let (mut changed, mut hashed) = (0, 0);
    for number in 0..40 {
        let (policy, definitions) = generate::policy(&mut rng);
        let vcl = site(&print::policy(&policy).join("\n"), &origin, BOTH_KEYS);
        server.load(&format!("p{number}"), &vcl).unwrap();
        let read = Vcl::read(&server.stage.write("read.vcl", &vcl), &Files::default()).unwrap();
        let read = Draft::of(&read.policy(&mut drop).unwrap()).unwrap().finish();
        let mut client = server.client();
        for _ in 0..100 {
            let (host, url) = (generate::host(&mut rng), generate::request_target(&mut rng));
            let (url, mut buffer) =
                (&url[usize::from(url.starts_with(b"//") && rng.bool())..], Buffer::default());
            let expected = routes::key(&policy, &definitions, host, url);
            let answer = read.routes.key(None, host.as_bytes(), Url::new(url), &mut buffer);
            assert_eq!(shown(buffer.read(Url::new(url), answer).unwrap()), shown(&expected), "{vcl}");

            let body = client.get(url, &[&format!("Host: {host}")]).body;
            let [key, looked_up] = body.split(|&byte| byte == b' ').collect::<Vec<_>>()[..] else { panic!() };
            assert_eq!(shown(key), shown(&expected), "{host} {} under {vcl}", shown(url));
            // In doubt, the include replays a request as sent.
            assert!(looked_up == key || looked_up == url, "{} under {vcl}", shown(url));
            changed += usize::from(key != url);
            hashed += usize::from(key != url && looked_up == key);
        }
    }
    assert!(changed > 500 && hashed > changed * 8 / 10, "{changed} {hashed}");
}

#[test]
fn key_takes_its_host_from_the_argument_the_url_or_the_request_on_either_side() {
    let server = start(
        ROUTES,
        r#"sub vcl_backend_response { set beresp.http.Fetch = querystring.key("/f?b&a"); }
        sub vcl_deliver { set resp.http.Key = "<" + querystring.key(req.http.Url, req.http.For) + ">"; }"#,
    );
    for (headers, expected) in [
        (&["Url: /p?b&a&gclid=1"][..], "</p?a&b>"),
        (&["Url: /p?b&a", "Host: other"], "</p?b&a>"),
        (&["Url: /p?b&a", "Host: other", "For: EXAMPLE.com:443"], "</p?a&b>"),
        (&["Url: https://example.com/p?b&a", "Host: other"], "<https://example.com/p?a&b>"),
        (&["Url: https://example.com/p?b&a", "For: other"], "<https://example.com/p?b&a>"),
        (&["Url: /shop//a/../b?x&page=2"], "</shop/b?page=2>"),
        (&["Url: /shop/../p?x&gclid=1"], "</p?x>"),
        (&["Url: /hook?b&a"], "</hook?b&a>"),
        (&[], "<>"),
    ] {
        assert_eq!(server.client().get("/", headers).header("Key"), Some(expected), "{headers:?}");
    }
    assert_eq!(server.client().get("/", &[]).header("Fetch"), Some("/f?a&b"));
}

#[test]
fn add_filter_takes_the_rules_of_that_moment_and_nothing_else() {
    let init = r#"new base = querystring.filter(order = php);
        base.add_list("x utm_*"); base.add_string("utm_id", except = true); base.lower_values("c"); base.tidy_path();
        new tenant = querystring.filter(ignore_case = true); tenant.add_filter("base"); tenant.add_string("own");
        base.add_string("later");
        tenant.use(hosts = "tenant"); base.use();"#;
    let mut server = start(init, "");
    let url = "//p?later&X&own&utm_id&utm_x&c=A";
    assert_eq!(server.client().get(url, &["Host: tenant"]).text(), "/p?later&utm_id&c=a");
    assert_eq!(server.client().get(url, &[]).text(), "/p?X&c=a&own&utm_id");

    let pair = "new a = querystring.filter(); new b = querystring.filter(); a.lower_names();";
    for (init, message) in [
        (format!(r#"{pair} a.add_filter("c");"#), r#"a.add_filter(): filter "c": no filter of this name"#),
        (format!(r#"{pair} a.add_filter(std.getenv("UNSET"));"#), "a.add_filter(): the argument is unset"),
        (format!("{pair} {}", r#"b.add_filter("a"); a.add_filter("b");"#.repeat(40)), "too large to compile"),
        (
            r#"std.log(querystring.key("/", "a"));"#.into(),
            "key(): it can only be called where there is a request",
        ),
    ] {
        let error = server.load("bad", &site(&init, &Origin::start(), "")).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn thousands_of_filters_load_each_with_its_route_and_its_counters() {
    let mut init = String::from("new base = querystring.filter(); base.add_tracking();");
    for n in 0..2000 {
        write!(init, r#"new t{n} = querystring.filter(); t{n}.add_filter("base"); t{n}.add_string("x{n}");"#)
            .unwrap();
        writeln!(init, r#"t{n}.use(hosts = "t{n}.test");"#).unwrap();
    }
    let server = Varnishd::start(&site(&init, &Origin::start(), ""), &[]);
    for n in [0, 1536, 1999] {
        assert_eq!(
            server.client().get(format!("/?x{n}&x7&gclid"), &[&format!("Host: t{n}.test")]).text(),
            "/?x7"
        );
        assert_eq!(server.counter(&format!("QUERYSTRING.t{n}.changed_misses"), 1), 1);
    }
}

#[test]
fn the_recipe_bans_any_spelling_that_a_header_names_and_only_for_purgers() {
    let origin = Origin::start();
    let server = Varnishd::recipe("ban", &origin, "", &[]);
    let (mut client, url) = (server.client(), "/p?b=2&a=1&gclid=x");
    assert_eq!(client.get(url, &[]).header("X-Key"), None);
    for (headers, status, is_banned) in [
        (&["X-Url: /p?a=1&b=2", "X-Forwarded-For: 192.0.2.1"][..], 403, false),
        (&[], 400, false),
        (&["X-Url: /p?a=1&b=2 && obj.status != 0"], 400, false),
        (&["X-Url: /p?a=1"], 200, false),
        (&["X-Url: /p?a=1&b=2", "Host: purger"], 200, false),
        (&["X-Url: /p?utm_term=y&b=2&a=1"], 200, true),
        (&["X-Url: /p?b=2&a=1", "Host: purger", "X-Host: Example.com"], 200, true),
    ] {
        assert_eq!(client.send("BAN", "/", headers).status, status, "{headers:?}");
        assert_eq!(client.get(url, &[]).is_hit(), !is_banned, "{headers:?}");
    }
}
