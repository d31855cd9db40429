//! The bytes that real Varnish gives: on the worked examples, on random filters and on floods.

use std::fmt::Write;

use fastrand::Rng;
use querystring_engine::{Options, Order};
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind};
use querystring_testkit::model::Model;
use querystring_testkit::server::{Evaluator, Origin, Varnishd};
use querystring_testkit::{corpus, generate, shown};

#[test]
fn every_worked_example_gives_its_result() {
    let rows = include_str!("../cases.tsv").lines().skip(1);
    let rows: Vec<[&str; 4]> =
        rows.map(|row| row.split('\t').collect::<Vec<_>>().try_into().unwrap()).collect();
    assert!(rows.len() > 50);
    let own_filter = |number: usize, vcl: &str| {
        format!(" {vcl}").replace(" f ", &format!(" f{number} ")).replace(" f.", &format!(" f{number}."))
    };
    let (mut init, mut expressions) = (String::new(), Vec::new());
    for (number, [statements, call, ..]) in rows.iter().enumerate() {
        writeln!(init, "{}", own_filter(number, statements.trim_start_matches('-'))).unwrap();
        expressions.push(own_filter(number, call));
    }
    let mut varnish = Evaluator::start(&init, &expressions, &[]);
    for (number, row @ [_, _, url, expected]) in rows.iter().enumerate() {
        let result = match varnish.evaluate(number, url.as_bytes()) {
            None => "<unset>".into(),
            Some(bytes) if bytes.is_empty() => "<empty>".into(),
            Some(bytes) => String::from_utf8(bytes).unwrap(),
        };
        assert_eq!(result, *expected, "{row:?}");
    }
}

/// Runs each call of each filter on each URL, and compares it with the model.
fn check(definitions: &[Definition], urls: &[Vec<u8>], parameters: &[&str]) {
    let (mut init, mut expressions, mut checks) = (String::new(), Vec::new(), Vec::new());
    for (number, definition) in definitions.iter().enumerate() {
        let name = format!("f{number}");
        init += &definition.vcl(&name);
        for call in if number == 0 { Call::all(b"a", b"1 &") } else { Call::METHODS.to_vec() } {
            expressions.push(call.vcl(&name));
            checks.push((call, definition));
        }
    }
    let mut varnish = Evaluator::start(&init, &expressions, parameters);
    for (number, (call, definition)) in checks.into_iter().enumerate() {
        let model = Model::new(definition);
        for url in urls {
            let (result, expected) = (varnish.evaluate(number, url), call.expected(&model, url));
            assert!(result == expected, "{call:?} with {definition:?} on {:.2000}", shown(url));
        }
    }
}

#[test]
fn random_filters_give_the_results_of_the_model() {
    let mut rng = Rng::with_seed(1);
    let definitions: Vec<_> = (0..60).map(|_| generate::definition(&mut rng)).collect();
    check(&definitions, &(0..40).map(|_| generate::request_target(&mut rng)).collect::<Vec<_>>(), &[]);
}

fn check_floods(scale: usize, parameters: &[&str]) {
    let mut rng = Rng::with_seed(1);
    let letters: Vec<String> = (0..15_000 * scale).map(|_| rng.alphabetic().into()).collect();
    let urls = [format!("/?{}", letters.join("&")), corpus::shaped(&mut rng, "shared90", 300 * scale)];
    let sorting = [Order::Bytes, Order::Natural, Order::Php].map(|order| {
        Definition::new(Options { order: Some(order), ..Options::default() })
            .with(Kind::Regex, ["^x", "(?=y)."])
    });
    check(
        &[&sorting[..], &[corpus::workload("dedupe").1]].concat(),
        &urls.map(String::into_bytes),
        parameters,
    );
}

/// Before version 7, the default is too small for a request of 30 KB and its result.
fn default_workspace() -> &'static [&'static str] {
    if querystring_testkit::server::version() < (7, 0) {
        &["workspace_client=96k", "workspace_backend=96k"]
    } else {
        &[]
    }
}

#[test]
fn floods_are_normalised_within_the_default_limits() {
    check_floods(1, default_workspace());
}

#[test]
fn a_flood_reaches_the_back_end_normalised_and_is_then_a_hit() {
    let filtering = "import querystring;
        sub vcl_init { new qf = querystring.filter(order = php); }
        sub vcl_recv { set req.url = qf.apply(); }";
    let server = Varnishd::start(&(Origin::start().backend() + filtering), default_workspace());
    let sorted = format!("/?{}{}b", "a&".repeat(7500), "b&".repeat(7499));
    let mut client = server.client();
    assert!(client.get(format!("/?{}", "b&a&".repeat(7500)), &[]).body == sorted.as_bytes());
    assert!(client.get(format!("/?{}", "a&b&".repeat(7500)), &[]).is_hit());
}

#[test]
fn floods_are_normalised_within_tenfold_limits() {
    check_floods(10, &["http_req_size=320k", "workspace_client=960k"]);
}
