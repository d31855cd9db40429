//! The URLs and filters that the benchmarks run on, from a fixed seed.

use fastrand::Rng;
use querystring_engine::{Escapes, Mode, Occurrence, Options, Order, Tidy};

use crate::call::Call;
use crate::definition::{Definition, Kind, PRESET, Rule};
use crate::generate::word;

const SITE: &str = "id page price_min price_max q sort order color size brand category lang limit offset view \
                    currency rating in_stock material style gender season tag type format region store ref_page v year";
const TRACKING: &str = "utm_source utm_medium utm_campaign utm_term utm_content gclid fbclid _ sess42";
const DOTTED: &str = "ep.page_ ep.user_ ep.item. context.page. context.device. properties.product. up. epn.";
const DOTTED_ENDS: &str = "id name type title url path category value index version referrer locale";
const SHORT: &str = "v tid cid dl dr dt ul sr sid seg en t z _p _s cb rnd ts gtm uid url ec ea el";

/// The preset's names as alternatives, with `star` for each `*`.
pub fn preset_as_regex(edition: usize, star: &str) -> String {
    String::from_utf8(crate::model::list_entries(PRESET[..edition].concat().as_bytes()).join(&b'|'))
        .unwrap()
        .replace('*', star)
}

/// Every corpus.
pub const NAMES: [&str; 7] = ["none", "canonical", "campaign", "facets", "beacon", "flood300", "flood3000"];

/// The URLs of a corpus: too many for a branch predictor to learn.
pub fn urls(corpus: &str) -> Vec<String> {
    let mut rng = Rng::with_seed(7);
    let count = if corpus.starts_with("flood") { 24 } else { 4096 };
    (0..count).map(|_| url(&mut rng, corpus)).collect()
}

/// One URL of the kind that a corpus has.
pub fn url(rng: &mut Rng, corpus: &str) -> String {
    let path = format!("/{}", letters(rng, 9..50));
    let valued = |rng: &mut Rng, names: Vec<&str>, len: std::ops::Range<usize>| -> Vec<String> {
        names.iter().map(|name| format!("{name}={}", letters(rng, len.clone()))).collect()
    };
    let mut params = match corpus {
        "none" => return path,
        "canonical" => {
            let mut names = distinct(rng, SITE, 1..6);
            names.sort_unstable();
            return format!("{path}?{}", valued(rng, names, 1..13).join("&"));
        }
        "campaign" => {
            let names = [distinct(rng, SITE, 1..6), distinct(rng, TRACKING, 2..7)].concat();
            valued(rng, names, 2..31)
        }
        "facets" => {
            let names = (0..rng.usize(15..=40)).map(|_| word(rng, SITE)).collect();
            valued(rng, names, 1..13)
        }
        "beacon" => beacon(rng),
        _ => flood(rng, corpus.strip_prefix("flood").unwrap().parse().unwrap()),
    };
    rng.shuffle(&mut params);
    format!("{path}?{}", params.join("&"))
}

fn letters(rng: &mut Rng, len: std::ops::Range<usize>) -> String {
    (0..rng.usize(len)).map(|_| rng.alphanumeric()).collect()
}

fn distinct<'a>(rng: &mut Rng, names: &'a str, count: std::ops::Range<usize>) -> Vec<&'a str> {
    let count = rng.usize(count);
    rng.choose_multiple(names.split(' '), count)
}

fn beacon(rng: &mut Rng) -> Vec<String> {
    let count = match rng.u8(..100) {
        0..56 => rng.usize(1..=4),
        56..82 => rng.usize(5..=12),
        82..96 => rng.usize(13..=32),
        _ => rng.usize(33..=64),
    };
    let mut params: Vec<(String, String)> = Vec::new();
    while params.len() < count {
        let name = match rng.u8(..10) {
            0..3 => [word(rng, DOTTED), word(rng, DOTTED_ENDS)].concat(),
            3..7 => word(rng, SHORT).to_owned(),
            7..9 => word(rng, SITE).to_owned(),
            _ => word(rng, TRACKING).to_owned(),
        };
        let value = match rng.u8(..200) {
            0 => letters(rng, 1000..4000),
            1..30 => (0..rng.usize(2..12))
                .map(|_| letters(rng, 2..12) + word(rng, "%2F %3A %20 %3D %26"))
                .collect(),
            _ => letters(rng, 1..20),
        };
        if params.iter().all(|(other, _)| *other != name) {
            params.push((name, value));
        }
    }
    params.iter().map(|(name, value)| format!("{name}={value}")).collect()
}

