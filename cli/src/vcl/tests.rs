//! Property tests of the reader. `tests/vcl.rs` compares it with Varnish's own compiler.

use anyhow::Result;
use fastrand::Rng;
use querystring_testkit::call::Call;
use querystring_testkit::generate::{self, word};

use crate::recipe::{Recipe, Wording};

fn read(vcl: &str) -> Result<Recipe> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, vcl).unwrap();
    super::read(file.path(), &[], Some("qf"), None).map(|mut plan| plan.recipes.remove(0))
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
        for (place, part) in statement.replace("\"}", "{\"").split("{\"").enumerate() {
            if place % 2 == 1 {
                let halves = part.split_at(boundary(part, rng.usize(..=part.len())));
                let quoted = <[&str; 2]>::from(halves)
                    .map(|half| word(rng, r#""@" {"@"} """@""" ("@")"#).replace('@', half));
                spelt += &quoted.join(" + ");
                continue;
            }
            let mut is_in_string = false;
            for piece in part.split_inclusive(['(', ')', ',', '=', '.']) {
                is_in_string ^= piece.matches('"').count() % 2 == 1;
                spelt = spelt + piece + if is_in_string { "" } else { GAPS[rng.usize(..GAPS.len())] };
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
        let recipe = read(&vcl).unwrap_or_else(|error| panic!("{error} in {vcl}"));
        // Every other one is written out and read again, as the report's suggestion would be.
        let Wording { settings, additions, .. } = &recipe.wording;
        let statements = recipe.wording.creation(*settings) + &additions.concat();
        let recipe = if rng.bool() {
            recipe
        } else {
            read(&format!("import querystring; sub vcl_init {{ {statements} }}")).unwrap()
        };
        let read = recipe.builder.build().unwrap();
        let expected = definition.filter();
        for call in Call::METHODS.repeat(5) {
            let url = generate::url(&mut rng);
            assert_eq!(call.result(&read, &url), call.result(&expected, &url), "{vcl}");
        }
    }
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
            assert!(error.to_string().starts_with(std::env::temp_dir().to_str().unwrap()), "{error}");
            refused += 1;
        }
    }
    assert!((1000..4900).contains(&refused), "{refused}");
}
