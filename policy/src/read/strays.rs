//! What Varnish would refuse, and following `vcl_init` would pass over: a mistyped name must not cost a rule.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::flow::{steps, subroutines};
use crate::lexer::{Kind, Token, bracketed};

/// Without `vcl_`. One that ends with `_` stands for all that start so.
const BUILT_IN: [&str; 16] = [
    "init", "fini", "recv", "pipe", "pass", "hash", "purge", "miss", "hit", "deliver", "synth", "backend_",
    "builtin_", "req_", "beresp_", "refresh_",
];
const KEYWORDS: [&str; 12] =
    ["new", "call", "return", "if", "else", "elif", "elsif", "elseif", "set", "unset", "ban", "synthetic"];

pub(super) fn refuse(tokens: &[Token]) -> Result<()> {
    let modules = imports(tokens)?;
    refuse_unused_subroutines(tokens)?;
    let is_ours = |name: &str| modules.get(name).is_some_and(|module| *module == "querystring");
    // For each object, its class if that is one of ours.
    let mut objects = HashMap::new();
    for step in steps(tokens, "vcl_init") {
        let (first, word) = (&step.statement[0], |at: usize| step.statement.get(at).and_then(Token::word));
        let name = word(0).unwrap_or_default();
        if let ("new", Some(object), Some(module)) = (name, word(1), word(3)) {
            let class = word(5).filter(|_| is_ours(module));
            if !modules.contains_key(module) {
                return Err(first.error(format!("the module {module} is not imported")));
            } else if let Some(class) = class.filter(|class| !["filter", "no_vary_search"].contains(class)) {
                return Err(first.error(format!("{module} has no {class}()")));
            } else if objects.insert(object, class).is_some() {
                return Err(first.error(format!("{object} is created a second time")));
            }
            continue;
        }
        let is_known = match objects.get(name) {
            Some(Some("no_vary_search")) => word(2) == Some("use"),
            Some(Some(_)) => word(2).is_some(),
            Some(None) => true,
            None if is_ours(name) => matches!(word(2), Some("leave" | "hook")),
            None => modules.contains_key(name) || KEYWORDS.contains(&name) && name != "new",
        };
        if !is_known {
            let call = [word(0), word(2)].into_iter().flatten().collect::<Vec<_>>().join(".");
            return Err(first.error(format!("vcl_init knows no statement that starts with `{call}`")));
        }
    }
    Ok(())
}

/// The name by which each module goes. It refuses what is no declaration.
fn imports(mut tokens: &[Token]) -> Result<HashMap<&str, &str>> {
    // The file that includes a policy usually imports this.
    let mut modules = HashMap::from([("std", "std")]);
    while let [first, rest @ ..] = tokens {
        if matches!(first.kind, Kind::InlineC(_)) {
            return Err(first.error("what this C does cannot be known without running it"));
        }
        let end = rest.iter().position(|token| token.is(b';') || token.is(b'{')).unwrap_or(rest.len());
        let words: Vec<&str> = rest[..end].iter().filter_map(Token::word).collect();
        tokens = match (first.word(), &words[..], rest.get(end).map(|token| token.is(b';'))) {
            (Some("import"), [module] | [module, "from"], Some(true)) => {
                modules.insert(module, module);
                &rest[end + 1..]
            }
            (Some("import"), [module, "as", name] | [module, "as", name, "from"], Some(true)) => {
                modules.insert(name, module);
                &rest[end + 1..]
            }
            (Some("vcl"), [_] | [_, _], Some(true)) | (Some("backend"), [_, _], Some(true)) => {
                &rest[end + 1..]
            }
            (Some("sub"), [_], Some(false)) | (Some("backend" | "probe" | "acl"), [_, ..], Some(false)) => {
                bracketed(&rest[end..]).1
            }
            _ => return Err(first.error("expected a whole import, include, sub, backend, probe or acl here")),
        };
    }
    Ok(modules)
}

fn refuse_unused_subroutines(tokens: &[Token]) -> Result<()> {
    let mentions = tokens.windows(2).filter(|pair| pair[0].word() != Some("sub"));
    let mentioned: HashSet<&str> = mentions.filter_map(|pair| pair[1].word()).collect();
    for (token, _) in subroutines(tokens) {
        let name = token.word().unwrap_or_default();
        let is_built_in = name.strip_prefix("vcl_").is_some_and(|name| {
            BUILT_IN.iter().any(|own| name == *own || own.ends_with('_') && name.starts_with(own))
        });
        if !is_built_in && !mentioned.contains(name) {
            return Err(token.error(format!("nothing calls the subroutine {name}")));
        }
    }
    Ok(())
}
