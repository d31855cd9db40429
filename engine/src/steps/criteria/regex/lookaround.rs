//! Lookaround, rewritten for automata, which have none.
//!
//! At either end of a pattern it can consume what it looks at. At a fixed distance from an end of the
//! subject it is a second pattern, which must match too, or must not.

use regex_syntax::hir::Look;
use rustc_hash::FxHashMap;

use super::ast::{Ast, FINAL_NEWLINE};
use crate::steps::criteria::byte_set::ByteSet;

/// Patterns without lookaround, each with whether it must match or must not.
pub(super) type Clause = Vec<(Ast, bool)>;
/// One way for a pattern to match. `None` is the edge of the subject.
type Path = Vec<Option<ByteSet>>;

/// Bounds on rewrites that can grow exponentially.
const MOST_REWRITES: usize = 64;
const MOST_PATH_BYTES: usize = 4096;
const LONGEST_PATH: usize = 128;

/// The pattern matches if one of these holds. `None` for lookaround that fits no rule.
pub(super) fn clauses(ast: &Ast) -> Option<Vec<Clause>> {
    split(ast.items(), &mut { MOST_REWRITES })
}

fn split(items: &[Ast], fuel: &mut usize) -> Option<Vec<Clause>> {
    if let Some(ast) = plain_sequence(items, true, true) {
        return Some(vec![vec![(ast, true)]]);
    }
    *fuel = fuel.checked_sub(1)?;
    let at = items.iter().position(|item| plain(item, false, false).is_none())?;
    let (before, after) = (&items[..at], &items[at + 1..]);
    let mut with_each = |at: usize, branches: &[Ast]| {
        let with = |branch: &Ast| split(&[&items[..at], branch.items(), &items[at + 1..]].concat(), fuel);
        Some(branches.iter().map(with).collect::<Option<Vec<_>>>()?.concat())
    };
    let (rest, second, must_match) = match &items[at] {
        Ast::Either(branches) => return with_each(at, branches),
        Ast::Repeat { sub, min: 0, max: Some(1) } => return with_each(at, &[Ast::EMPTY, (**sub).clone()]),
        // `^((?!word).)*$`
        &Ast::Repeat { ref sub, min, max } => {
            let [Ast::Around { sub: word, is_behind: false, is_negated: true }, byte @ Ast::Byte(_)] =
                sub.items()
            else {
                return None;
            };
            // A word that starts with a literal cannot match where the repeat ends.
            Ast::prefixes(word.items(), true)?;
            (before == [Ast::START] && (after == [Ast::DOLLAR] || after == [Ast::END])).then_some(())?;
            ([before, &[byte.clone().repeat(min, max)], after].concat(), word.items().to_vec(), false)
        }
        Ast::Around { sub, is_behind: false, is_negated } => {
            if before.first() != Some(&Ast::START) || !before.iter().all(has_one_length) {
                let at = before.iter().position(|item| matches!(item, Ast::Either(_)))?;
                return if let Ast::Either(branches) = &items[at] { with_each(at, branches) } else { None };
            }
            ([before, after].concat(), [before, sub.items()].concat(), !is_negated)
        }
        Ast::Around { is_behind: true, .. } if after.last() == Some(&Ast::DOLLAR) => {
            let newline = Ast::Concat(vec![Ast::Byte(ByteSet::one(FINAL_NEWLINE)), Ast::END]);
            return with_each(items.len() - 1, &[Ast::END, newline]);
        }
        Ast::Around { sub, is_behind: true, is_negated } => {
            let after_it: Vec<Ast> = after.iter().filter(|item| !is_around(item)).cloned().collect();
            (after.last() == Some(&Ast::END) && after_it.iter().all(has_one_length)).then_some(())?;
            ([before, after].concat(), [sub.items(), &after_it].concat(), !is_negated)
        }
        _ => return None,
    };
    let (second, mut clauses) = (plain_sequence(&second, true, true)?, split(&rest, fuel)?);
    for clause in &mut clauses {
        clause.push((second.clone(), must_match));
    }
    Some(clauses)
}

fn is_around(item: &Ast) -> bool {
    matches!(item, Ast::Around { .. })
}

fn has_one_length(item: &Ast) -> bool {
    match item {
        Ast::Byte(_) | Ast::Anchor(_) => true,
        Ast::Concat(items) => items.iter().all(has_one_length),
        Ast::Repeat { sub, min, max } => *max == Some(*min) && has_one_length(sub),
        Ast::Either(_) | Ast::Around { .. } | Ast::Mark(_) => false,
    }
}

