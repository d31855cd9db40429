//! VCL that loads, but keeps a filter from doing its work.

use std::collections::{BTreeMap, HashSet};

use super::flow::{is_ours, steps, subroutines, suffixes};
use super::uses::called_by_hand;
use crate::lexer::{Token, bracketed};
use crate::table::{AddFilter, Call};

/// Each with its line. `filters` are sorted.
pub(super) fn warnings(tokens: &[Token], filters: &[&str]) -> Vec<String> {
    let mut warnings = Vec::new();
    for step in ["vcl_recv", "vcl_hash"].into_iter().flat_map(|name| steps(tokens, name)) {
        if let Some(filter) =
            called_by_hand(step.statement).filter(|name| filters.binary_search(name).is_ok())
            && let Some(obstacle) = step.obstacle()
        {
            warnings.push(format!(
                "{}: {filter}.apply stands {obstacle}, so some requests, or their PURGE, keep their URL. The \
                 include and {filter}.use() reach them all",
                step.statement[0].place()
            ));
        }
    }
    let subroutines = subroutines(tokens);
    let above =
        subroutines.iter().position(|(_, body)| is_ours(body)).map_or(&[][..], |place| &subroutines[..place]);
    let is_built_in = |name: &str| name.starts_with("vcl_") && name != "vcl_init" && name != "vcl_fini";
    warnings.extend(above.iter().find(|(name, _)| name.word().is_some_and(is_built_in)).map(|(name, _)| {
        format!("{}: this subroutine comes before the include, and its `return` would skip it. Move the include up", name.place())
    }));
    warnings.extend(unused(tokens, filters));
    warnings
}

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
