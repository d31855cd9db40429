//! The habits of real sites, each in a file of `tests/promise/sites`, with or without the include above them.

use std::fs;

use querystring_testkit::server::{Client, Origin, Reply, Request, Varnishd, repository};

pub(crate) const STARTER: &str =
    "new qf = querystring.filter(order = php, repair = true); qf.add_tracking(edition = 3); qf.use();";

/// The include, and these statements in `vcl_init`.
pub(crate) fn ours(init: &str) -> String {
    format!("import querystring;\ninclude \"querystring.vcl\";\nsub vcl_init {{ {init} }}\n")
}

/// `above`, then the site's own VCL, then the usual purge for a site that has not returned.
pub(crate) fn vcl(above: &str, origin: &Origin, site: &str) -> String {
    let (version, site) = site.strip_prefix("vcl 4.0;").map_or(("", site), |site| ("vcl 4.0;\n", site));
    let purge = r#"sub vcl_recv { if (req.method == "PURGE") { return (purge); } }"#;
    format!("{version}{above}{}{site}\n{purge}", origin.backend())
}

pub(crate) fn habit(name: &str) -> String {
    fs::read_to_string(repository().join("tests/promise/sites").join(name).with_extension("vcl")).unwrap()
}

pub(crate) fn habits() -> Vec<String> {
    let files = fs::read_dir(repository().join("tests/promise/sites")).unwrap();
    let names: Vec<String> =
        files.map(|file| file.unwrap().path().file_stem().unwrap().display().to_string()).collect();
    assert!(names.len() >= 12);
    names
}

pub(crate) fn start_habit(name: &str, above: &str, origin: &Origin) -> Varnishd {
    let mut server = Varnishd::start(&vcl(above, origin, ""), &[]);
    server.order("vcl.label tenant boot");
    server.load(name, &vcl(above, origin, &habit(name))).unwrap();
    server
}

/// What two of the habits expect of their origin, and what a third can use: `/esi` includes the URL after it.
pub(crate) fn plays_along(request: &Request) -> Option<Reply> {
    if request.header("Attempt") == Some("0") {
        return Some(Reply { status: 503, ..Reply::page("") });
    }
    let included = request.url().strip_prefix("/esi")?;
    Some(Reply::page(format!("<esi:include src=\"{}\"/>", included.replace('!', "&amp;"))))
}

/// The URL that a browser ends up at, and its page.
pub(crate) fn browse(client: &mut Client, url: &str) -> (String, String) {
    let mut url = url.to_owned();
    for _ in 0..5 {
        let response = client.get(&url, &[]);
        let Some(location) = response.header("Location") else {
            assert_eq!(response.status, 200, "{url}");
            return (url, response.text().into());
        };
        let (location, path) =
            (location.trim_start_matches("https://example.com"), url.split('?').next().unwrap());
        url = match location.as_bytes()[0] {
            b'/' => location.into(),
            b'?' => format!("{path}{location}"),
            _ => format!("{}/{location}", path.rsplit_once('/').unwrap().0),
        };
    }
    panic!("a redirect loop at {url}");
}

pub(crate) fn hits(client: &mut Client, urls: &str) -> Vec<bool> {
    urls.split(' ').map(|url| client.get(url, &[]).is_hit()).collect()
}
