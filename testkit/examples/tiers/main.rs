//! The recipes of `examples/tiers` in Debian's nginx and Traffic Server, for `make apps`.

mod twin;

use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use querystring_testkit::server::{Build, Client, Origin, Reply, Response, Stage, Tier, Tiers, Varnishd};

const SPELLINGS: [&str; 3] = ["/p?b=2&a=1&utm_source=x", "/p?a=1&b=2", "/p?gclid=y&b=2&&a=1"];
const FOURTH: &str = "/p?b=2&fbclid=z&a=1";
const KEY: &str = "/p?a=1&b=2";
const ROUTED: &str = r#"sub vcl_init {
    new qf = querystring.filter(order = php, escapes = form);
    qf.add_tracking(); qf.add_regex("^(a+)+\1$"); qf.tidy_path(lower = true);
    querystring.leave("/hook");
    qf.use(hosts = "example.com");
}"#;

fn main() {
    let mut tiers = Tiers::unpack();
    twin::run(&mut tiers);
    nginx_before_varnish(&tiers);
    varnish_before_traffic_server(&tiers);

    let (origin, stage) = (Origin::start(), Stage::new(Build::Release));
    let policy = stage.write("policy.vcl", ROUTED);
    let nginx = tiers.nginx(&policy, origin.port(), "location /admin { return 403; }").unwrap();
    behaves_alone("nginx", &nginx, &origin);
    let guard = format!("map http://example.com/admin http://127.0.0.1:{}/admin @action=deny", origin.port());
    behaves_alone("Traffic Server", &tiers.traffic_server(&policy, origin.port(), &guard).unwrap(), &origin);
    drop(nginx);

    refuses(&tiers, &stage.write("policy.vcl", ROUTED.replace("tidy_path", "tidy_paht")), &origin);
}

fn varnish(backend: u16) -> (Varnishd, PathBuf) {
    let stage = Stage::new(Build::Release);
    let policy = stage.write("policy.vcl", Tiers::recipe("policy.vcl"));
    let vcl = Tiers::recipe("default.vcl").replace("\"8080\"", &format!("\"{backend}\""));
    (Varnishd::start_on(stage, &vcl, &[]), policy)
}

/// Each page has its URL and the number of its fetch. One with no query varies on the header that its path names.
fn counting_origin() -> Origin {
    Origin::serving(|request| {
        let (url, page) = (request.url(), Reply::page(format!("{} {}", request.url(), request.number)));
        if url.contains('?') { page } else { page.with(format!("Vary: {}", &url[1..])) }
    })
}

/// Traffic Server answers before it has stored a page, and before it has removed one.
fn settled(response: Response) -> Response {
    thread::sleep(Duration::from_millis(300));
    response
}

fn is_hit(response: &Response) -> bool {
    let via = response.header("Via").unwrap_or_default();
    response.header("X-Cache-Status") == Some("HIT") || via.contains("[cH") || via.contains("[cR")
}

/// `front` and `back` each hold one object, which a purge of another spelling removes.
fn spellings_meet(mut front: Client, mut back: Client, origin: &Origin) {
    for fetch in 0..2 {
        for url in SPELLINGS {
            assert_eq!(settled(front.get(url, &[])).text(), format!("{KEY} {fetch}"), "{url}");
        }
        for url in SPELLINGS {
            assert_eq!(back.get(url, &[]).text(), format!("{KEY} {fetch}"), "{url}");
        }
        assert_eq!(origin.requests(), fetch + 1);
        assert_eq!(settled(back.send("PURGE", FOURTH, &[])).status, 200);
        for url in SPELLINGS {
            assert_eq!(
                front.get(url, &[]).text(),
                format!("{KEY} {fetch}"),
                "{url} is not in the first tier"
            );
        }
        assert_eq!(settled(front.send("PURGE", FOURTH, &[])).status, 200);
    }
    let sent = SPELLINGS[0];
    for (method, header) in
        [("POST", "Content-Length: 0"), ("GET", "Cookie: a=1"), ("GET", "Authorization: Basic eA==")]
    {
        assert!(front.send(method, sent, &[header]).text().starts_with(&format!("{sent} ")), "{header}");
    }
}

