//! The engine against its oracles. The tests run each property briefly, and `make fuzz` at length.
//!
//! Each function checks one random set-up on many inputs, and returns how many.

use fastrand::Rng;
use querystring_engine::{Answer, Buffer, Filter, Mode, Options, Order, Url, VectorPath};

use crate::call::Call;
use crate::definition::{Definition, Kind};
use crate::generate::{self, words};
use crate::model::{self, Model};
use crate::shown;

const INPUTS: usize = 100;

/// Runs `property` until it has seen at least `inputs`, and returns how many it saw.
pub fn check(rng: &mut Rng, inputs: usize, mut property: impl FnMut(&mut Rng) -> usize) -> usize {
    let mut checked = 0;
    while checked < inputs {
        checked += property(rng);
    }
    checked
}

/// A random filter's methods give the model's results, on every vector path.
pub fn methods_match_the_model(rng: &mut Rng) -> usize {
    let definition = generate::definition(rng);
    let (filter, model) = (definition.filter(), Model::new(&definition));
    for _ in 0..INPUTS {
        let url = generate::url(rng);
        compare(Call::METHODS[rng.usize(..4)], &definition, &filter, &model, &url);
        let count = filter.count(Url::new(&url), &mut Buffer::default());
        assert_eq!(count, model.count(&url), "count on {} with {definition:?}", shown(&url));
        assert_eq!(querystring_engine::count(Url::new(&url)), model::count(&url));
    }
    INPUTS
}

/// The functions give the model's results, on every vector path.
pub fn functions_match_the_model(rng: &mut Rng) -> usize {
    let definition = Definition::default();
    let (filter, model) = (definition.filter(), Model::default());
    for _ in 0..INPUTS {
        let (name, value) = (generate::text(rng), generate::text(rng));
        let name = if rng.bool() { b"a" } else { &name[..] };
        compare(
            Call::functions(name, &value)[rng.usize(..12)],
            &definition,
            &filter,
            &model,
            &generate::url(rng),
        );
    }
    INPUTS
}

fn compare(call: Call<'_>, definition: &Definition, filter: &Filter, model: &Model, bytes: &[u8]) {
    let expected = call.expected(model, bytes);
    let mut buffer = Buffer::default();
    for path in VectorPath::all() {
        let url = Url::new(bytes).on(path);
        let answer = call.run(filter, url, &mut buffer);
        let result = buffer.read(url, answer);
        let is_needless_copy = result == Some(bytes) && !bytes.is_empty() && answer != Answer::InputFrom(0);
        assert!(
            result == expected.as_deref() && buffer.warnings.is_empty() && !is_needless_copy,
            "{call:?} on {path:?} with {definition:?}\n   input {}\nexpected {:?}\n     got {:?}, {answer:?}, {:?}",
            shown(bytes),
            expected.map(shown),
            result.map(shown),
            buffer.warnings,
        );
    }
}

/// Which parameters are kept does not depend on their order, also when PCRE2 gives up on some.
pub fn order_makes_no_difference(rng: &mut Rng) -> usize {
    let regex = generate::word(rng, r"^(a+)+\1$ (a*)*\1b (?>.*?a)(a|aa)+\1$");
    let filter = Definition::new(Options { order: Some(Order::Bytes), ..Options::default() })
        .with(Kind::Regex, [regex])
        .filter();
    let mut params: Vec<String> =
        (0..rng.usize(2..200)).map(|_| "a".repeat(rng.usize(1..22)) + generate::word(rng, "- -b ")).collect();
    let mut outcome = || {
        rng.shuffle(&mut params);
        let (url, mut buffer) = (format!("/?{}", params.join("&")), Buffer::default());
        let url = Url::new(url.as_bytes());
        let (count, answer) = (filter.count(url, &mut buffer), filter.apply(url, Mode::Keep, &mut buffer));
        (count, buffer.read(url, answer).map(shown), buffer.warnings)
    };
    assert_eq!(outcome(), outcome(), "{regex}");
    1
}

/// Random globs, malformed ones too, match as `fnmatch(3)` does.
pub fn globs_match_fnmatch(rng: &mut Rng) -> usize {
    const SYNTAX: &str = r"* * * ? [ [ ] ] ! ^ - - \ a a b z 1 ab : . = é { [a-z] [!a] [:digit:] [:alpha:] [:no:] [.a.] [=a=] [. .] [= =] [: :] -]";
    let globs: Vec<String> = (0..rng.usize(1..3)).map(|_| words(rng, SYNTAX, 8)).collect();
    check_subjects(rng, Options::default(), Kind::Glob, &globs, r"a a b z 1 ab [ ] ! ^ - \ : . = é * ? { A")
}

