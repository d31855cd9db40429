//! The subset construction, extended to lookaround.
//!
//! A *thread* is a node of the NFA with *conditions*: the lookaheads that it has passed and that are
//! still undecided. Each condition is itself a set of threads, which must accept or must not.
//! Lookbehinds are one more set, which says which of their bodies end at the present position.

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::nfa::{ACCEPT, Nfa, Node, NodeId};
use crate::machine::scratch::narrow;
use crate::steps::criteria::load_budget::Steps;

type SetId = u32;
type ConditionsId = u32;
type Thread = (NodeId, ConditionsId);
/// A set, and whether it must not accept.
type Condition = (SetId, bool);

const FAILED: SetId = 0;
const MATCHED: SetId = 1;
const UNCONDITIONAL: ConditionsId = 0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct State {
    threads: SetId,
    lookbehinds: SetId,
}

/// What a thread can ask about the present position.
#[derive(Clone, Copy)]
struct Position {
    is_start: bool,
    lookbehinds: SetId,
}

/// Gives equal sets one number.
struct Sets<T> {
    all: Vec<Rc<[T]>>,
    ids: FxHashMap<Rc<[T]>, u32>,
}

impl<T: Copy + Ord + Hash> Sets<T> {
    fn new() -> Self {
        let mut sets = Self { all: Vec::new(), ids: FxHashMap::default() };
        sets.id(Vec::new());
        sets
    }

    fn id(&mut self, mut members: Vec<T>) -> u32 {
        members.sort_unstable();
        members.dedup();
        self.ids.get(&members[..]).copied().unwrap_or_else(|| {
            let (id, members) = (narrow(self.all.len()), Rc::<[T]>::from(members));
            self.all.push(Rc::clone(&members));
            self.ids.insert(members, id);
            id
        })
    }

    fn get(&self, id: u32) -> Rc<[T]> {
        Rc::clone(&self.all[id as usize])
    }
}

/// Each method gives `None` once the steps have run out.
pub(super) struct Determiniser<'a> {
    nfa: &'a Nfa,
    pub(super) steps: &'a mut Steps,
    sets: Sets<Thread>,
    conditions: Sets<Condition>,
}

impl<'a> Determiniser<'a> {
    pub(super) fn new(nfa: &'a Nfa, steps: &'a mut Steps) -> Self {
        let mut sets = Sets::new();
        sets.id(vec![(ACCEPT, UNCONDITIONAL)]);
        Self { nfa, steps, sets, conditions: Sets::new() }
    }

    pub(super) fn start(&mut self) -> Option<State> {
        let position = self.position(Vec::new(), true)?;
        Some(State {
            threads: self.close(vec![(self.nfa.start, UNCONDITIONAL)], position)?,
            lookbehinds: position.lookbehinds,
        })
    }

    pub(super) fn next(&mut self, state: State, byte: u8) -> Option<State> {
        if state.threads <= MATCHED {
            return Some(State { lookbehinds: FAILED, ..state });
        }
        let moved =
            self.advance(state.lookbehinds, byte, Position { is_start: false, lookbehinds: FAILED })?;
        let position = self.position(moved, false)?;
        let moved = self.advance(state.threads, byte, position)?;
        Some(State { threads: self.close(moved, position)?, lookbehinds: position.lookbehinds })
    }

    pub(super) fn accepts_at_end(&mut self, state: State) -> Option<bool> {
        for &(_, conditions) in self.sets.get(state.threads).iter().filter(|(node, _)| *node == ACCEPT) {
            let mut holds = true;
            for &(threads, is_negated) in &*self.conditions.get(conditions) {
                self.steps.take(1)?;
                holds &= self.accepts_at_end(State { threads, ..state })? != is_negated;
            }
            if holds {
                return Some(true);
            }
        }
        Some(false)
    }

    fn position(&mut self, mut under_way: Vec<Thread>, is_start: bool) -> Option<Position> {
        under_way.extend(self.nfa.lookbehinds.iter().map(|&body| (body, UNCONDITIONAL)));
        Some(Position {
            is_start,
            lookbehinds: self.close(under_way, Position { is_start, lookbehinds: FAILED })?,
        })
    }

    /// The threads that come through `byte`, after which they are at `position`.
    fn advance(&mut self, set: SetId, byte: u8, position: Position) -> Option<Vec<Thread>> {
        let (threads, mut moved) = (self.sets.get(set), Vec::new());
        self.steps.take(1 + threads.len() / 4)?;
        'threads: for &(node, conditions) in &*threads {
            let next = match self.nfa.nodes[node as usize] {
                Node::Accept => ACCEPT,
                Node::Byte(bytes, next) if bytes.contains(byte) => next,
                _ => continue,
            };
            let mut undecided = Vec::new();
            for &(set, is_negated) in &*self.conditions.get(conditions) {
                let moved = self.advance(set, byte, position)?;
                if !require(&mut undecided, (self.close(moved, position)?, is_negated)) {
                    continue 'threads;
                }
            }
            moved.push((next, self.conditions.id(undecided)));
        }
        Some(moved)
    }

    /// Follows `pending` until each thread waits for a byte or has ended.
    fn close(&mut self, mut pending: Vec<Thread>, position: Position) -> Option<SetId> {
        let (mut seen, mut waiting) = (FxHashSet::default(), Vec::new());
        while let Some(thread @ (node, conditions)) = pending.pop() {
            self.steps.take(1)?;
            match self.nfa.nodes[node as usize] {
                Node::Accept if conditions == UNCONDITIONAL => return Some(MATCHED),
                Node::Accept | Node::Byte(..) | Node::BehindEnd => waiting.push(thread),
                Node::Start(next) => pending.extend(position.is_start.then_some((next, conditions))),
                Node::Fork(_) if !seen.insert(thread) => {}
                Node::Fork(ref branches) => {
                    pending.extend(branches.iter().map(|&branch| (branch, conditions)));
                }
                Node::Behind { body_end, is_negated, next } => {
                    let has_ended =
                        self.sets.get(position.lookbehinds).binary_search(&(body_end, UNCONDITIONAL)).is_ok();
                    pending.extend((has_ended != is_negated).then_some((next, conditions)));
                }
                Node::Ahead { body, is_negated, next } => {
                    let mut undecided = self.conditions.get(conditions).to_vec();
                    self.steps.take(2 + undecided.len())?;
                    if require(
                        &mut undecided,
                        (self.close(vec![(body, UNCONDITIONAL)], position)?, is_negated),
                    ) {
                        pending.push((next, self.conditions.id(undecided)));
                    }
                }
            }
        }
        Some(if waiting.is_empty() { FAILED } else { self.sets.id(waiting) })
    }
}

/// Adds `condition` unless it is decided. False if it has failed.
fn require(undecided: &mut Vec<Condition>, condition @ (set, is_negated): Condition) -> bool {
    if set > MATCHED {
        undecided.push(condition);
    }
    set > MATCHED || (set == MATCHED) != is_negated
}
