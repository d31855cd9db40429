//! The reader and the printer, against each other and against `vmod.vcc`. The command's tests compare them with
//! Varnish's own compiler.

use anyhow::Result;
use fastrand::Rng;
use querystring_engine::policy::{Definition, Rule};
use querystring_engine::{Tidy, Trailing};
use querystring_policy::{Files, Vcl, print};
use querystring_testkit::generate::{self, word};

fn open(vcl: &str) -> Result<Vcl> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, vcl).unwrap();
    Vcl::read(file.path(), &Files::default())
}

fn read(vcl: &str) -> Result<Definition> {
    open(vcl)?.definition("qf", &mut drop)
}

fn with_include(init: &str) -> String {
    format!("vcl 4.1; include \"querystring.vcl\"; sub vcl_init {{ {init} }}")
}

/// The last place up to `at` where `text` can be cut.
fn boundary(text: &str, at: usize) -> usize {
    (0..=at).rfind(|&at| text.is_char_boundary(at)).unwrap()
}

/// The statements of a filter, spread over subroutines, with comments and each form of string.
fn disguised(rng: &mut Rng, statements: &str) -> String {
    const GAPS: [&str; 6] =
        [" ", "\r\n\t", " # qf.add_glob(\"*\");\n", " // }\n", " /* \" qf.add_glob(\"*\"); \n */ ", ""];
    let mut vcl = String::from("vcl 4.1; import querystring as qs; sub vcl_recv { qf.add_glob(\"*\"); }");
    for (number, statement) in statements.replace("querystring.", "qs.").lines().enumerate() {
        let mut spelt = String::new();
        for (place, part) in statement.split('"').enumerate() {
            if place % 2 == 1 {
                let halves = part.split_at(boundary(part, rng.usize(..=part.len())));
                let quoted = <[&str; 2]>::from(halves)
                    .map(|half| word(rng, r#""@" {"@"} """@""" ("@")"#).replace('@', half));
                spelt += &quoted.join(" + ");
                continue;
            }
            for piece in part.split_inclusive(['(', ')', ',', '=', '.']) {
                spelt = spelt + piece + GAPS[rng.usize(..GAPS.len())];
            }
        }
        let subroutines = match rng.u8(..3) {
            0 => format!("sub vcl_init {{ {spelt} }}"),
            1 => format!("sub vcl_init {{ if (x.y(\"}}\")) {{ return (fail); }} else {{ }} {{ {spelt} }} }}"),
            _ => format!(
                "sub vcl_init {{ call s{number}; }} sub s{number} {{ {spelt} return; qf.add_glob(\"*\"); }}"
            ),
        };
        vcl += &subroutines;
    }
    vcl
}

#[test]
fn any_spelling_of_a_filter_reads_as_that_filter() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..1000 {
        let definition = generate::definition(&mut rng);
        let vcl = disguised(&mut rng, &definition.vcl("qf"));
        assert_eq!(
            read(&vcl).unwrap_or_else(|error| panic!("{error} in {vcl}")),
            definition.named("qf"),
            "{vcl}"
        );
    }
}

#[test]
fn any_policy_printed_and_read_back_is_the_same_policy() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..1000 {
        let mut policy = generate::policy(&mut rng).0;
        let string = generate::words(&mut rng, "\" \" } { \n \r \t \\ # /* é a", 6).into();
        policy.filters[0].rules.push(Rule::String { string, except: false });
        policy.filters[0].rules.push(Rule::File {
            path: concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml").into(),
            except: true,
        });
        policy.filters[0].rules.push(generate::limit(&mut rng));
        let vcl = with_include(&print::policy(&policy).join("\n"));
        assert_eq!(open(&vcl).unwrap().policy(&mut drop).unwrap(), policy, "{vcl}");
    }
}

#[test]
fn the_table_has_each_call_of_the_manual_that_makes_a_policy() {
    let manual = include_str!("../../vmod.vcc").replace("\n\t", " ").replace("PRIV_VCL, ", "");
    let declared = manual.lines().filter_map(|line| {
        ["$Method VOID .", "$Function VOID ", "$Object "]
            .into_iter()
            .find_map(|start| line.strip_prefix(start))
    });
    let is_for_policy = |call: &&str| {
        !["hook(", "exempt(", "ration(", "no_vary_search("].iter().any(|name| call.starts_with(name))
    };
    let (mut declared, mut known) =
        (declared.filter(is_for_policy).collect::<Vec<_>>(), querystring_policy::signatures());
    declared.sort_unstable();
    known.sort();
    assert_eq!(known, declared);
}

#[test]
fn a_subroutine_that_is_called_again_adds_what_is_new_by_then() {
    let start = "new base = querystring.filter(); new qf = querystring.filter();";
    let init = format!(r#"{start} call s; base.add_string("a"); qf.tidy_path(lower = true); call s;"#);
    let rules =
        read(&(with_include(&init) + r#"sub s { qf.add_filter("base"); qf.tidy_path(); }"#)).unwrap().rules;
    let plain = Tidy { slashes: true, dots: true, lower: false, trailing: Trailing::Keep };
    assert_eq!(rules[2..], [Rule::String { string: "a".into(), except: false }, Rule::TidyPath(plain)]);

    let levels: Vec<String> =
        (0..60).map(|level| format!("sub s{level} {{ call s{0}; call s{0}; }}", level + 1)).collect();
    let endless =
        with_include(&format!("{start} call s0;")) + &levels.concat() + "sub s60 { qf.tidy_path(); }";
    assert!(read(&endless).unwrap_err().to_string().ends_with("runs more than 1000000 statements"));
}

#[test]
fn a_filter_that_cannot_be_known_matters_only_to_those_that_add_it() {
    let start = "new base = querystring.filter(); new qf = querystring.filter(); qf.use();";
    let unknown = r#"base.add_list(std.getenv("A"));"#;
    let policy = |init: String| open(&with_include(&init)).unwrap().policy(&mut drop);
    assert_eq!(policy(format!(r#"{start} qf.add_filter("base"); {unknown}"#)).unwrap().filters.len(), 1);
    let error = policy(format!(r#"{start} {unknown} qf.add_filter("base");"#)).unwrap_err().to_string();
    assert!(error.contains("`list` is not a constant string"), "{error}");
}

#[test]
fn damaged_vcl_is_read_or_refused_with_its_file() {
    let (mut rng, mut refused) = (Rng::with_seed(1), 0);
    for _ in 0..5000 {
        let statements = generate::definition(&mut rng).vcl("qf");
        let mut vcl = disguised(&mut rng, &statements);
        let start = boundary(&vcl, rng.usize(..vcl.len()));
        let end = boundary(&vcl, start + rng.usize(..12));
        vcl.replace_range(
            start..end,
            &generate::words(&mut rng, "( ) { } ; , = + ! \" . : if new call sub include C{", 2),
        );
        if let Err(error) = read(&vcl) {
            let has_file = error.to_string().starts_with(std::env::temp_dir().to_str().unwrap());
            assert!(has_file || error.to_string() == "no filter is called qf", "{error}");
            refused += 1;
        }
    }
    assert!((1000..4900).contains(&refused), "{refused}");
}
