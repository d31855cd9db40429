//! Whatever is fetched is fetched under the URL exactly as the site's rules made it.

use querystring_testkit::server::Reply;

use crate::common::{STARTER, hits, ours, vcl};
use crate::{Site, echo, starter};

const EXPLAINS: &str = "sub vcl_deliver { set resp.http.Why = querystring.explain(); }";

fn stored_as_sent(site: &Site) -> usize {
    site.server.counter("QUERYSTRING.stored_as_sent", 0)
}

#[test]
fn a_tag_that_the_sites_rewrite_makes_does_not_share_a_members_page() {
    for (rewrite, sent, fetched) in [
        ("std.tolower(req.url)", "/me?GCLID=x.gif", "/me?gclid=x.gif"),
        (r#"regsuball(req.url, "cx=[0-9]+&?", "")"#, "/me?cx=1&epcx=1&ik=x.gif", "/me?epik=x.gif"),
        (r#"regsuball(req.url, "%3D", "=")"#, "/me?gclid%3Dx.gif", "/me?gclid=x.gif"),
        (r#"regsuball(req.url, ";", "&")"#, "/me?;gclid=x.gif", "/me?&gclid=x.gif"),
    ] {
        let habit = format!(
            r#"sub vcl_recv {{ set req.url = {rewrite}; if (req.url ~ "\.gif$") {{ return (hash); }} }}"#
        );
        let mut site = Site::start(STARTER, &habit);
        assert_eq!(site.client.get(sent, &["Cookie: user=ann"]).text(), format!("{fetched} user=ann"));
        assert_eq!(site.page("/me"), "/me");
    }
}

#[test]
fn an_order_that_the_sites_rewrite_makes_does_not_share_it_either() {
    let habit = r#"sub vcl_recv { set req.url = regsuball(req.url, ";", "&"); if (req.url ~ "\.gif$") { return (hash); } }"#;
    let mut site = Site::start(STARTER, habit);
    site.client.get("/me?z=1;a=x.gif", &["Cookie: user=ann"]);
    assert_eq!(site.page("/me?a=x.gif&z=1"), "/me?a=x.gif&z=1");
}

#[test]
fn a_fragment_finds_in_req_top_the_url_that_its_headers_were_made_of() {
    let habit = r#"sub vcl_recv {
            if (req.esi_level == 0) {
                set req.http.Campaign = querystring.get("gclid");
            } else if (req.url == "/part") {
                set req.url = "/part" + regsuball(req_top.url, "[?=]", "-");
                set req.http.Seen = req_top.http.Campaign;
            }
        }
        sub vcl_deliver { set resp.http.Url = req.url; }
        sub vcl_backend_response { set beresp.do_esi = true; }"#;
    let mut site = Site::serving(STARTER, habit, &[], |request| match request.url() {
        "/p" => Reply::page("<b><esi:include src=\"/part\"/></b>"),
        _ => echo(request),
    });
    site.client.send("HEAD", "/p", &[]);
    let tagged = site.client.get("/p?gclid=ann", &[]);
    assert_eq!((tagged.is_hit(), tagged.header("Url")), (true, Some("/p")));
    assert_eq!(tagged.text(), "<b>/part/p-gclid-ann ann</b>");
    assert_eq!(site.page("/p"), "<b>/part/p </b>");
}

#[test]
fn an_escape_does_not_make_a_scheme() {
    let mut site = Site::start(&starter("repair", "escapes = rfc3986, repair"), EXPLAINS);
    let response = site.client.get("%68ttp://in.test/p?b&a", &[]);
    // From version 7.5, Varnish itself may refuse such a target.
    if response.status != 400 {
        assert_eq!(
            (response.text(), response.header("Why")),
            ("%68ttp://in.test/p?b&a", Some("left=\"no route\""))
        );
    }
    assert!(site.fetches().iter().all(|fetch| !fetch.contains("http:")));
}

#[test]
fn only_replay_hits_keeps_a_stranger_from_a_page_whose_guard_a_query_gets_round() {
    let guard = r#"sub vcl_recv { if (req.url ~ "\.pdf$" && !req.http.Badge) { return (synth(403)); } }"#;
    for (usage, guard, status) in [
        ("use()", guard.into(), 200),
        ("use(replay_hits = true)", guard.into(), 401),
        ("use()", guard.replace("pdf$", r"pdf(\?|$)"), 403),
    ] {
        let mut site = Site::serving(&starter("use()", usage), &guard, &[], |request| Reply {
            status: if request.header("Badge").is_some() { 200 } else { 401 },
            ..echo(request)
        });
        site.client.get("/r.pdf", &["Badge: 1"]);
        assert_eq!(site.client.get("/r.pdf?gclid=1", &[]).status, status, "{usage} {guard}");
        assert!(site.client.get("/r.pdf?gclid=2", &["Badge: 1"]).is_hit());
    }
}

#[test]
fn replay_hits_and_key_only_together_fail_the_load() {
    let mut site = Site::start(STARTER, "");
    let both = ours(&starter("use()", "use(key_only = true, replay_hits = true)"));
    let message = site.server.load("both", &vcl(&both, &site.origin, "")).unwrap_err();
    assert!(message.contains("replay_hits") && message.contains("Choose one"), "{message}");
}

#[test]
fn explain_says_what_called_for_a_replay_as_sent() {
    for (action, because) in [
        ("return (pass);", "the site passed the key"),
        ("return (pipe);", "the site passed the key"),
        ("return (synth(403));", "the site refused the key"),
        ("return (purge);", "the site purged the key"),
        ("set req.url = \"/other\";", "the site changed the key"),
    ] {
        let mut site = Site::start(
            STARTER,
            &format!("sub vcl_recv {{ if (req.url == \"/p\") {{ {action} }} }} {EXPLAINS}"),
        );
        let response = site.client.get("/p?gclid=1", &[]);
        let why = format!(r#"filter="qf", left="replayed as sent", because="{because}""#);
        assert_eq!((response.text(), response.header("Why")), ("/p?gclid=1", Some(&*why)));
    }
}

#[test]
fn a_pass_after_the_shortcut_has_nothing_of_the_key() {
    let habit = "sub vcl_hit { if (req.http.Late) { set req.http.Seen = req.url; return (pass); } }";
    let mut site = Site::start(STARTER, &format!("{habit} {EXPLAINS}"));
    site.page("/p");
    let response = site.client.get("/p?gclid=1", &["Late: 1"]);
    assert_eq!(response.text(), "/p?gclid=1");
    assert!(response.header("Why").unwrap().ends_with("because=\"the site passed after a hit\""));
}

#[test]
fn stored_as_sent_counts_lost_hits_and_not_what_is_never_cached() {
    let habit = r#"sub vcl_recv {
        if (req.url ~ "^/account$") { return (pass); }
        if (req.url ~ "^/list") { set req.url = req.url + "&lang=en"; }
    }"#;
    let mut site = Site::serving(STARTER, habit, &[], |request| {
        if request.url().starts_with("/account") {
            echo(request).with("Cache-Control: private")
        } else {
            echo(request)
        }
    });
    hits(&mut site.client, "/account?gclid=1 /account?gclid=2");
    assert_eq!((site.replays(), stored_as_sent(&site)), ([2, 2], 0));
    assert_eq!(
        hits(&mut site.client, "/list?z&gclid=1 /list?z&gclid=2 /list?z&gclid=2"),
        [false, false, true]
    );
    assert_eq!(stored_as_sent(&site), 3);

    // The manual's advice: sort last.
    let sorted = format!("{habit} sub vcl_recv {{ set req.url = querystring.querysort(); }}");
    site.server.load("sorted", &vcl(&ours(STARTER), &site.origin, &sorted)).unwrap();
    assert_eq!(hits(&mut site.client, "/list?z&gclid=1 /list?z&gclid=2 /list?z"), [false, true, true]);
    assert_eq!(stored_as_sent(&site), 3);
}
