//! Where the key in `varnishd` may be another than the filters give. Only the forms that are known to be exact pass.

use std::collections::HashSet;

use super::flow::{after, ends_statement, steps, suffixes};
use super::uses::{called_by_hand, is_the_url};
use crate::lexer::{Kind, Token, bracketed};

/// What an expression can read or call without depending on the URL, beside the request's headers.
const HARMLESS: [&[&str]; 13] = [
    &["req", "method"],
    &["req", "restarts"],
    &["req", "esi_level"],
    &["client"],
    &["server"],
    &["local"],
    &["remote"],
    &["regsub"],
    &["regsuball"],
    &["std", "tolower"],
    &["std", "toupper"],
    &["true"],
    &["false"],
];

/// Stands among the headers for what the `cookie` module holds.
const COOKIE_JAR: &str = "cookie.";

fn header(tokens: &[Token]) -> Option<&str> {
    after(tokens, &["req", "http"])?.get(1)?.word()
}

fn hashed(statement: &[Token]) -> Option<&[Token]> {
    Some(bracketed(after(statement, &["hash_data"])?).0)
}

/// The header that a statement sets, and to what.
fn assignment(statement: &[Token]) -> Option<(&str, &[Token])> {
    if let Some(arguments) =
        after(statement, &["cookie", "parse"]).or_else(|| after(statement, &["cookie", "set"]))
    {
        return Some((COOKIE_JAR, arguments));
    }
    let target = after(statement, &["set"])?;
    Some((header(target)?, target.split_at(target.iter().position(|token| token.is(b'='))? + 1).1))
}

fn may_hold_url(expression: &[Token], tainted: &HashSet<&str>) -> bool {
    let is_name = |rest: &&[Token]| rest[0].word().is_some_and(|word| word.starts_with(char::is_alphabetic));
    suffixes(expression).filter(is_name).any(|rest| match header(rest) {
        Some(name) => tainted.contains(name),
        None if after(rest, &["cookie"]).is_some() => tainted.contains(COOKIE_JAR),
        None => !HARMLESS.iter().any(|name| after(rest, name).is_some()),
    })
}

/// The request's headers that may be made of the URL.
fn tainted(tokens: &[Token]) -> HashSet<&str> {
    const MOST_COPIES: usize = 20;
    let assignments: Vec<_> = tokens.split(ends_statement).filter_map(assignment).collect();
    let mut tainted = HashSet::new();
    for _ in 0..MOST_COPIES {
        let found = assignments.iter().filter(|(_, value)| may_hold_url(value, &tainted));
        let found: HashSet<&str> = found.map(|&(name, _)| name).collect();
        if found == tainted {
            return tainted;
        }
        tainted = found;
    }
    assignments.into_iter().map(|(name, _)| name).collect()
}

fn lowers_host(value: &[Token]) -> bool {
    let call = after(value, &["std", "tolower"]).map(bracketed);
    matches!(call, Some((inner, [])) if after(inner, &["req", "http", "host"]).is_some_and(<[Token]>::is_empty))
}

/// Each with its line. Changes to the URL itself are [`other_changes`](super::uses::other_changes).
pub(super) fn doubts(tokens: &[Token], goes_by_host: bool, filters: &[&str]) -> Vec<String> {
    let mut doubts = hash_doubts(tokens, filters);
    for statement in tokens.split(ends_statement).filter(|statement| !statement.is_empty()) {
        let changes_host = assignment(statement)
            .is_some_and(|(name, value)| name == "host" && !lowers_host(value))
            || after(statement, &["unset"]).and_then(header) == Some("host");
        let action = after(statement, &["return"]).and_then(|rest| bracketed(rest).0.first()?.word());
        let doubt = match &statement[0].kind {
            _ if changes_host && goes_by_host => {
                "this changes Host, by which routes go. Here they see it as it was sent"
            }
            _ if action == Some("vcl") => {
                "this hands requests to a label, whose keys are its own. Give that VCL"
            }
            _ if after(statement, &["std", "rollback"])
                .is_some_and(|rest| after(bracketed(rest).0, &["req"]).is_some()) =>
            {
                "after this rollback, the include leaves a request alone"
            }
            Kind::InlineC(_) => "this C may change the key",
            _ => continue,
        };
        doubts.push(format!("{}: {doubt}", statement[0].place()));
    }
    doubts
}

/// `vcl_hash` must hash the URL or a filter's result, for every request, and nothing else that is made of the URL.
fn hash_doubts(tokens: &[Token], filters: &[&str]) -> Vec<String> {
    let (tainted, mut doubts) = (tainted(tokens), Vec::new());
    let mut doubt = |token: &Token, text: &str| doubts.push(format!("{}: {text}", token.place()));
    let (mut has_url, mut filtered, mut is_whole, mut has_ended) = (false, None, false, false);
    for step in steps(tokens, "vcl_hash") {
        let (statement, first) = (step.statement, &step.statement[0]);
        let is_built_in = statement.get(1).and_then(Token::word) == Some("vcl_builtin_hash");
        if called_by_hand(statement).is_some_and(|name| filters.contains(&name))
            && hashed(statement).is_some()
        {
            (filtered, is_whole) = (Some(first), true);
        } else if is_built_in || hashed(statement).is_some_and(is_the_url) {
            (has_url, is_whole) = (true, is_whole || !step.is_conditional);
        } else if hashed(statement).is_some_and(|value| may_hold_url(value, &tainted)) {
            doubt(first, "this hashes what may be made of the URL, which is not followed here");
            is_whole = true;
        } else if after(statement, &["return"]).is_some_and(|action| !action.is_empty()) {
            if !std::mem::replace(&mut is_whole, true) {
                doubt(first, "vcl_hash returns here without having hashed the URL");
            }
            has_ended = !step.is_conditional;
            if has_ended {
                break;
            }
        }
    }
    if let Some(call) = filtered.filter(|_| has_url || !has_ended) {
        let mend = "Hash the host too, but not req.url, and end with return (lookup)";
        doubt(call, &format!("the whole URL is hashed as well, here or in the built-in vcl_hash. {mend}"));
    }
    doubts
}
