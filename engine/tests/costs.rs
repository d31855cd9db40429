//! Criteria that are costly to compile or to match. `make bench ONLY=loading` times them.

use querystring_engine::{Buffer, Criterion, FilterBuilder, LoadBudget, Mode, Options, Order, Subject, Url};
use querystring_testkit::call::Call;
use querystring_testkit::corpus;
use querystring_testkit::definition::{Definition, Kind};
use querystring_testkit::model::Model;

const WHOLE: Options = Options {
    order: Some(Order::Bytes),
    subject: Subject::Param,
    uniq: false,
    dedupe: None,
    ignore_case: false,
    drop_empty: false,
    decode: false,
    keep_fragment: false,
};

fn kept(definition: &Definition, query: &str) -> String {
    let kept = Call::Extract(Mode::Keep).result(&definition.filter(), format!("?{query}").as_bytes());
    String::from_utf8(kept.unwrap()).unwrap()
}

#[test]
fn half_a_million_copies_are_one_entry() {
    let definition = Definition::default().with(Kind::List, ["*token* ".repeat(500_000)]);
    assert_eq!(kept(&definition, "a_token_b&toke"), "a_token_b");
}

#[test]
fn thousands_of_regexes_all_match_within_the_automatons_budget_and_past_it() {
    let names = corpus::list(2500);
    let query = names
        .iter()
        .step_by(50)
        .map(|name| format!("{name}-a{}=1", "-".repeat(20)))
        .collect::<Vec<_>>()
        .join("&");
    for shape in ["name.*=", "name.*a.{20}="] {
        let regexes = names.iter().map(|name| shape.replace("name", name));
        let definition = Definition::new(Options { order: None, ..WHOLE }).with(Kind::Regex, regexes);
        assert_eq!(kept(&definition, &format!("{query}&-=1")), query);
    }
}

#[test]
fn a_short_pattern_with_millions_of_states_loads() {
    let (regex, name) = ("......-..........-...........", "aaaaaa-bbbbbbbbbb-ccccccccccc");
    for (kind, text) in [(Kind::Regex, regex.into()), (Kind::Glob, format!("*{}", regex.replace('.', "?")))] {
        let definition = Definition::default().with(kind, [text]);
        assert_eq!(kept(&definition, &format!("{name}&{}&{}", &name[1..], &name[..28])), name);
    }
}

#[test]
fn whatever_pcre2_compiles_loads() {
    let names = corpus::list(2000);
    let last = &names[1999];
    for (shape, name) in
        [("^(@)$", last.clone()), ("(@)$", format!("-{last}")), (r"^(@)\1\K$", last.repeat(2))]
    {
        let definition = Definition::default().with(Kind::Regex, [shape.replace('@', &names.join("|"))]);
        assert_eq!(kept(&definition, &format!("{name}&{name}-")), name);
    }
}

#[test]
fn filters_that_share_a_budget_are_refused_past_it_with_the_cause() {
    let (budget, list) = (LoadBudget::default(), " ".repeat(4 << 20));
    let add = || {
        FilterBuilder::new(Options::default())
            .budget(budget.clone())
            .add(Criterion::List(list.as_bytes()), false)
    };
    assert!((0..16).all(|_| add().is_ok()));
    let message = add().unwrap_err().to_string();
    assert!(message.contains("too large to compile") && message.len() < 400, "{message}");
}

#[test]
fn compiling_again_after_each_addition_is_charged() {
    let mut builder = FilterBuilder::new(Options::default());
    builder.add(Criterion::List(" ".repeat(4 << 20).as_bytes()), false).unwrap();
    assert!((0..100).all(|_| builder.build().is_ok()));
    let refusal = (0..100)
        .find_map(|_| builder.build().and_then(|_| builder.add(Criterion::String(b"a"), false)).err());
    assert!(refusal.unwrap().to_string().contains("compiling again"));
}

#[test]
fn a_quadratic_pattern_gets_its_true_verdict_on_2_kb_in_any_order() {
    // The second needs PCRE2.
    for regex in ["[^=]*token(?!_type)", "[^=]*token(?!_type)=++"] {
        for len in [800, 2048] {
            let (definition, state) = (
                Definition::new(WHOLE).with(Kind::Regex, [regex]),
                format!("state={}token_type", "n".repeat(len)),
            );
            assert_eq!(kept(&definition, &format!("{state}&junk=1&token=1")), "token=1");
            assert_eq!(kept(&definition, &format!("junk=1&{state}&token=1")), "token=1");
        }
    }
}

/// Each parameter alone is within the budget, so only a budget for the whole call gives up here.
#[test]
fn a_backtracking_regex_has_one_budget_for_the_call() {
    let filter = Definition::default().with(Kind::Regex, [r"^(a+)+\1$"]).filter();
    let run = |count: usize, mode: Mode| {
        let url = format!("/?b&aa&{}", vec!["aaaaaaaaaaaaa-"; count].join("&"));
        let (url, mut buffer) = (Url::new(url.as_bytes()), Buffer::default());
        let answer = filter.extract(url, mode, &mut buffer);
        let query = String::from_utf8_lossy(buffer.read(url, answer).unwrap()).into_owned();
        (query.replace("&aaaaaaaaaaaaa-", ""), query.matches('-').count(), buffer.warnings)
    };
    assert_eq!(run(1, Mode::Keep), ("aa".into(), 0, vec![]));
    let warning = r#"parameter kept: PCRE2 gave up (match limit exceeded) on regex "^(a+)+\1$""#;
    assert_eq!(run(2000, Mode::Drop), ("b".into(), 2000, vec![warning.to_owned()]));
    assert_eq!(run(2000, Mode::Keep), ("aa".into(), 2000, vec![warning.to_owned()]));
}