fn nginx_before_varnish(tiers: &Tiers) {
    let origin = counting_origin();
    let (varnish, policy) = varnish(origin.port());
    let nginx = tiers.nginx(&policy, varnish.address.port(), "").unwrap();
    spellings_meet(nginx.client(), varnish.client(), &origin);
    assert_eq!(varnish.client().send("PURGE", KEY, &[]).status, 200);
    let hits = SPELLINGS.map(|url| is_hit(&nginx.client().get(url, &[])));
    assert_eq!(hits, [false, true, true]);
    assert_eq!(nginx.client().send("PURGE", KEY, &["X-Forwarded-For: 192.0.2.1"]).status, 403);
    let hits =
        ["/Cookie", "/Accept-Encoding"].map(|url| [0; 2].map(|_| is_hit(&nginx.client().get(url, &[]))));
    assert_eq!(hits, [[false, false], [false, true]]);
    println!("nginx before Varnish: three spellings are one object in each, and a fourth purges it");
}

fn varnish_before_traffic_server(tiers: &Tiers) {
    let (origin, stage) = (counting_origin(), Stage::new(Build::Release));
    let policy = stage.write("policy.vcl", Tiers::recipe("policy.vcl"));
    let server = tiers.traffic_server(&policy, origin.port(), "").unwrap();
    let varnish = varnish(server.address.port()).0;
    spellings_meet(varnish.client(), server.client(), &origin);
    assert_eq!(varnish.client().send("PURGE", KEY, &["X-Forwarded-For: 192.0.2.1"]).status, 403);
    println!("Varnish before Traffic Server: three spellings are one object in each, and a fourth purges it");
}

/// Under [`ROUTED`], with `/admin` refused, and with no Varnish to mend a fault.
fn behaves_alone(name: &str, tier: &Tier, origin: &Origin) {
    let get = |url: &str, headers: &[&str]| tier.client().get(url, headers);
    let (long, wide) = ("x".repeat(5000), "!".repeat(3000));
    for (url, asked) in [
        ("/a?gclid=1".into(), "/a".into()),
        ("/a?".into(), "/a".into()),
        ("/?b&a".into(), "/?a&b".into()),
        ("/a;v=1?b=;&a=%0d%0a".into(), "/a;v=1?a=%0D%0A&b=;".into()),
        ("/a%2Fb?b&a".into(), "/a%2Fb?a&b".into()),
        ("/hook?b&a&gclid=1".into(), "/hook?b&a&gclid=1".into()),
        (format!("/{long}?b&a"), format!("/{long}?a&b")),
        (format!("/a?b={wide}&a"), format!("/a?a&b={}", "%21".repeat(3000))),
    ] as [(String, String); 8]
    {
        // nginx leaves the choice of spelling to Varnish.
        assert_eq!(get(&url, &[]).text(), if name == "nginx" { &url } else { &asked }, "{name}");
    }
    for url in ["/admin", "/ADMIN", "/x/../admin", "//admin", "/%61dmin"] {
        let answer = get(url, &[]);
        assert!(answer.status == 403 || answer.text() == url && url != "/admin", "{name}: {url}");
    }

    let slow = format!("/u?b&{}-", "a".repeat(40));
    for (url, headers) in [("/u?b&a", &["Cookie: a=1"][..]), ("/u?b&a", &["Authorization: x"]), (&slow, &[])]
    {
        let before = origin.requests();
        assert_eq!([0, 1].map(|_| settled(get(url, headers)).body), [url.as_bytes(); 2], "{name}");
        assert_eq!(origin.requests(), before + 2, "{name} stores {url}");
    }
    for method in ["GET", "POST", "PUT"] {
        assert_eq!(tier.client().send_with_body(method, "/u?b&a", &[], "body").text(), "/u?b&a", "{name}");
    }

    assert_eq!(["/v?a&b", "/v?b&a"].map(|url| is_hit(&settled(get(url, &[])))), [false, true], "{name}");
    assert_eq!(
        settled(tier.client().send("PURGE", "/x/../V?b&a", &["Authorization: x"])).status,
        200,
        "{name}"
    );
    assert!(!is_hit(&get("/v?a&b", &[])), "{name}");
    println!("{name} alone: spellings meet, what is not cached goes as it was sent, and a guard holds");
}

fn refuses(tiers: &Tiers, policy: &Path, origin: &Origin) {
    let said = tiers.nginx(policy, origin.port(), "").err().expect("nginx has started");
    assert!(said.contains("policy.vcl:3: "), "{said}");
    assert!(tiers.traffic_server(policy, origin.port(), "").is_err(), "Traffic Server has started");
    let said = std::fs::read_to_string(tiers.path("var/trafficserver/diags.log")).unwrap();
    assert!(said.contains("policy.vcl:3: "), "{said}");
    println!("With a fault in the policy, neither starts, and both name its line");
}
