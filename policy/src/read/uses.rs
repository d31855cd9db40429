//! How the VCL uses a filter: in which mode, and what else it does to the URL.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use querystring_engine::Mode;

use super::flow::{after, ends_statement, steps, suffixes};
use crate::arguments::bind;
use crate::lexer::{Token, bracketed};
use crate::values::Value;

/// The method, mode and place of the filter's `apply` calls, or else of its `extract` calls.
pub(super) fn calls(tokens: &[Token], filter: &str) -> Result<Vec<(&'static str, Mode, String)>> {
    let mut calls = Vec::new();
    for method in ["apply", "extract"] {
        for call in suffixes(tokens) {
            let Some(rest) = after(call, &[filter, method]) else { continue };
            let [_, mode] = bind(&call[0], bracketed(rest).0, ["url", "mode"])?;
            let mode = if mode.tokens().is_some() { Mode::read(mode)? } else { Mode::Drop };
            calls.push((method, mode, call[0].place()));
        }
        if !calls.is_empty() {
            break;
        }
    }
    Ok(calls)
}

/// The filter whose plain result on the URL `expression` is.
fn applied_filter(expression: &[Token]) -> Option<&str> {
    let filter = expression.first()?.word()?;
    let (arguments, []) = bracketed(after(expression, &[filter, "apply"])?) else { return None };
    let [url, _] = bind(&expression[0], arguments, ["url", "mode"]).ok()?;
    url.tokens().is_none_or(is_the_url).then_some(filter)
}

/// The filter whose result a statement makes the URL, or hashes.
pub(super) fn called_by_hand(statement: &[Token]) -> Option<&str> {
    let set = after(statement, &["set"]).and_then(|target| after(target, &["req", "url"])?.get(1..));
    applied_filter(set.or_else(|| Some(bracketed(after(statement, &["hash_data"])?).0))?)
}

/// How statements call a filter.
#[derive(Default)]
pub struct ByHand {
    /// Whether its result is made the URL in `vcl_recv`, or is hashed.
    pub makes_key: bool,
    /// The method, and the file and line, of each call that does something else.
    pub others: Vec<(String, String)>,
}

/// For each filter that is called.
pub(super) fn by_hand(tokens: &[Token]) -> HashMap<&str, ByHand> {
    let (mut filters, mut keying) = (HashMap::<&str, ByHand>::new(), HashSet::new());
    for step in ["vcl_recv", "vcl_hash"].into_iter().flat_map(|name| steps(tokens, name)) {
        if let Some(filter) = called_by_hand(step.statement) {
            filters.entry(filter).or_default().makes_key = true;
            keying.insert(step.statement.as_ptr());
        }
    }
    let statements = tokens.split(ends_statement).filter(|statement| !keying.contains(&statement.as_ptr()));
    for call in statements.flat_map(suffixes) {
        if let [filter, dot, method, ..] = call
            && let (Some(name), Some(method @ ("apply" | "extract" | "matches" | "count"))) =
                (filter.word(), method.word())
            && dot.is(b'.')
        {
            filters.entry(name).or_default().others.push((method.into(), filter.place()));
        }
    }
    filters
}

/// Whether the filter's result is hashed and never made the URL, so that the origin sees what the key leaves out.
pub(super) fn is_only_hashed(tokens: &[Token], filter: &str) -> bool {
    let calls = |part: &[Token]| {
        suffixes(part)
            .any(|rest| ["apply", "extract"].iter().any(|method| after(rest, &[filter, method]).is_some()))
    };
    let statements = tokens.split(ends_statement).filter(|statement| calls(statement));
    let is_hashed = |statement: &[Token]| after(statement, &["hash_data"]).is_some();
    let sets_url =
        |statement| after(statement, &["set"]).is_some_and(|target| after(target, &["req", "url"]).is_some());
    statements.clone().any(is_hashed) && !statements.clone().any(sets_url)
}

pub(super) fn is_the_url(expression: &[Token]) -> bool {
    ["req", "bereq"].iter().any(|side| after(expression, &[side, "url"]).is_some_and(<[Token]>::is_empty))
}

/// The value of a statement that sets the URL, or that hashes something made from it.
fn new_url<'a>(statement: &'a [Token], subroutine: &str) -> Option<&'a [Token]> {
    if let Some(rest) = after(statement, &["hash_data"]) {
        let value = bracketed(rest).0;
        let reads_url = suffixes(value).any(|part| after(part, &["req", "url"]).is_some());
        return (reads_url && !is_the_url(value) || applied_filter(value).is_some()).then_some(value);
    }
    let target = after(statement, &["set"])?;
    // A retry of a fetch changes neither the key nor what the back end is asked first.
    let in_fetch = after(target, &["bereq", "url"]).filter(|_| subroutine != "vcl_backend_response");
    after(target, &["req", "url"]).or(in_fetch)?.get(1..)
}

/// Where the URL is changed by more than `filter`. Another filter in a branch of its own is for other URLs.
pub(super) fn other_changes(tokens: &[Token], filter: &str, filters: &[&str]) -> Vec<String> {
    let (mut blocks, mut subroutine, mut start) = (Vec::new(), "", 0);
    let mut changes = Vec::new();
    for (at, token) in tokens.iter().enumerate().filter(|(_, token)| ends_statement(token)) {
        let statement = &tokens[std::mem::replace(&mut start, at + 1)..at];
        if token.is(b'{') {
            if blocks.is_empty() {
                subroutine = statement.last().and_then(Token::word).unwrap_or_default();
            }
            blocks.push(at);
        } else if token.is(b'}') {
            blocks.pop();
        } else if let Some(value) = new_url(statement, subroutine) {
            let by = applied_filter(value).filter(|name| filters.contains(name));
            changes.push((&statement[0], by, blocks.last().copied().filter(|_| blocks.len() > 1)));
        }
    }
    let own_branches: Vec<_> =
        changes.iter().filter(|(_, by, _)| *by == Some(filter)).map(|change| change.2).collect();
    let is_other = |by: Option<&str>, branch: Option<usize>| {
        by.is_none_or(|by| by != filter && (branch.is_none() || own_branches.contains(&branch)))
    };
    changes.iter().filter(|&&(_, by, branch)| is_other(by, branch)).map(|(token, ..)| token.place()).collect()
}
