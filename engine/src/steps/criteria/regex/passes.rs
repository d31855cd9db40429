//! Lookaround that no rewrite removes, in linear time. Each has an NFA, whose pass over the subject marks the
//! places where it holds. The NFAs around it test that mark where they would open a group.

use regex_automata::nfa::thompson::{self, NFA, State};
use regex_automata::util::primitives::StateID;

use super::ast::{Ast, FINAL_NEWLINE};
use super::lazy;
use crate::machine::reserve::try_reserve;
use crate::steps::criteria::load_budget::LoadBudget;

/// The inner ones come first, and the whole pattern last.
pub(super) struct Passes(Vec<(NFA, Kind)>);

#[derive(Clone, Copy, Default, PartialEq)]
struct Kind {
    is_reverse: bool,
    is_negated: bool,
}

impl Passes {
    /// `None` past the budget, and with more different lookarounds than a mark has bits.
    pub(super) fn new(ast: &Ast, budget: &LoadBudget) -> Option<Self> {
        let mut parts = Vec::new();
        let whole = with_marks(ast, false, &mut parts)?;
        parts.push((whole, Kind::default()));
        let pass = |(ast, kind)| Some((lazy::nfa(&[ast], thompson::Config::new(), budget)?, kind));
        parts.into_iter().map(pass).collect::<Option<_>>().map(Self)
    }

    /// `None` if there is no memory.
    #[inline(never)]
    pub(super) fn matches(&self, subject: &[u8]) -> Option<bool> {
        let (mut text, mut marks) = (filled(subject.len(), 0)?, filled(subject.len() + 1, 0_u64)?);
        text.copy_from_slice(subject);
        if let [.., last @ b'\n'] = &mut text[..] {
            *last = FINAL_NEWLINE;
        }
        for (bit, (nfa, kind)) in self.0.iter().enumerate() {
            mark(nfa, *kind, &text, &mut marks, bit)?;
        }
        Some(marks.iter().any(|mark| mark >> (self.0.len() - 1) != 0))
    }
}

/// Moves each lookaround to `parts`. A lookahead is spelled backward, so that its matches end where it stands.
fn with_marks(ast: &Ast, is_reverse: bool, parts: &mut Vec<(Ast, Kind)>) -> Option<Ast> {
    let mut each = |items: &[Ast]| -> Option<Vec<Ast>> {
        items.iter().map(|item| with_marks(item, is_reverse, parts)).collect()
    };
    Some(match *ast {
        Ast::Concat(ref items) if is_reverse => Ast::Concat(each(items)?.into_iter().rev().collect()),
        Ast::Concat(ref items) => Ast::Concat(each(items)?),
        Ast::Either(ref branches) => Ast::Either(each(branches)?),
        Ast::Repeat { ref sub, min, max } => with_marks(sub, is_reverse, parts)?.repeat(min, max),
        Ast::Around { ref sub, is_behind, is_negated } => {
            let part = (with_marks(sub, !is_behind, parts)?, Kind { is_reverse: !is_behind, is_negated });
            let bit = parts.iter().position(|known| *known == part).unwrap_or_else(|| {
                parts.push(part);
                parts.len() - 1
            });
            Ast::Mark(u32::try_from(bit).ok().filter(|bit| bit + 1 < u64::BITS)?)
        }
        Ast::Byte(_) | Ast::Anchor(_) | Ast::Mark(_) => ast.clone(),
    })
}

/// Sets `bit` at each place where a match ends, or where none does. It visits a state once for each place.
fn mark(nfa: &NFA, kind: Kind, text: &[u8], marks: &mut [u64], bit: usize) -> Option<()> {
    let count = nfa.states().len();
    let mut seen_at = filled(count, usize::MAX)?;
    let [mut pending, mut moved] = [try_reserve(count).ok()?, try_reserve(count).ok()?];
    for step in 0..=text.len() {
        let at = if kind.is_reverse { text.len() - step } else { step };
        let byte = text.get(at.wrapping_sub(kind.is_reverse.into())).copied();
        let mut reach = |pending: &mut Vec<StateID>, id: StateID| {
            pending.extend((std::mem::replace(&mut seen_at[id], at) != at).then_some(id));
        };
        moved.drain(..).chain([nfa.start_anchored()]).for_each(|id| reach(&mut pending, id));
        let mut has_matched = false;
        while let Some(id) = pending.pop() {
            let mut go_to = |id| reach(&mut pending, id);
            match *nfa.state(id) {
                State::ByteRange { trans } if byte.is_some_and(|byte| trans.matches_byte(byte)) => {
                    moved.push(trans.next);
                }
                State::Sparse(ref ranges) => moved.extend(byte.and_then(|byte| ranges.matches_byte(byte))),
                State::Dense(ref table) => moved.extend(byte.and_then(|byte| table.matches_byte(byte))),
                State::Union { ref alternates } => alternates.iter().copied().for_each(go_to),
                State::BinaryUnion { alt1, alt2 } => [alt1, alt2].into_iter().for_each(go_to),
                State::Look { look, next } if nfa.look_matcher().matches(look, text, at) => go_to(next),
                // Group 0 is the whole match, and is always passed.
                State::Capture { next, group_index, .. }
                    if (marks[at] << 1 | 1) >> group_index.as_usize() & 1 == 1 =>
                {
                    go_to(next);
                }
                State::Match { .. } => has_matched = true,
                _ => {}
            }
        }
        marks[at] |= u64::from(has_matched != kind.is_negated) << bit;
    }
    Some(())
}

fn filled<T: Clone>(count: usize, item: T) -> Option<Vec<T>> {
    let mut items = try_reserve(count).ok()?;
    items.resize(count, item);
    Some(items)
}
