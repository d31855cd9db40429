//! The module in a Varnish that it does not know.

use std::fs;

use querystring_testkit::server::{Build, Origin, Stage, Varnishd, version};

#[test]
fn without_the_insides_a_filter_works_and_a_route_fails_the_load_with_the_reason() {
    let origin = Origin::start();
    let vcl = |init: &str| {
        format!(
            r#"import querystring; include "querystring.vcl"; {}
            sub vcl_init {{ new qf = querystring.filter(sort = true); qf.add_tracking(); {init} }}
            sub vcl_recv {{ set req.url = qf.apply(); querystring.exempt(); }}
            sub vcl_deliver {{ set resp.http.Why = querystring.explain(); }}"#,
            origin.backend()
        )
    };
    let mut server = Varnishd::start_on(Stage::new(Build::WithoutInsides), &vcl(""), &[]);
    let response = server.client().get("/p?b&gclid=1&a", &[]);
    assert_eq!((response.text(), response.header("Why")), ("/p?a&b", Some("left=\"no include\"")));
    for route in ["qf.use();", "querystring.leave();", "new nvs = querystring.no_vary_search(); nvs.use();"] {
        let message = server.load("routed", &vcl(route)).unwrap_err();
        assert!(message.contains("built without the include, since this Varnish lacks"), "{message}");
    }
}

#[test]
fn a_module_for_another_release_is_refused_and_one_for_an_update_loads() {
    let (module, (major, minor)) = (fs::read(Build::Release.module()).unwrap(), version());
    let own = format!(" {major}.{minor}.");
    let places: Vec<usize> =
        (0..module.len()).filter(|&at| module[at..].starts_with(own.as_bytes())).collect();
    let answers = "backend default none; sub vcl_recv { return (synth(200)); }";
    // The digits of the major number, the minor number and the update.
    for (digit, is_refused) in [(1, true), (own.len() - 2, true), (own.len(), false)] {
        let mut other = module.clone();
        for at in &places {
            other[at + digit] ^= 1;
        }
        let mut server = Varnishd::start(answers, &[]);
        server.stage.write("libvmod_querystring.so", other);
        let outcome = server.load("other", &format!("import querystring; {answers}"));
        let expected = format!("and this is {major}.{minor}. Build it again");
        assert_eq!(
            outcome.map_err(|message| message.contains(&expected)),
            if is_refused { Err(true) } else { Ok(()) }
        );
        assert_eq!(server.client().get("/", &[]).status, 200);
    }
}
