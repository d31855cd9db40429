//! Seeded property tests. `make fuzz` runs those of the testkit at length.

use std::process::Command;

use fastrand::Rng;
use querystring_engine::policy::{Limit, Rule};
use querystring_engine::{Answer, Buffer, Escapes, Fate, Mode, Occurrence, Options, Order, Subject, Url};
use querystring_testkit::call::Call;
use querystring_testkit::definition::{Definition, Kind};
use querystring_testkit::model::Model;
use querystring_testkit::{generate, properties, run_tool, shown};

const APPLY: Call<'_> = Call::Apply(Mode::Drop);

fn check(inputs: usize, property: impl FnMut(&mut Rng) -> usize) {
    properties::check(&mut Rng::with_seed(1), inputs, property);
}

#[test]
fn methods_match_the_model() {
    check(100_000, properties::methods_match_the_model);
}

#[test]
fn functions_match_the_model() {
    check(50_000, properties::functions_match_the_model);
}

#[test]
#[cfg(target_env = "gnu")]
fn globs_match_fnmatch() {
    check(300_000, properties::globs_match_fnmatch);
}

/// Other C libraries are no oracle for odd globs, so there a digest of glibc's verdicts stands in.
#[test]
fn every_short_glob_gets_the_verdicts_of_glibc_on_any_c_library() {
    const GLIBC: u64 = 16_713_186_253_813_245_548;
    let pieces = ["", "*", "?", "[", "]", "!", "^", "-", "\\", "a", ".", "[:alpha:]", "[.a.]", "[=a=]"];
    let subjects = ["a", "b", "\\", "^", "-", "]", "[", ".", "[a", "a]", "[]"];
    let globs = (0..4).fold(vec![String::new()], |globs, _| {
        globs.iter().flat_map(|glob| pieces.map(|piece| glob.clone() + piece)).collect()
    });
    let mut digest = 0_u64;
    for glob in globs.iter().flat_map(|glob| [glob.clone(), format!("[{glob}]")]) {
        let filter = Definition::default().with(Kind::Glob, [&glob]).filter();
        for subject in subjects {
            let is_match = APPLY.result(&filter, format!("?{subject}").as_bytes()).unwrap().is_empty();
            #[cfg(target_env = "gnu")]
            assert_eq!(
                is_match,
                querystring_testkit::model::fnmatch(glob.as_bytes(), subject.as_bytes()),
                "{glob}"
            );
            digest = digest.wrapping_mul(1_000_003).wrapping_add(is_match.into());
        }
    }
    assert_eq!(digest, GLIBC);
}

#[test]
fn regexes_match_pcre2() {
    check(300_000, properties::regexes_match_pcre2);
}

/// Two letters, so that each lookaround holds in some places and not in others.
#[test]
fn nested_lookaround_matches_pcre2() {
    fn regex(rng: &mut Rng, depth: u8) -> String {
        let item = |rng: &mut Rng| match rng.u8(..5) {
            0..2 if depth > 0 => {
                format!("{}{})", generate::word(rng, "(?= (?! (?<= (?<!"), regex(rng, depth - 1))
            }
            2 if depth > 0 => format!("(?:{}){}", regex(rng, depth - 1), generate::word(rng, " * + ? {2}")),
            _ => generate::word(rng, r"a a b b ab . . a+ .* | ^ $ \b \n").into(),
        };
        (0..rng.usize(1..5)).map(|_| item(rng)).collect()
    }
    check(200_000, |rng| {
        // The last branch keeps PCRE2 10.42 from wanting two letters for `(?=a+)b?a`.
        let (regex, options) = (regex(rng, 3) + "|yz", Options { decode: true, ..Options::default() });
        let name = |_| (0..rng.usize(1..8)).map(|_| rng.choice(*b"aaabbb-\n").unwrap() as char).collect();
        let params: Vec<[String; 2]> = (0..20).map(name).map(|name| [name, String::new()]).collect();
        if !properties::is_valid_regex(&regex, options) {
            return 0;
        }
        properties::criteria_match_the_model(options, Kind::Regex, &[regex], &params)
    });
}

#[test]
fn lists_match_the_model() {
    check(100_000, properties::lists_match_the_model);
}