#[test]
fn the_preset_is_held_against_names_under_match_param() {
    let definition = Definition::new(Options { decode: true, ..WHOLE }).with_tracking();
    assert_eq!(
        kept(&definition, "utm_a=1&gclid=1&gclid&gclid%3D=1&gclidx=1&%67clid=2"),
        "gclid&gclid=1&%67clid=2&utm_a=1"
    );
}

fn doubts_about(regex: &str) -> String {
    let mut builder = FilterBuilder::new(Options::default());
    builder.add(Criterion::Regex(regex.as_bytes()), false).unwrap();
    builder.take_doubts().concat()
}

#[test]
fn only_backreferences_recursion_and_atomic_matching_need_pcre2() {
    let names = corpus::list(2000).join("|");
    let regular = r"\w+_id=.{32}$ [[:word:]]+_id$ .*\x{5f}id.*\d$ a.{40}b.{40}c \Qa.b\E+ \137\p{Lu}\h (?x)a(?#c)b a{x}
        ^(?!(page|q|id)$).*$ ^((?!page|sort).)*$ ^utm_(?!id$) (?<!user)_id$ ^(?!.*keep).*_id ^.*(?<!_id)$ \bid\b
        (?<![a-z])id(?![a-z]) ^(?=.*a)(?=.*b) ^(utm_|mc_)(?!id)\w+$ ^(a$|b$)$ (?m)^a$ token(?!_type|_id) ^a|^(?!b+c)d
        utm_(?!id)\w+ (a(?!b+c))+d a(?=.*(?<!b)c)d";
    for regex in regular.split_whitespace().chain([&*names, &format!("(?i){names}")]) {
        assert_eq!(doubts_about(regex), "", "{regex:.60}");
    }
    for regex in [r"(a+)\1", "a++b", "(?>a|ab)c", "a(?R)?b"] {
        assert!(doubts_about(regex).contains("needs PCRE2"), "{regex}");
    }
}

/// A backtracking matcher takes quadratic time on each, and would give up.
#[test]
fn lookaround_in_the_middle_is_exact_on_a_long_name() {
    for (regex, listed, other) in [
        (r"\w+(?<!user)_id[0-9]", "-shop_id1", "-user_id1"),
        (r"n(?!.*keep)\w*-x", "-keep-n-x", "-x-keep"),
        (r"(?:(?!keep)\w)+-x", "-keeps-x", "-k.-x"),
        (r"n(?=\w*(?<!n)1\b)n", "-nnx1", "-nn1"),
    ] {
        let (definition, long) = (Definition::default().with(Kind::Regex, [regex]), "n".repeat(100_000));
        let listed = format!("{long}{listed}");
        assert!(kept(&definition, &format!("{long}{other}&{listed}")) == listed, "{regex}");
    }
}

#[test]
fn up_to_63_different_lookarounds_run_without_pcre2() {
    for count in [63, 64] {
        let regex = (0..count).map(|n| format!("a{n}_(?!x{n}y)\\w")).collect::<Vec<_>>().join("|");
        assert_eq!(doubts_about(&regex).is_empty(), count == 63);
        let definition = Definition::default().with(Kind::Regex, [regex]);
        assert_eq!(kept(&definition, "a0_x0y&a0_x1y&a62_x62y&a62_x0y"), "a0_x1y&a62_x0y");
    }
}

#[test]
fn hundreds_of_unanchored_names_are_found_at_the_end_of_a_long_name() {
    for (count, flags) in [(200, ""), (600, ""), (600, "(?i)"), (2000, "(?i)")] {
        let names = corpus::list(count).into_iter().filter(|name| name.len() > 5).collect::<Vec<_>>();
        let definition = Definition::default().with(Kind::Regex, [format!("{flags}{}", names.join("|"))]);
        let near_misses = names.iter().cycle().flat_map(|name| name[1..].chars().chain(['-']));
        let long: String = near_misses.take(28_000).collect();
        let listed = format!("{long}{}", names[names.len() - 1]);
        assert!(kept(&definition, &format!("{long}&{listed}&{long}x")) == listed, "{flags}{count}");
    }
}

/// More threads than there are sets of states, on subjects that overflow each set.
#[test]
fn a_lazy_dfa_agrees_with_pcre2_on_many_threads() {
    let definition = Definition::new(Options { decode: true, ..Options::default() })
        .with(Kind::Regex, [r"a[ab]{40}-[ab]{40}a\b", "^(?!.*b-b).*a.{30}--.{30}a.*$"]);
    let (filter, model) = (definition.filter(), Model::new(&definition));
    let drops = |seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let is_dropped = |_: &u8| {
            let name: String = (0..rng.usize(80..400))
                .map(|_| if rng.u8(..20) == 0 { '-' } else { rng.char('a'..='b') })
                .collect();
            let url = format!("?{name}{}", ["", "%0a"][rng.usize(..2)]).into_bytes();
            let result = Call::Apply(Mode::Drop).result(&filter, &url);
            assert_eq!(result, Call::Apply(Mode::Drop).expected(&model, &url), "{name}");
            result.unwrap().is_empty()
        };
        (0..100).filter(is_dropped).count()
    };
    let dropped: usize = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..40).map(|seed| scope.spawn(move || drops(seed))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert!((20..3900).contains(&dropped), "{dropped}");
}
