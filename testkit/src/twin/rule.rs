//! The rule: each request that reaches the origin is one that the site sends, with no include, for the URL as sent or for
//! its key.

use querystring_engine::{Escapes, FilterBuilder, Mode, Options, Order, Route, Tidy, Trailing};

use super::half::{Half, Sent};
use super::site::Site;

/// For each of `with`'s fetches that the rule covers, what is wrong with it, if anything.
pub(super) fn judge_fetches(site: &Site, with: &Half, without: &mut Half) -> Vec<Option<String>> {
    if site.has("key-only") {
        return Vec::new();
    }
    let mut builder = FilterBuilder::new(Options { order: Some(Order::Php), ..Options::default() })
        .repair(true)
        .escapes(if site.has("escapes") { Escapes::Rfc3986 } else { Escapes::Keep });
    builder.add_tracking(false, 1).unwrap();
    if site.has("tidies") {
        builder.tidy_path(Tidy { slashes: true, dots: true, lower: false, trailing: Trailing::Strip });
    }
    let route = Route::new(Box::new(builder.build().unwrap()), Mode::Drop);
    let starts = |sent: &Sent| {
        let [tidied, key] = [Route::tidy, Route::key]
            .map(|step| String::from_utf8(route.result(step, sent.url.as_bytes())).unwrap());
        let plain = site.has("steered").then(|| without_ref(&key));
        [Some(sent.url.clone()), Some(key), Some(tidied), plain].into_iter().flatten()
    };

    let mut verdicts = Vec::new();
    let mut all: Vec<&Sent> = with.sent.iter().collect();
    all.sort_by_key(|sent| sent.id);
    for requests in all.chunk_by(|a, b| a.id == b.id) {
        let mut untried = requests.iter().flat_map(|&sent| starts(sent).map(move |url| (sent, url)));
        let mut lawful = Vec::new();
        for fetch in with.fetches(&requests[0].id.to_string()).into_iter().filter(|fetch| is_covered(fetch)) {
            while !lawful.contains(&fetch)
                && let Some((sent, url)) = untried.next()
            {
                lawful.extend(without.fetches_when_cold(sent, &url));
            }
            let urls: Vec<&str> = requests.iter().map(|sent| &*sent.url).collect();
            verdicts.push(
                (!lawful.contains(&fetch)).then(|| format!("{fetch}for {urls:?}, which give {lawful:#?}")),
            );
        }
    }
    verdicts
}

/// The origin redirects two pages to another spelling, which is followed. A fragment is a request of its own.
fn is_covered(fetch: &str) -> bool {
    let url = fetch.split_whitespace().nth(1).unwrap();
    let is_followed = (url.contains("/fussy?") || url.contains("/public?")) && url.contains("a-b=2&a=1");
    !is_followed && !url.contains("/fragment?")
}

fn without_ref(url: &str) -> String {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let params: Vec<&str> = query.split('&').filter(|param| !param.starts_with("ref=")).collect();
    format!("{path}?{}", params.join("&")).trim_end_matches('?').into()
}