/// Without lookaround. At the pattern's first or last place, it matters only whether there is a match.
fn plain(ast: &Ast, is_first: bool, is_last: bool) -> Option<Ast> {
    Some(match *ast {
        Ast::Byte(_) | Ast::Anchor(_) | Ast::Mark(_) => ast.clone(),
        Ast::Concat(ref items) => plain_sequence(items, is_first, is_last)?,
        Ast::Either(ref branches) => Ast::Either(
            branches.iter().map(|branch| plain(branch, is_first, is_last)).collect::<Option<_>>()?,
        ),
        Ast::Repeat { ref sub, min, max } => plain(sub, false, false)?.repeat(min, max),
        Ast::Around { ref sub, is_behind, is_negated } => {
            (if is_behind { is_first } else { is_last }).then_some(())?;
            let sub = plain(sub, is_behind, !is_behind)?;
            if !is_negated {
                return Some(sub);
            }
            let paths = paths(&sub, is_behind)?;
            outside(&paths.iter().map(Vec::as_slice).collect::<Vec<_>>(), is_behind, &mut {
                MOST_PATH_BYTES
            })?
        }
    })
}

fn plain_sequence(mut items: &[Ast], is_first: bool, is_last: bool) -> Option<Ast> {
    // What may match nothing at an end changes no verdict, and would multiply the states.
    while let (true, [Ast::Repeat { min: 0, .. }, rest @ ..], ..)
    | (_, _, true, [rest @ .., Ast::Repeat { min: 0, .. }]) = (is_first, items, is_last, items)
    {
        items = rest;
    }
    let each = |(at, item)| plain(item, is_first && at == 0, is_last && at + 1 == items.len());
    Some(Ast::Concat(items.iter().enumerate().map(each).collect::<Option<_>>()?))
}

/// Every way to match, if they are few, in the order of looking.
fn paths(ast: &Ast, is_behind: bool) -> Option<Vec<Path>> {
    let in_turn = |items: &mut dyn Iterator<Item = &Ast>| {
        let mut all = vec![Path::new()];
        for item in items {
            let next = paths(item, is_behind)?;
            all = all
                .iter()
                .flat_map(|a| next.iter().map(move |b| [&a[..], b].concat()))
                .take(MOST_PATH_BYTES + 1)
                .collect();
            let is_sound = |path: &Path| path.len() <= LONGEST_PATH && path.is_sorted_by_key(Option::is_none);
            (all.iter().all(is_sound)
                && all.iter().map(|path| path.len().max(1)).sum::<usize>() <= MOST_PATH_BYTES)
                .then_some(())?;
        }
        Some(all)
    };
    Some(match (ast, is_behind) {
        (Ast::Byte(set), _) => vec![vec![Some(*set)]],
        (Ast::Anchor(Look::Start), true) | (Ast::Anchor(Look::End), false) => vec![vec![None]],
        (Ast::Anchor(Look::EndLF), false) => vec![vec![None], vec![Some(ByteSet::one(FINAL_NEWLINE)), None]],
        (Ast::Concat(items), false) => in_turn(&mut items.iter())?,
        (Ast::Concat(items), true) => in_turn(&mut items.iter().rev())?,
        (Ast::Either(branches), _) => {
            branches.iter().map(|branch| paths(branch, is_behind)).collect::<Option<Vec<_>>>()?.concat()
        }
        (Ast::Repeat { sub, min: 0, max: Some(1) }, _) => {
            [vec![Path::new()], paths(sub, is_behind)?].concat()
        }
        (Ast::Repeat { sub, min: min @ ..=128, max }, _) if *max == Some(*min) => {
            in_turn(&mut (0..*min).map(|_| &**sub))?
        }
        _ => return None,
    })
}

/// What reads on until none of `paths` is left.
fn outside(paths: &[&[Option<ByteSet>]], is_behind: bool, fuel: &mut usize) -> Option<Ast> {
    if paths.is_empty() {
        return Some(Ast::EMPTY);
    } else if paths.iter().any(|path| path.is_empty()) {
        return Some(Ast::Either(Vec::new()));
    }
    *fuel = fuel.checked_sub(paths.len())?;
    let mut bytes_by_rest = FxHashMap::<Vec<&[_]>, ByteSet>::default();
    for byte in 0..=u8::MAX {
        let going_on = paths.iter().filter(|path| path[0].is_some_and(|set| set.contains(byte)));
        let bytes = bytes_by_rest.entry(going_on.map(|path| &path[1..]).collect()).or_default();
        *bytes = bytes.with(byte, true);
    }
    let edge = if is_behind { Ast::START } else { Ast::END };
    let mut branches = Vec::from_iter(paths.iter().all(|path| path[0].is_some()).then_some(edge));
    for (rest, bytes) in bytes_by_rest {
        let (byte, rest) = (Ast::Byte(bytes), outside(&rest, is_behind, fuel)?);
        branches.push(Ast::Concat(if is_behind { vec![rest, byte] } else { vec![byte, rest] }));
    }
    Some(Ast::Either(branches))
}