fn flood(rng: &mut Rng, count: usize) -> Vec<String> {
    let mut names = std::collections::BTreeSet::new();
    while names.len() < count {
        names.insert((0..5).map(|_| rng.lowercase()).collect::<String>() + "=1");
    }
    names.into_iter().collect()
}

/// A call and the filter that it uses, by its name in the benchmark.
pub fn workload(name: &str) -> (Call<'static>, Definition) {
    let sorted = Options { order: Some(Order::Bytes), ..Options::default() };
    let apply = |options| {
        let definition = Definition::new(options).with(Kind::String, ["_", "gclid", "fbclid"]);
        (Call::Apply(Mode::Drop), definition.with(Kind::Glob, ["utm_*"]).with(Kind::Regex, ["sess[0-9]+"]))
    };
    let php = Options { order: Some(Order::Php), ..Options::default() };
    let unrepaired = |options| Definition::new(options).with_tracking();
    let starter = |options| (Call::Apply(Mode::Drop), unrepaired(options).respelling(Escapes::Keep, true));
    let regex = |regex: &str| (Call::Apply(Mode::Drop), Definition::default().with(Kind::Regex, [regex]));
    match name {
        "all_but" => regex("^(?!(page|q|id)$).*$"),
        "without" => regex("^((?!page|sort).)*$"),
        "any_case" => regex(&format!("^(?i)({})$", preset_as_regex(3, ".*"))),
        "ahead" => regex("^utm_(?!id$)"),
        "behind" => regex("(?<!user)_id$"),
        "names" => regex(&format!("^({})$", SITE.replace(' ', "|"))),
        "dot_star" => regex(".*"),
        "apply" => apply(sorted),
        "starter" => starter(php),
        "edition1" => (
            Call::Apply(Mode::Drop),
            Definition::new(php).with(Kind::Tracking, ["1"]).respelling(Escapes::Keep, true),
        ),
        "no_repair" => (Call::Apply(Mode::Drop), unrepaired(php)),
        "bounded" => {
            let rules = [
                Rule::AllowValues { list: "sort".into(), values: "new price_*".into() },
                Rule::RoundValues { list: "limit".into(), steps: "10 50 100".into() },
                Rule::DropDefault { name: "page".into(), value: "1".into() },
                Rule::LowerNames,
                Rule::TidyPath(Tidy { slashes: true, dots: true, ..Tidy::default() }),
            ];
            (Call::Apply(Mode::Drop), rules.into_iter().fold(starter(php).1, Definition::with_rule))
        }
        "natural" => starter(Options { order: Some(Order::Natural), ..php }),
        "dedupe" => starter(Options { dedupe: Some(Occurrence::Last), ..php }),
        "decode" => starter(Options { decode: true, ..php }),
        "ignore_case" => starter(Options { ignore_case: true, ..php }),
        "respell" => (Call::Apply(Mode::Drop), starter(php).1.respelling(Escapes::Form, true)),
        "php" => apply(php),
        "list100" => (Call::Apply(Mode::Drop), Definition::default().with(Kind::String, list(100))),
        "keep" => {
            (Call::Apply(Mode::Keep), Definition::new(sorted).with(Kind::String, SITE.split(' ').take(8)))
        }
        "sort" => (Call::Sort { uniq: false }, Definition::default()),
        "querysort" => (Call::Querysort, Definition::default()),
        "remove" => (Call::Remove, Definition::default()),
        _ => panic!("no workload is called {name}"),
    }
}

/// The tracking names among made-up ones, `count` in all.
pub fn list(count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(11);
    let made_up = std::iter::repeat_with(|| letters(&mut rng, 4..14).to_lowercase());
    let mut names: Vec<String> = TRACKING.split(' ').map(str::to_owned).chain(made_up).take(count).collect();
    rng.shuffle(&mut names);
    names
}

/// The arrangements of names that are hardest on some sort.
pub const SHAPES: [&str; 5] = ["shuffled", "sorted", "reversed", "equal", "shared90"];

/// A URL with `count` parameters of one of the [`SHAPES`].
pub fn shaped(rng: &mut Rng, shape: &str, count: usize) -> String {
    let mut params = flood(rng, count);
    rng.shuffle(&mut params);
    match shape {
        "shuffled" => {}
        "sorted" => params.sort(),
        "reversed" => params.sort_by(|a, b| b.cmp(a)),
        "equal" => params.iter_mut().for_each(|param| *param = format!("equal={}", &param[..5])),
        "shared90" => params.iter_mut().for_each(|param| param.insert_str(0, &"shared.90_".repeat(9))),
        _ => panic!("no shape is called {shape}"),
    }
    format!("/p?{}", params.join("&"))
}