/// Random regexes match as in PCRE2, whichever way they are run.
pub fn regexes_match_pcre2(rng: &mut Rng) -> usize {
    let options = Options { ignore_case: rng.u8(..4) == 0, ..Options::default() };
    let mut regexes: Vec<String> =
        (0..[1, 1, 1, 2, 2, 12][rng.usize(..6)]).map(|_| generate::regex(rng, 2)).collect();
    regexes.retain(|regex| is_valid_regex(regex, options));
    let pieces = "a a b b A B c _ 1 - . ab abc sess é < ] { & \n \n \t \x0b \r 0123456789012345678901234567";
    if regexes.is_empty() { 0 } else { check_subjects(rng, options, Kind::Regex, &regexes, pieces) }
}

/// Random lists have the entries that the manual says, with only `*` special.
pub fn lists_match_the_model(rng: &mut Rng) -> usize {
    let options = Options { ignore_case: rng.u8(..4) == 0, ..Options::default() };
    let syntax = "* * * a a b A ab abcdefgh ? [a] \\ é \" \" # , , , ; \t \n \r \x0c";
    let most = if rng.u8(..8) == 0 { 200 } else { 12 };
    let list = words(rng, syntax, most);
    if model::list_entries(list.as_bytes()).is_empty() {
        return 0;
    }
    check_subjects(rng, options, Kind::List, &[list], "a a b A ab abcdefgh ? [a] \\ é \" # *")
}

fn check_subjects(rng: &mut Rng, options: Options, kind: Kind, texts: &[String], pieces: &str) -> usize {
    let options = Options { decode: rng.u8(..4) > 0, ..options };
    let params: Vec<[String; 2]> =
        (0..INPUTS).map(|_| [words(rng, pieces, 5), generate::word(rng, pieces).into()]).collect();
    criteria_match_the_model(options, kind, texts, &params)
}

/// Each name and value gets the model's verdict, alone and among the others in either order.
///
/// Names are escaped, so that under `decode` they can hold any byte.
pub fn criteria_match_the_model(
    options: Options,
    kind: Kind,
    texts: &[String],
    params: &[[String; 2]],
) -> usize {
    let definition = Definition::new(options).with(kind, texts);
    let (filter, model) = (definition.filter(), Model::new(&definition));
    // On a subject that makes PCRE2 backtrack for long, the engine or the model would give up.
    let limited = |regex| {
        pcre2::bytes::RegexBuilder::new()
            .caseless(options.ignore_case)
            .build(&format!("(*LIMIT_MATCH=300){regex}"))
    };
    let limited: Vec<_> =
        texts.iter().filter(|_| kind == Kind::Regex).map(|regex| limited(regex).unwrap()).collect();
    let is_cheap = |[name, _]: &&[String; 2]| {
        let seen = if options.ignore_case { name.to_ascii_lowercase() } else { name.clone() };
        limited.iter().all(|regex| regex.is_match(seen.as_bytes()).is_ok())
    };
    let spelt = |[name, value]: &[String; 2]| {
        format!("{}={}", name.replace('&', "%26").replace('=', "%3d"), value.replace('&', ""))
    };
    let params: Vec<String> = params.iter().filter(is_cheap).map(spelt).collect();
    let mut some = params[..params.len().min(8)].to_vec();
    let forwards = some.join("&");
    some.reverse();
    for query in params.iter().chain([&forwards, &some.join("&")]) {
        compare(Call::Apply(Mode::Drop), &definition, &filter, &model, format!("?{query}").as_bytes());
    }
    params.len()
}

/// Whether a regex is valid, on which the engine and PCRE2 must agree.
pub fn is_valid_regex(regex: &str, options: Options) -> bool {
    let mut builder = Definition::new(options).builder();
    let is_accepted = builder.add(querystring_engine::Criterion::Regex(regex.as_bytes()), false).is_ok();
    assert_eq!(is_accepted, pcre2::bytes::Regex::new(regex).is_ok(), "whether {regex} is valid");
    is_accepted
}