#[test]
fn a_second_call_changes_nothing() {
    check(3000, |rng| {
        let definition = generate::definition(rng);
        let filter = definition.filter();
        if definition.may_need_two_calls() {
            return 0;
        }
        for call in [APPLY, Call::Apply(Mode::Keep), Call::Clean, Call::Sort { uniq: true }, Call::Querysort]
        {
            for _ in 0..10 {
                let once = call.result(&filter, &generate::url(rng)).unwrap();
                let twice = call.result(&filter, &once).unwrap();
                assert_eq!(shown(twice), shown(once), "{call:?} with {definition:?}");
            }
        }
        1
    });
}

/// The include would take a copy for another URL, and replay the request.
#[test]
fn steps_that_undo_each_other_return_the_input_itself() {
    let filter =
        Definition::new(Options { order: Some(Order::Bytes), subject: Subject::Param, ..Options::default() })
            .with_rule(Rule::SortArrays { list: b"a".into() })
            .filter();
    let answer = filter.apply(Url::new(b"/?a=%31&a=*"), Mode::Drop, &mut Buffer::default());
    assert_eq!(answer, Answer::InputFrom(0));
}

#[test]
fn natural_order_gives_one_result_for_every_permutation() {
    check(5_000, |rng| {
        let options = Options {
            order: Some(Order::Natural),
            dedupe: None,
            keep_fragment: false,
            ..generate::options(rng)
        };
        let filter = Definition::new(options).filter();
        let mut params = generate::params(rng);
        let mut shuffled_result = || {
            rng.shuffle(&mut params);
            shown(APPLY.result(&filter, &[&b"/p?"[..], &params.join(&b'&')].concat()).unwrap())
        };
        assert_eq!(shuffled_result(), shuffled_result(), "{options:?}");
        1
    });
}

#[test]
fn explain_keeps_what_extract_keeps() {
    check(300, |rng| {
        let builder = generate::definition(rng).builder();
        let (filter, explainer) = (builder.build().unwrap(), builder.explainer().unwrap());
        for mode in [Mode::Drop, Mode::Keep].repeat(10) {
            let url = generate::url(rng);
            let decisions = explainer.explain(Url::new(&url), mode);
            let changes = filter.changes(Url::new(&url), mode);
            let changes = changes.into_iter().filter(|change| !change.written.is_empty()).zip(&decisions);
            let kept = changes.filter(|(_, decision)| decision.fate == Fate::Kept);
            let mut kept: Vec<Vec<u8>> = kept.map(|(change, _)| change.respelled).collect();
            let query = Call::Extract(mode).result(&filter, &url).unwrap_or_default();
            let mut expected: Vec<&[u8]> =
                query.split(|&byte| byte == b'&').filter(|param| !param.is_empty()).collect();
            kept.sort_unstable();
            expected.sort_unstable();
            assert_eq!(kept, expected, "{}", shown(&url));
        }
        1
    });
}

/// What `parse_str` makes of each query, with the variables in one order.
fn php_values(queries: &[Vec<u8>]) -> Vec<String> {
    const SCRIPT: &str = r#"while (($line = fgets(STDIN)) !== false) {
        parse_str(rtrim($line, "\n"), $values);
        ksort($values, SORT_STRING);
        echo rawurlencode(serialize($values)), "\n";
    }"#;
    let input: Vec<u8> = queries.iter().flat_map(|query| query.iter().chain(b"\n")).copied().collect();
    let output = run_tool(Command::new("php").args(["-n", "-r", SCRIPT]), &input);
    let values: Vec<String> = String::from_utf8(output).unwrap().lines().map(str::to_owned).collect();
    assert_eq!(values.len(), queries.len());
    values
}

const NAME_PARTS: &str = "a a b _ . + %20 %61 %2E [ ] [] [] [x] [0] %5B %5d %00 1 % prefix.name";

