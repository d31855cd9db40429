//! Routes, tags and `Location`, against the model and against the `url` crate, which reads URLs as browsers do.

use fastrand::Rng;
use querystring_engine::policy::Draft;
use querystring_engine::{Buffer, Filter, LoadBudget, Location, Mode, Route, Routes, Url};
use querystring_testkit::generate::{self, word, words};
use querystring_testkit::model::{Model, routes};
use querystring_testkit::{corpus, shown};

const HOST: &[u8] = b"example.com";

fn target(location: &str, base: &str) -> Option<String> {
    Location::on_host(location.as_bytes(), HOST, base.as_bytes()).map(|location| shown(location.target()))
}

#[test]
fn the_examples_of_rfc_3986_resolve() {
    let cases = "g /b/c/g ./g /b/c/g g/ /b/c/g/ /g /g ?y /b/c/d;p?y g?y /b/c/g?y #s /b/c/d;p?q g#s /b/c/g ;x /b/c/;x \
        . /b/c/ .. /b/ ../g /b/g ../.. / ../../../g /g /./g /g g. /b/c/g. ..g /b/c/..g ./../g /b/g g/./h /b/c/g/h \
        g;x=1/../y /b/c/y g?y/../x /b/c/g?y/../x g#s/../x /b/c/g //EXAMPLE.com / https://example.com:443?a /?a";
    for [reference, expected] in cases.split(' ').collect::<Vec<_>>().as_chunks().0 {
        assert_eq!(target(reference, "/b/c/d;p?q").as_deref(), Some(*expected), "{reference}");
    }
}

#[test]
fn a_location_that_we_call_ours_leads_a_browser_to_that_very_url() {
    const PIECES: &str = "/ / / // \\ . .. %2e %2E. ? # a b é : @ \t \x01 %20 example.com example.com other.example :443 :81 http: https: HTTP:// app:";
    let (mut rng, mut ours) = (Rng::with_seed(1), 0);
    for _ in 0..200_000 {
        let (written, base) = (words(&mut rng, PIECES, 7), word(&mut rng, "/ /a/b?q /a/b/"));
        let Some(location) = Location::on_host(written.as_bytes(), HOST, base.as_bytes()) else { continue };
        // Browsers cut control bytes off the end too, and no header holds one.
        if written.trim_ascii_end().ends_with('\x01') {
            continue;
        }
        for scheme in ["http", "https"] {
            let page = url::Url::parse(&format!("{scheme}://example.com{base}")).unwrap();
            let browser = page.join(&written).unwrap();
            let own =
                page.join(&format!("//example.com{}", str::from_utf8(location.target()).unwrap())).unwrap();
            assert_eq!(browser.host_str(), Some("example.com"), "{written:?}");
            assert_eq!(
                (own.path(), own.query()),
                (browser.path(), browser.query()),
                "{written:?} from {base}"
            );
        }
        ours += 1;
    }
    assert!(ours > 100_000, "{ours}");
}

#[test]
fn the_first_route_that_matches_is_chosen_unless_the_request_is_left() {
    let (mut rng, mut outcomes) = (Rng::with_seed(1), std::collections::HashSet::new());
    for _ in 0..500 {
        let (policy, definitions) = generate::policy(&mut rng);
        let compiled = Draft::of(&policy).unwrap().finish();
        for _ in 0..40 {
            let (host, url, mut buffer) =
                (generate::host(&mut rng), generate::request_target(&mut rng), Buffer::default());
            let url = &url[usize::from(url.starts_with(b"//"))..];
            let found = compiled.routes.find(|| host.as_bytes(), Url::new(url)).0;
            let found = found.map(|route| (route.filter().place(), route.mode()));
            assert_eq!(
                found,
                routes::find(&policy, host, url),
                "{host}{} with {:?}",
                shown(url),
                policy.routes
            );
            outcomes.insert(found);
            let answer = compiled.routes.key(None, host.as_bytes(), Url::new(url), &mut buffer);
            let key = buffer.read(Url::new(url), answer).unwrap();
            assert_eq!(shown(key), shown(routes::key(&policy, &definitions, host, url)), "{}", shown(url));
        }
    }
    assert_eq!(outcomes.len(), 9);
}

#[test]
fn tags_and_the_url_only_respelled_are_those_of_the_model() {
    let (mut rng, mut tagged) = (Rng::with_seed(1), 0);
    let (routes, location) = (
        Routes::<Box<Filter>>::new(LoadBudget::default()),
        Location::on_host(b"/new#top", HOST, b"/").unwrap(),
    );
    for _ in 0..2000 {
        let (definition, mode) = (generate::definition(&mut rng), [Mode::Drop, Mode::Keep][rng.usize(..2)]);
        let (route, model) = (Route::new(Box::new(definition.filter()), mode), Model::new(&definition));
        for _ in 0..30 {
            let url = [b"/", &generate::url(&mut rng)[..]].concat();
            let context = || format!("{} in {mode:?} with {definition:?}", shown(&url));
            assert!(route.result(Route::respell, &url) == model.respell(&url), "{}", context());

            let tags = model.tags(&url, mode);
            let expected = (!tags.is_empty()).then(|| format!("/new?{}#top", shown(tags.join(&b'&'))));
            assert_eq!(
                routes.with_tags(&route, Url::new(&url), &location).map(shown),
                expected,
                "{}",
                context()
            );
            tagged += usize::from(expected.is_some());

            // Tidying ahead of the site's rules changes no key.
            let tidied = route.result(Route::tidy, &url);
            assert!(route.result(Route::key, &tidied) == route.result(Route::key, &url), "{}", context());
        }
    }
    assert!(tagged > 3000, "{tagged}");
}

#[test]
fn a_redirect_leads_back_if_its_target_has_the_same_key_and_is_not_left_alone() {
    let mut routes = Routes::new(LoadBudget::default());
    routes.leave(b"*", b"utm_signature", b"*").unwrap();
    let route = Route::new(Box::new(corpus::workload("bounded").1.filter()), Mode::Drop);
    let cases = [
        ("?b=%C3%A9&a", true, false),
        ("?b=é&a&gclid=1#top", true, false),
        ("/x/..//p?a&b=%C3%A9", true, true),
        ("?a&b=%C3%A9&utm_signature=1", false, false),
        ("?a&b=e", false, false),
        ("/q?a&b=%C3%A9", false, false),
    ];
    for (written, for_fetch, for_pass) in cases {
        let location = Location::on_host(written.as_bytes(), HOST, b"/p?a&b=%C3%A9").unwrap();
        assert_eq!(
            [false, true].map(|is_pass| routes.leads_back(&route, &location, is_pass)),
            [for_fetch, for_pass],
            "{written}"
        );
    }
}
