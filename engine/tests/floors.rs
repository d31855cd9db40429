//! The source keeps its shape: each floor uses only those below it, and no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use querystring_testkit::server::repository;

/// From the top. Any floor may use the last two, which are plain data.
const FLOORS: [&str; 12] = [
    "include",
    "policy",
    "routes",
    "no_vary_search",
    "filter",
    "limits",
    "pipeline",
    "steps",
    "query",
    "machine",
    "error",
    "options",
];

type Module = Vec<String>;

fn read_modules(folder: &Path, parent: &[String], modules: &mut BTreeMap<Module, String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = if ["mod", "lib", "main"].contains(&&*stem) {
            parent.to_vec()
        } else {
            [parent, &[stem]].concat()
        };
        if path.is_dir() {
            read_modules(&path, &own, modules);
        } else if path.extension().is_some_and(|extension| extension == "rs") && !path.ends_with("tests.rs") {
            let source = fs::read_to_string(path).unwrap();
            let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            modules.insert(
                own,
                code.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n"),
            );
        }
    }
}

/// Every path in `code`, with the braces of `use` written out.
fn paths(code: &str) -> Vec<Module> {
    let spaced = code.replace("::{", " <open> ").replace("::", " <colons> ");
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let spaced: String = spaced
        .replace("<open>", "\u{1}")
        .replace("<colons>", "\u{2}")
        .chars()
        .map(|letter| if is_word(letter) { letter.into() } else { format!(" {letter} ") })
        .collect();
    let (mut all, mut groups, mut path, mut goes_on) =
        (Vec::new(), Vec::<Module>::new(), Module::new(), false);
    for token in spaced.split_whitespace() {
        match token {
            "\u{2}" => goes_on = true,
            "\u{1}" => groups.push(std::mem::take(&mut path)),
            word if word.chars().all(is_word) && std::mem::take(&mut goes_on) => path.push(word.into()),
            _ => {
                all.extend(Some(std::mem::take(&mut path)).filter(|path| path.len() > 1));
                if token == "}" {
                    groups.pop();
                } else if token.chars().all(is_word) {
                    path = groups.last().into_iter().flatten().cloned().chain([token.into()]).collect();
                }
            }
        }
    }
    all
}

/// For each file under `folder`, the files that it names.
fn imports(folder: &str) -> BTreeMap<Module, BTreeSet<Module>> {
    let mut modules = BTreeMap::new();
    read_modules(&repository().join(folder), &[], &mut modules);
    let resolve = |from: &Module, path: Module| {
        let supers = path.iter().take_while(|part| *part == "super").count();
        let whole = if path[0] == "crate" {
            path[1..].to_vec()
        } else {
            [&from[..from.len() - supers], &path[supers..]].concat()
        };
        (0..=whole.len()).rev().map(|len| whole[..len].to_vec()).find(|module| modules.contains_key(module))
    };
    let used = |from: &Module, code: &str| {
        paths(code).into_iter().filter_map(|path| resolve(from, path)).filter(|to| to != from).collect()
    };
    modules.iter().map(|(from, code)| (from.clone(), used(from, code))).collect()
}

#[test]
fn each_floor_uses_only_those_below_it() {
    let floor =
        |module: &Module| FLOORS.iter().position(|floor| module.first().is_some_and(|first| first == floor));
    let imports = imports("engine/src");
    assert!(imports.values().map(BTreeSet::len).sum::<usize>() > 150);
    for (from, used) in imports.iter().filter(|(from, _)| !from.is_empty()) {
        for to in used {
            let is_another_step = from.len() > 1
                && from[0] == "steps"
                && to.first() == from.first()
                && to.get(1) != from.get(1);
            assert!(
                floor(from).is_some() && floor(to) >= floor(from) && !is_another_step,
                "{from:?} uses {to:?}"
            );
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    for folder in ["engine/src", "cli/src", "src", "testkit/src"] {
        let mut left = imports(folder);
        while let Some(leaf) = left.iter().find(|(_, used)| !used.iter().any(|to| left.contains_key(to))) {
            let leaf = leaf.0.clone();
            left.remove(&leaf);
        }
        let in_circle = left.keys().filter(|module| left.values().any(|used| used.contains(*module)));
        assert_eq!(in_circle.map(|module| module.join("::")).collect::<Vec<_>>(), [""; 0], "in {folder}");
    }
}
