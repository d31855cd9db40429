//! A lazy DFA with all its states built, as a table: no allocation, and nothing kept between calls.

use rustc_hash::FxHashMap;

use super::ast::FINAL_NEWLINE;
use super::lazy::Lazy;
use crate::machine::padded::Window;
use crate::machine::scratch::narrow;
use crate::machine::word;
use crate::steps::criteria::load_budget::{LoadBudget, Share};

pub(crate) struct Dfa {
    /// The column of each byte. NUL has the last, which leaves every state as it is. The first is for a final newline.
    classes: [u16; 256],
    /// A row for each state: the next state's row for each class, then whether the state accepts at the end.
    /// The first two rows are for the states whose verdict is fixed.
    table: Box<[u32]>,
    class_count: usize,
    start: usize,
    is_reverse: bool,
}

impl Dfa {
    /// `None` if it has too many states.
    pub(crate) fn new(lazy: &Lazy, budget: &LoadBudget) -> Option<Self> {
        let most = lazy.dfa.get_config().get_cache_capacity();
        budget.attempt(Share::Tables, most, |limit| Self::within(&lazy.unforgetting(limit)?, limit))
    }

    fn within(lazy: &Lazy, limit: usize) -> Option<(usize, Self)> {
        let (mut cache, mut examples, mut classes) = (lazy.dfa.create_cache(), vec![FINAL_NEWLINE], [0; 256]);
        for byte in 1..=u8::MAX {
            let class = |byte| lazy.dfa.byte_classes().get(byte);
            examples.extend((byte == 1 || class(byte) != class(byte - 1)).then_some(byte));
            classes[usize::from(byte)] = u16::try_from(examples.len() - 1).ok()?;
        }
        classes[0] = u16::try_from(examples.len()).ok()?;
        let (class_count, width) = (examples.len() + 1, examples.len() + 2);

        let mut states = vec![lazy.start(&mut cache)?];
        let (mut numbers, mut edges, mut accepts) =
            (FxHashMap::from_iter([(states[0], 0)]), Vec::new(), Vec::new());
        while let Some(&state) = states.get(accepts.len()) {
            (4 * edges.len() < limit).then_some(())?;
            let settled = lazy.settled(state);
            for &byte in &examples {
                let next = if settled.is_some() { state } else { lazy.next(&mut cache, state, byte)? };
                edges.push(*numbers.entry(next).or_insert_with(|| {
                    states.push(next);
                    states.len() - 1
                }));
            }
            edges.push(accepts.len());
            accepts.push(lazy.accepts_at_end(&mut cache, state)?);
        }

        let can_change = verdicts_that_can_change(&edges, &accepts, class_count);
        let row =
            |state: usize| narrow(width * if can_change[state] { 2 + state } else { accepts[state].into() });
        let mut table = [vec![0; width], vec![narrow(width); class_count], vec![1]].concat();
        for (edges, &accepts) in edges.chunks(class_count).zip(&accepts) {
            table.extend(edges.iter().map(|&next| row(next)).chain([u32::from(accepts)]));
        }
        let (start, is_reverse) = (row(0) as usize, lazy.dfa.get_nfa().is_reverse());
        Some((
            cache.memory_usage().max(4 * table.len()),
            Self { classes, table: table.into(), class_count, start, is_reverse },
        ))
    }

    #[inline(always)]
    fn next(&self, state: usize, byte: u8) -> usize {
        // SAFETY: a state is where a row starts, and a class is a column.
        unsafe { *self.table.as_ptr().add(self.classes[usize::from(byte)].into()).add(state) as usize }
    }

    pub(super) fn matches(&self, subject: &[u8]) -> bool {
        let line = subject.strip_suffix(b"\n");
        let newline = |state: usize| if line.is_some() { self.table[state] as usize } else { state };
        let next = |state, &byte: &u8| {
            if state <= self.class_count + 1 { Err(state) } else { Ok(self.next(state, byte)) }
        };
        let mut bytes = line.unwrap_or(subject).iter();
        let (Ok(state) | Err(state)) = if self.is_reverse {
            bytes.try_rfold(newline(self.start), next)
        } else {
            bytes.try_fold(self.start, next).map(newline)
        };
        self.table[state + self.class_count] != 0
    }

    /// For the first `len` bytes of a window, which do not end in a newline, read forward. It reads a fixed
    /// number, with NULs after the end, since a loop's end would be mispredicted.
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
