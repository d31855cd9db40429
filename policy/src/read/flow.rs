//! VCL that loads, but keeps a filter from doing its work.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::uses::{after, called_by_hand, suffixes};
use crate::lexer::{DEEPEST, Token, bracketed};
use crate::table::{AddFilter, Call};

/// Each with its line.
pub(super) fn warnings(tokens: &[Token], filters: &[&str]) -> Vec<String> {
    let subroutines = subroutines(tokens);
    let mut walk =
        Walk { bodies: HashMap::new(), filters, visited: HashSet::new(), warnings: BTreeSet::new() };
    for (name, body) in &subroutines {
        walk.bodies.entry(name.word().unwrap_or_default()).or_default().push(body);
    }
    for name in ["vcl_recv", "vcl_hash"] {
        walk.visited.clear();
        walk.subroutine(name, None, 0);
    }
    let mut warnings: Vec<String> = walk.warnings.into_iter().collect();

    let above =
        subroutines.iter().position(|(_, body)| is_ours(body)).map_or(&[][..], |place| &subroutines[..place]);
    let is_built_in = |name: &str| name.starts_with("vcl_") && name != "vcl_init" && name != "vcl_fini";
    warnings.extend(above.iter().find(|(name, _)| name.word().is_some_and(is_built_in)).map(|(name, _)| {
        format!("{}: this subroutine comes before the include, and its `return` would skip it. Move the include up", name.place())
    }));
    warnings.extend(unused(tokens, filters));
    warnings
}

/// `filters` are sorted.
fn unused(tokens: &[Token], filters: &[&str]) -> Vec<String> {
    let (mut created, mut used) = (BTreeMap::new(), HashSet::new());
    for rest in suffixes(tokens) {
        let word = |at: usize| rest.get(at).and_then(Token::word);
        match (word(0), word(1), word(2), rest.get(3..).unwrap_or_default()) {
            (Some("new"), Some(name), ..) if filters.binary_search(&name).is_ok() => {
                created.entry(name).or_insert(&rest[0]);
            }
            (Some(name), None, Some("use" | "apply" | "extract" | "matches" | "count"), _) => {
                used.insert(name.as_bytes().to_vec());
            }
            (Some(_), None, Some("add_filter"), call) => {
                used.extend(AddFilter::read(&rest[2], bracketed(call).0).ok().map(|added| added.name));
            }
            _ => {}
        }
    }
    created.retain(|name, _| !used.contains(name.as_bytes()));
    let warning = |(filter, new): (&str, &Token)| {
        format!("{}: the filter {filter} is never used. Add {filter}.use(); below the include", new.place())
    };
    created.into_iter().map(warning).collect()
}

/// Each name and body, in order.
fn subroutines(mut tokens: &[Token]) -> Vec<(&Token, &[Token])> {
    let mut all = Vec::new();
    while let [first, rest @ ..] = tokens {
        tokens = match rest {
            [name, rest @ ..] if first.word() == Some("sub") => {
                let (body, rest) = bracketed(rest);
                all.push((name, body));
                rest
            }
            _ if first.nesting() > 0 => bracketed(tokens).1,
            _ => rest,
        };
    }
    all
}

/// Whether it is a subroutine of the include.
fn is_ours(body: &[Token]) -> bool {
    after(body, &["querystring", "hook"]).is_some()
}

struct Walk<'a> {
    bodies: HashMap<&'a str, Vec<&'a [Token]>>,
    filters: &'a [&'a str],
    visited: HashSet<&'a str>,
    warnings: BTreeSet<String>,
}

impl<'a> Walk<'a> {
    /// `obstacle` says why some requests do not get here. Returns that for what follows the call.
    fn subroutine(
        &mut self,
        name: &'a str,
        mut obstacle: Option<&'static str>,
        depth: usize,
    ) -> Option<&'static str> {
        if depth == DEEPEST || !self.visited.insert(name) {
            return obstacle;
        }
        for body in
            self.bodies.get(name).cloned().unwrap_or_default().into_iter().filter(|body| !is_ours(body))
        {
            let mut blocks = 0;
            for piece in body.split_inclusive(|token| b"{};".iter().any(|&end| token.is(end))) {
                let Some((last, statement)) = piece.split_last() else { continue };
                let here = obstacle.or((blocks > 0).then_some("under a condition"));
                match statement {
                    [word, _, ..] if word.word() == Some("return") => obstacle = Some("behind a `return`"),
                    [word, callee] if word.word() == Some("call") => {
                        let later = self.subroutine(callee.word().unwrap_or_default(), here, depth + 1);
                        obstacle = obstacle.or(later.filter(|&later| later != "under a condition"));
                    }
                    _ => {}
                }
                if let (Some(filter), Some(here)) =
                    (called_by_hand(statement).filter(|name| self.filters.contains(name)), here)
                {
                    self.warnings.insert(format!(
                        "{}: {filter}.apply stands {here}, so some requests, or their PURGE, keep their URL. The \
                         include and {filter}.use() reach them all",
                        statement[0].place()
                    ));
                }
                blocks += isize::from(last.is(b'{')) - isize::from(last.is(b'}'));
            }
        }
        obstacle
    }
}
