//! Regular patterns as a lazy DFA, which builds its states as subjects reach them. It runs those whose
//! states are too many for a table, in linear time all the same.

use regex_automata::MatchKind;
use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::look::LookMatcher;
use regex_automata::util::start;
use regex_syntax::hir::{Capture, Class, ClassBytes, ClassBytesRange, Hir, Repetition};
use rustc_hash::FxHashMap;

use super::ast::{Ast, FINAL_NEWLINE};
use super::lookaround::clauses;
use crate::steps::criteria::caches::CacheKey;
use crate::steps::criteria::load_budget::{LoadBudget, Share};

/// Alternatives share this many first items, so that a state holds a few of them and not all.
const SHARED_ITEMS: usize = 4;

/// A state of the DFA, and a bit for each of its patterns that has matched.
pub(super) type State = (LazyStateID, u64);
/// The patterns that must match, and those that must not.
type Masks = (u64, u64);

pub(crate) struct Lazy {
    pub(super) dfa: DFA,
    /// It matches if one of the first holds and none of the second.
    clauses: [Vec<Masks>; 2],
    key: CacheKey,
}

impl Lazy {
    /// It matches what one of `criteria` does anywhere, and none of `exceptions`. `None` for
    /// lookaround that fits no rule, and past the budget.
    pub(crate) fn new(
        criteria: &[Ast],
        exceptions: &[Ast],
        is_reverse: bool,
        budget: &LoadBudget,
    ) -> Option<Self> {
        let (mut patterns, mut masks) = (Vec::new(), [Vec::new(), Vec::new()]);
        for (asts, masks) in [criteria, exceptions].into_iter().zip(&mut masks) {
            let all = asts.iter().map(clauses).collect::<Option<Vec<_>>>()?.into_iter().flatten();
            let (single, mut several): (Vec<_>, Vec<_>) = all.partition(|clause| clause.len() == 1);
            let single: Vec<Ast> = single.into_iter().flatten().map(|(ast, _)| ast).collect();
            several.extend((!single.is_empty()).then(|| vec![(Ast::Either(single), true)]));
            for clause in several {
                let (mut must, mut must_not) = (0, 0);
                for (ast, must_match) in clause {
                    *(if must_match { &mut must } else { &mut must_not }) |=
                        1_u64.checked_shl(patterns.len().try_into().ok()?)?;
                    patterns.push(ast);
                }
                masks.push((must, must_not));
            }
        }
        let config = thompson::Config::new().which_captures(WhichCaptures::None).reverse(is_reverse);
        let nfa = nfa(&patterns, config, budget)?;
        // Enough for a list of names, which has about one state for each of the NFA's.
        let capacity = (1024 * nfa.states().len()).clamp(128 << 10, 4 << 20);
        let config =
            DFA::config().match_kind(MatchKind::All).cache_capacity(capacity).skip_cache_capacity_check(true);
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa).ok()?;
        Some(Self { dfa, clauses: masks, key: budget.cache_key() })
    }

    /// The same, but it fails where it would forget states to stay within `limit` bytes.
    pub(super) fn unforgetting(&self, limit: usize) -> Option<Self> {
        let config = self.dfa.get_config().clone().skip_cache_capacity_check(false);
        let config = config.cache_capacity(limit).minimum_cache_clear_count(Some(0));
        let dfa = DFA::builder().configure(config).build_from_nfa(self.dfa.get_nfa().clone()).ok()?;
        Some(Self { dfa, clauses: self.clauses.clone(), key: self.key.clone() })
    }

    pub(super) fn start(&self, cache: &mut Cache) -> Option<State> {
        Some((self.dfa.start_state(cache, &start::Config::new()).ok()?, 0))
    }

    #[inline]
    pub(super) fn next(&self, cache: &mut Cache, (id, matched): State, byte: u8) -> Option<State> {
        let id = self.dfa.next_state(cache, id, byte).ok()?;
        Some((id, if id.is_match() { matched | self.matched(cache, id) } else { matched }))
    }

    fn matched(&self, cache: &Cache, id: LazyStateID) -> u64 {
        let count = if id.is_match() { self.dfa.match_len(cache, id) } else { 0 };
        (0..count).fold(0, |bits, nth| bits | 1 << self.dfa.match_pattern(cache, id, nth).as_usize())
    }

    /// The verdict, if no more bytes can change it.
    #[inline]
    pub(super) fn settled(&self, (_, matched): State) -> Option<bool> {
        let is_sure =
            |clauses: &[Masks]| clauses.iter().any(|&(must, must_not)| must & !matched | must_not == 0);
        let [criteria, exceptions] = &self.clauses;
        (matched != 0).then_some(())?;
        if is_sure(exceptions) {
            Some(false)
        } else {
            (exceptions.is_empty() && is_sure(criteria)).then_some(true)
        }
    }

    pub(super) fn accepts_at_end(&self, cache: &mut Cache, (id, matched): State) -> Option<bool> {
        let id = self.dfa.next_eoi_state(cache, id).ok()?;
        let matched = matched | self.matched(cache, id);
        let holds = |&(must, must_not): &Masks| must & !matched | must_not & matched == 0;
        Some(self.clauses[0].iter().any(holds) && !self.clauses[1].iter().any(holds))
    }

    /// For one that reads forward. It is set never to give up, so `None` is not expected.
    #[inline(never)]
    pub(super) fn matches(&self, subject: &[u8]) -> Option<bool> {
        let line = subject.strip_suffix(b"\n");
        self.key.with_cache(&self.dfa, |cache| {
            let mut state = self.start(cache)?;
            for &byte in line.unwrap_or(subject).iter().chain(line.and(Some(&FINAL_NEWLINE))) {
                state = self.next(cache, state, byte)?;
                if let Some(verdict) = self.settled(state) {
                    return Some(verdict);
                }
            }
            self.accepts_at_end(cache, state)
        })
    }
}

