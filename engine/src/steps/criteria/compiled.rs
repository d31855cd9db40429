//! A filter's criteria and exceptions, and the form of the subject that they see.

use super::criterion::Entry;
use super::load_budget::LoadBudget;
use super::matcher::Matcher;
use super::pattern::Pattern;
use super::prefilter::AnyPrefilter;
use super::regex::MatchBudget;
use super::verdict::Verdict;
use crate::error::OutOfMemory;
use crate::machine::padded::{HEAD, Padded};
use crate::machine::path::Baseline;
use crate::machine::scratch;
use crate::options::{Options, Subject};
use crate::query::escape;
use crate::query::url::Param;

/// Subjects up to this length are decoded and folded without the heap.
const INLINE_SUBJECT: usize = 2048;
/// Some regexes call the allocator, whose deep frames need the rest of that stack.
const INLINE_SUBJECT_BESIDE_ALLOCATOR: usize = 256;

pub(crate) struct Criteria {
    pub(crate) prefilter: AnyPrefilter,
    pub(crate) full: FullTest,
    pub(crate) subject: Subject,
}

impl Criteria {
    pub(crate) fn new(entries: &[Entry], options: Options, budget: &LoadBudget) -> Self {
        Self {
            prefilter: AnyPrefilter::new(entries, options, budget),
            full: FullTest::new(entries, options),
            subject: options.subject,
        }
    }

    #[inline]
    pub(crate) fn has_only_exceptions(&self) -> bool {
        self.full.criteria.is_empty()
    }

    /// Whether `param`, a named parameter of `text`, is known to match. There must be criteria.
    pub(crate) fn matches<'a>(
        &'a self,
        text: &Padded<'_>,
        param: Param<'_>,
        budget: &mut MatchBudget<'a>,
    ) -> bool {
        let settled = self.prefilter.settle(
            Baseline,
            text.window(param.start),
            param.subject(self.subject).len().min(HEAD),
        );
        settled.unwrap_or_else(|| self.full.test(param, budget) == Verdict::Match)
    }
}

/// What decides where the prefilter cannot.
pub(crate) struct FullTest {
    /// If there are none, all that is no exception matches.
    criteria: Vec<(Subject, Matcher)>,
    exceptions: Vec<(Subject, Matcher)>,
    decode: bool,
    fold_case: bool,
    may_allocate: bool,
}

impl FullTest {
    pub(crate) fn new(entries: &[Entry], options: Options) -> Self {
        let [criteria, exceptions] = [false, true].map(|except| {
            let matcher = |subject| {
                let mut chosen = entries
                    .iter()
                    .filter(|entry| (entry.except, entry.subject) == (except, subject))
                    .peekable();
                chosen.peek().is_some().then(|| (subject, Matcher::new(chosen.map(|entry| &entry.pattern))))
            };
            [Subject::Name, Subject::Param].into_iter().filter_map(matcher).collect()
        });
        let may_allocate = entries
            .iter()
            .any(|entry| matches!(&entry.pattern, Pattern::Regex(regex) if regex.may_allocate()));
        Self { criteria, exceptions, decode: options.decode, fold_case: options.ignore_case, may_allocate }
    }

    pub(crate) fn test<'a>(&'a self, param: Param<'_>, budget: &mut MatchBudget<'a>) -> Verdict {
        let mut any = |matchers: &'a [(Subject, Matcher)]| {
            Verdict::any(matchers.iter().map(|(subject, matcher)| {
                if self.decode || self.fold_case {
                    self.test_decoded(matcher, param.subject(*subject), budget)
                } else {
                    matcher.test(param.subject(*subject), budget)
                }
            }))
        };
        let verdict = if self.criteria.is_empty() { Verdict::Match } else { any(&self.criteria) };
        match (verdict != Verdict::NoMatch).then(|| any(&self.exceptions)) {
            None | Some(Verdict::NoMatch) => verdict,
            Some(Verdict::Match) => Verdict::NoMatch,
            Some(Verdict::Unknown) => Verdict::Unknown,
        }
    }

    /// Whether `subject` matches, for lists, which never give up.
    pub(crate) fn holds(&self, subject: &[u8]) -> Result<bool, OutOfMemory> {
        let param = Param { start: 0, bytes: subject, name_len: subject.len() };
        match self.test(param, &mut MatchBudget::new(0)) {
            Verdict::Unknown => Err(OutOfMemory),
            verdict => Ok(verdict == Verdict::Match),
        }
    }

    #[inline(never)]
    fn test_decoded<'a>(&self, matcher: &'a Matcher, raw: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        let test = |subject: &[u8]| matcher.test(subject, budget);
        let verdict = if self.may_allocate {
            with_decoded::<INLINE_SUBJECT_BESIDE_ALLOCATOR, _>(raw, self.decode, self.fold_case, test)
        } else {
            with_decoded::<INLINE_SUBJECT, _>(raw, self.decode, self.fold_case, test)
        };
        verdict.unwrap_or_else(|_| budget.out_of_memory())
    }
}

/// Runs `body` on a decoded or folded copy of `raw`, which is on the stack if it has at most `N` bytes.
#[inline(always)]
pub(crate) fn with_decoded<const N: usize, T>(
    raw: &[u8],
    decode: bool,
    fold_case: bool,
    body: impl FnOnce(&[u8]) -> T,
) -> Result<T, OutOfMemory> {
    let changes = |&byte: &u8| decode & matches!(byte, b'%' | b'+') | fold_case & byte.is_ascii_uppercase();
    if !raw.iter().any(changes) {
        return Ok(body(raw));
    }
    scratch::with_filled::<_, N, _>(raw.len(), 0, |buffer| {
        let mut len = raw.len();
        if decode {
            len = buffer.iter_mut().zip(escape::decoded(raw)).map(|(slot, byte)| *slot = byte).count();
        } else {
            buffer.copy_from_slice(raw);
        }
        if fold_case {
            buffer.make_ascii_lowercase();
        }
        body(&buffer[..len])
    })
}