fn assert_php_sees_no_change(call: Call<'_>, definition: &Definition, name_parts: &str) {
    let (mut rng, filter) = (Rng::with_seed(1), definition.filter());
    let mut query = || {
        let params = (0..rng.usize(..10)).map(|value| {
            let name = generate::words(&mut rng, name_parts, 3);
            format!("{name}={value}{}", generate::words(&mut rng, "+ , é %7e %2b %26 % 4 ; = [", 2))
        });
        params.collect::<Vec<_>>().join("&").into_bytes()
    };
    let before: Vec<Vec<u8>> = (0..20_000).map(|_| query()).collect();
    let normalised = |query: &Vec<u8>| call.result(&filter, &[b"?", &query[..]].concat()).unwrap();
    let after: Vec<Vec<u8>> =
        before.iter().map(|query| normalised(query).into_iter().skip(1).collect()).collect();
    assert!(before.iter().zip(&after).filter(|(before, after)| before != after).count() > 10_000);
    for ((old, new), query) in php_values(&before).iter().zip(&php_values(&after)).zip(&before) {
        assert_eq!(old, new, "{}", shown(query));
    }
}

#[test]
fn php_reads_the_same_values_after_querysort() {
    assert_php_sees_no_change(Call::Querysort, &Definition::default(), NAME_PARTS);
}

#[test]
fn php_reads_the_same_values_after_dedupe_last() {
    let options = Options { order: Some(Order::Php), dedupe: Some(Occurrence::Last), ..Options::default() };
    // Our variables are those of PHP 8. PHP 7 leaves a name as it is after a `[` that never closes.
    let is_php_7 = run_tool(Command::new("php").args(["-n", "-r", "echo PHP_MAJOR_VERSION;"]), b"") == b"7";
    let parts = if is_php_7 { NAME_PARTS.replace(" [ ", " ").replace(" %5B", "") } else { NAME_PARTS.into() };
    assert_php_sees_no_change(APPLY, &Definition::new(options), &parts);
}

#[test]
fn php_reads_the_same_values_after_escapes() {
    for escapes in [Escapes::Rfc3986, Escapes::Form] {
        assert_php_sees_no_change(APPLY, &Definition::default().respelling(escapes, false), NAME_PARTS);
    }
}

#[test]
fn php_reads_the_same_sets_after_sort_arrays_and_a_second_call_changes_nothing() {
    const SCRIPT: &str = r#"while (($line = fgets(STDIN)) !== false) {
        parse_str(rtrim($line, "\n"), $values);
        ksort($values);
        foreach ($values as $name => $items) {
            $items = array_unique(array_filter((array) $items, "strlen"));
            sort($items, SORT_STRING);
            if ($items) echo rawurlencode(serialize([$name, $items]));
        }
        echo "\n";
    }"#;
    let (mut rng, sets) = (Rng::with_seed(1), Rule::SortArrays { list: "*".into() });
    let filter = Definition::default().with_rule(sets).filter();
    // Of a name that repeats with no subscript, PHP reads only the last value.
    let arrays =
        std::iter::repeat_with(|| generate::array(&mut rng)).filter(|array| array[0].contains([']', 'D']));
    let before: Vec<Vec<u8>> =
        arrays.take(20_000).map(|array| format!("?{}", array.join("&")).into()).collect();
    let after: Vec<Vec<u8>> = before.iter().map(|url| APPLY.result(&filter, url).unwrap()).collect();
    assert!(after.iter().all(|url| APPLY.result(&filter, url).unwrap() == *url));
    assert!(before.iter().zip(&after).filter(|(before, after)| before != after).count() > 10_000);
    let [old, new] = [&before, &after].map(|urls| {
        let input: Vec<u8> = urls.iter().flat_map(|url| url.iter().skip(1).chain(b"\n")).copied().collect();
        String::from_utf8(run_tool(Command::new("php").args(["-n", "-r", SCRIPT]), &input)).unwrap()
    });
    assert_eq!(old.lines().count(), before.len());
    for ((old, new), url) in old.lines().zip(new.lines()).zip(&before) {
        assert_eq!(old, new, "{}", shown(url));
    }
}

