//! A request with no query goes on with no state for as long as nothing can change it.

use std::thread;
use std::time::Duration;

use crate::common::STARTER;
use crate::{Site, echo};

fn lookups(site: &Site) -> [usize; 2] {
    ["hits", "misses"].map(|name| site.server.counter(&format!("QUERYSTRING.qf.{name}"), 0))
}

#[test]
fn a_fresh_hit_takes_no_workspace_and_is_counted() {
    let shows = "import vtc; sub vcl_deliver { set resp.http.Free = vtc.workspace_free(client); }";
    let mut site = Site::start(STARTER, shows);
    site.server.load("bare", &(site.origin.backend() + shows)).unwrap();
    let free = |site: &Site| {
        ["/p", "/p?a"].map(|url| {
            let [_, hit] = [0; 2].map(|_| site.server.client().get(url, &[]));
            hit.header("Free").unwrap().parse::<usize>().unwrap()
        })
    };
    let without = free(&site);
    site.server.order("vcl.use boot");
    let with = free(&site);
    // Headers vary in length, and before 6.6 Varnish cannot look for a task's slot without making one.
    let has_state = [0, 1].map(|at| without[at].abs_diff(with[at]) > 128);
    assert_eq!(has_state, [false, true], "{without:?} {with:?}");
    assert_eq!(lookups(&site), [4, 0]);
}

#[test]
fn after_the_waiting_list_it_is_counted_and_nothing_is_logged() {
    let mut site = Site::serving(STARTER, "", &[], |request| {
        thread::sleep(Duration::from_millis(500));
        echo(request).with(if request.url() == "/private" { "Cache-Control: private" } else { "Public: 1" })
    });
    for url in ["/p", "/private"] {
        thread::scope(|scope| {
            for mut client in [0; 8].map(|_| site.server.client()) {
                scope.spawn(move || assert_eq!(client.get(url, &[]).text(), url));
            }
        });
    }
    assert_eq!(lookups(&site), [7, 9]);
    assert!(!site.errors().contains("vmod-querystring"), "{}", site.errors());
}

#[test]
fn a_query_that_the_site_adds_is_left_as_it_is_also_after_the_waiting_list() {
    let adds = r#"sub vcl_recv { if (req.url == "/pretty") { set req.url = "/p?b&a"; } }
        sub vcl_deliver { if (req.url == "/moved") { set req.url = "/q?b&a"; return (restart); } }"#;
    let site = Site::serving(STARTER, adds, &[], |request| {
        thread::sleep(Duration::from_millis(200));
        echo(request)
    });
    for (url, page) in [("/pretty", "/p?b&a"), ("/moved", "/q?b&a")] {
        thread::scope(|scope| {
            for mut client in [0; 8].map(|_| site.server.client()) {
                scope.spawn(move || {
                    assert_eq!([0; 2].map(|_| client.get(url, &[]).body), [page.as_bytes(); 2]);
                });
            }
        });
    }
    assert_eq!(site.fetches(), ["GET /p?b&a", "GET /moved", "GET /q?b&a"]);
}

#[test]
fn a_site_that_rolls_back_and_adds_a_query_ends() {
    for subroutine in ["recv", "hash", "hit", "deliver"] {
        let habit = format!(
            r#"sub vcl_{subroutine} {{ if (req.restarts == 0) {{ std.rollback(req); }} }}
            sub vcl_deliver {{ if (req.restarts == 0) {{ return (restart); }} }}
            sub vcl_recv {{ if (req.restarts == 1) {{ set req.url = "/q#cut"; }} }}"#
        );
        let mut site = Site::start(STARTER, &habit);
        assert_eq!([0; 3].map(|_| site.page("/p")), ["/q#cut"; 3], "vcl_{subroutine}");
        assert!(site.replays().iter().all(|&count| count <= 3), "vcl_{subroutine}");
    }
}
