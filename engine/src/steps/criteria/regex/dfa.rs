//! Regexes as fully built DFAs: linear time, no allocation and nothing kept for each thread.

use rustc_hash::FxHashMap;

use super::ast::Ast;
use super::determinise::Determiniser;
use super::nfa::Nfa;
use crate::machine::padded::Window;
use crate::machine::scratch::narrow;
use crate::machine::word;
use crate::steps::criteria::load_budget::Steps;

pub(crate) struct Dfa {
    classes: [u8; 256],
    /// A row for each state: the next state's row for each class, then whether the state accepts at the end.
    /// The first two rows are for the states whose verdict is fixed. NUL leaves every state as it is.
    table: Box<[u32]>,
    class_count: usize,
    start: usize,
}

impl Dfa {
    /// It matches the subjects that start with a match of `ast`. `None` if the steps run out.
    pub(crate) fn new(ast: &Ast, steps: &mut Steps) -> Option<Self> {
        let nfa = Nfa::new(ast, steps)?;
        let (examples, classes) = nfa.byte_classes(steps)?;
        let mut determiniser = Determiniser::new(&nfa, steps);
        let mut states = vec![determiniser.start()?];
        let (mut numbers, mut edges, mut accepts) =
            (FxHashMap::from_iter([(states[0], 0)]), Vec::new(), Vec::new());
        while let Some(&state) = states.get(accepts.len()) {
            determiniser.steps.take(examples.len())?;
            edges.push(accepts.len());
            for &byte in &examples[1..] {
                let next = determiniser.next(state, byte)?;
                edges.push(*numbers.entry(next).or_insert_with(|| {
                    states.push(next);
                    states.len() - 1
                }));
            }
            accepts.push(determiniser.accepts_at_end(state)?);
        }

        let (class_count, width) = (examples.len(), examples.len() + 1);
        let can_change = verdicts_that_can_change(&edges, &accepts, class_count);
        let row =
            |state: usize| narrow(width * if can_change[state] { 2 + state } else { accepts[state].into() });
        let mut table = [vec![0; width], vec![narrow(width); class_count], vec![1]].concat();
        for (edges, &accepts) in edges.chunks(class_count).zip(&accepts) {
            table.extend(edges.iter().map(|&next| row(next)).chain([u32::from(accepts)]));
        }
        Some(Self { classes, table: table.into(), class_count, start: row(0) as usize })
    }

    #[inline(always)]
    fn next(&self, state: usize, byte: u8) -> usize {
        // SAFETY: a state is where a row starts, and a class is a column.
        unsafe { *self.table.as_ptr().add(self.classes[usize::from(byte)].into()).add(state) as usize }
    }

    pub(crate) fn matches(&self, subject: &[u8]) -> bool {
        let mut state = self.start;
        for &byte in subject {
            state = self.next(state, byte);
            if state <= self.class_count + 1 {
                break;
            }
        }
        self.table[state + self.class_count] != 0
    }

    /// For the first `len` bytes of a window. It reads a fixed number, with NULs after the end, since
    /// a loop's end would be mispredicted.
    #[inline(always)]
    pub(crate) fn matches_short(&self, subject: &Window, len: usize) -> bool {
        let (words, mut state) = (subject.as_chunks().0, self.start);
        let mut read = |at: usize, count: usize| {
            let bytes =
                (u64::from_le_bytes(words[at]) & word::first_bytes(len.saturating_sub(8 * at))).to_le_bytes();
            state = bytes[..count].iter().fold(state, |state, &byte| self.next(state, byte));
        };
        read(0, 8);
        if len <= 12 {
            read(1, 4);
        } else {
            (1..4).for_each(|at| read(at, 8));
        }
        self.table[state + self.class_count] != 0
    }
}

/// For each state, whether more bytes can lead to one that accepts otherwise.
fn verdicts_that_can_change(edges: &[usize], accepts: &[bool], class_count: usize) -> Vec<bool> {
    let (mut sources, mut pending) = (vec![Vec::new(); accepts.len()], Vec::new());
    for (state, edges) in edges.chunks(class_count).enumerate() {
        for &next in edges {
            if sources[next].last() != Some(&state) {
                sources[next].push(state);
            }
        }
        pending.extend(edges.iter().any(|&next| accepts[next] != accepts[state]).then_some(state));
    }
    let mut can_change = vec![false; accepts.len()];
    while let Some(state) = pending.pop() {
        if !std::mem::replace(&mut can_change[state], true) {
            pending.append(&mut sources[state]);
        }
    }
    can_change
}