#[test]
fn the_limits_count_the_items_that_the_model_counts() {
    let mut outcomes = std::collections::HashSet::new();
    check(1000, |rng| {
        let limits = [generate::limit(rng), generate::limit(rng), generate::limit(rng)];
        let definition = limits.iter().cloned().fold(generate::definition(rng), Definition::with_rule);
        let (filter, model) = (definition.filter(), Model::new(&definition));
        for _ in 0..20 {
            let key = APPLY.result(&filter, &generate::url(rng)).unwrap();
            let exceeds = |list: &[u8], most: &i64| i64::try_from(model.items(&key, list)).unwrap() > *most;
            // Each has what is refused, and what is held back.
            let (mut capped, mut rationed) = ([None; 2], [None; 2]);
            for limit in &limits {
                match limit {
                    Rule::LimitParams { list, most, status, dry_run, .. }
                        if exceeds(list, most) && capped[0].is_none() =>
                    {
                        capped[usize::from(*dry_run)]
                            .get_or_insert(Limit::Refused((*status).try_into().unwrap()));
                    }
                    Rule::LimitMisses { list, over, dry_run, .. } => {
                        rationed = [!dry_run, *dry_run]
                            .map(|is_so| (is_so && exceeds(list, over)).then_some(Limit::Rationed));
                    }
                    _ => {}
                }
            }
            let expected =
                [capped[0].or(rationed[0]), capped[1].or(rationed[1].filter(|_| capped[0].is_none()))];
            let verdict = filter.judge_miss(Url::new(&key));
            assert_eq!([verdict.refusal, verdict.held_back], expected, "{} with {definition:?}", shown(&key));
            outcomes.insert((capped.map(|limit| limit.is_some()), rationed.map(|limit| limit.is_some())));
        }
        1
    });
    assert_eq!(outcomes.len(), 12);
}

#[test]
fn respelling_twice_changes_nothing() {
    check(1000, |rng| {
        let explainer = generate::definition(rng).builder().explainer().unwrap();
        for _ in 0..30 {
            let once = explainer.respelled(Url::new(&generate::url(rng)));
            assert_eq!(shown(explainer.respelled(Url::new(&once))), shown(once));
        }
        1
    });
}

#[test]
fn every_encoding_of_the_same_names_and_values_gives_one_key_under_form() {
    let filter = Definition::default().respelling(Escapes::Form, false).filter();
    check(20_000, |rng| {
        let pairs: Vec<[Vec<u8>; 2]> =
            (0..rng.usize(..5)).map(|_| [generate::text(rng), generate::text(rng)]).collect();
        let mut key = || {
            let mut spell = |byte: u8| match (byte, rng.u8(..3)) {
                // Some back ends split at these, so their two spellings stay apart.
                (b';' | b'=' | b'#', _) | (_, 0) => format!("%{byte:02X}").into_bytes(),
                (b'%' | b'+' | b'&', _) | (_, 1) => format!("%{byte:02x}").into_bytes(),
                (b' ', _) => vec![b'+'],
                _ => vec![byte],
            };
            let mut part = |part: &Vec<u8>| part.iter().flat_map(|&byte| spell(byte)).collect::<Vec<u8>>();
            let params: Vec<Vec<u8>> =
                pairs.iter().map(|pair| pair.each_ref().map(&mut part).join(&b'=')).collect();
            shown(APPLY.result(&filter, &[&b"/p?"[..], &params.join(&b'&')].concat()).unwrap())
        };
        assert_eq!(key(), key());
        1
    });
}

#[test]
fn where_the_regex_budget_runs_out_order_makes_no_difference() {
    check(6, properties::order_makes_no_difference);
}

/// A key's index takes one, two or four bytes, and its largest value is a corner in each.
#[test]
fn a_tie_is_seen_at_each_count_where_the_keys_change_shape() {
    let definition = Definition::default();
    let (filter, model) = (definition.filter(), Model::new(&definition));
    for count in [255, 256, 257, 65_535, 65_536, 65_537] {
        let ascending: Vec<String> = (0..count - 2).map(|number| format!("{number:04x}")).collect();
        let url = format!("/?{}&zzzzzzzzb&zzzzzzzza", ascending.join("&")).into_bytes();
        for call in [Call::Querysort, Call::Sort { uniq: false }] {
            assert!(call.result(&filter, &url) == call.expected(&model, &url), "{call:?} on {count}");
        }
    }
}