/// `None` past the budget.
pub(super) fn nfa(patterns: &[Ast], config: thompson::Config, budget: &LoadBudget) -> Option<NFA> {
    let (patterns, mut anchors) = (patterns.iter().map(hir).collect::<Vec<_>>(), LookMatcher::new());
    anchors.set_line_terminator(FINAL_NEWLINE);
    budget.attempt(Share::Nfas, 16 << 20, |limit| {
        let config = config.utf8(false).look_matcher(anchors).nfa_size_limit(Some(limit));
        let nfa = thompson::Compiler::new().configure(config).build_many_from_hir(&patterns).ok()?;
        Some((nfa.memory_usage(), nfa))
    })
}

fn hir(ast: &Ast) -> Hir {
    match *ast {
        Ast::Byte(set) => set.only(false).map_or_else(
            || {
                let members = (0..=u8::MAX).filter(|&byte| set.contains(byte));
                Hir::class(Class::Bytes(ClassBytes::new(
                    members.map(|byte| ClassBytesRange::new(byte, byte)),
                )))
            },
            |byte| Hir::literal([byte]),
        ),
        Ast::Concat(ref items) => Hir::concat(items.iter().map(hir).collect()),
        Ast::Either(ref branches) => trie(branches.iter().map(Ast::items).collect(), SHARED_ITEMS),
        Ast::Repeat { ref sub, min, max } => {
            Hir::repetition(Repetition { min, max, greedy: true, sub: Box::new(hir(sub)) })
        }
        Ast::Anchor(look) => Hir::look(look),
        Ast::Mark(bit) => Hir::capture(Capture { index: bit + 1, name: None, sub: Box::new(Hir::empty()) }),
        // Rewrites and marks leave none.
        Ast::Around { .. } => Hir::fail(),
    }
}

fn trie(branches: Vec<&[Ast]>, depth: usize) -> Hir {
    let (mut by_first, mut all, is_worth) =
        (FxHashMap::<_, Vec<_>>::default(), Vec::new(), depth > 0 && branches.len() > 1);
    for items in branches {
        match items {
            [Ast::Byte(first), rest @ ..] if is_worth => by_first.entry(*first).or_default().push(rest),
            _ => all.push(Hir::concat(items.iter().map(hir).collect())),
        }
    }
    let shared = |(first, rests)| Hir::concat(vec![hir(&Ast::Byte(first)), trie(rests, depth - 1)]);
    Hir::alternation(all.into_iter().chain(by_first.into_iter().map(shared)).collect())
}
