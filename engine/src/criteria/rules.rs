//! A filter's criteria and exceptions, and the form of the subject that they see.

use super::candidate::Candidate;
use super::matcher::Matcher;
use super::{Effort, Entry};
use crate::pipeline::Param;
use crate::scratch::{self, Scratch};
use crate::text::{Text, WINDOW, Window};
use crate::vector::{Baseline, Vector};
use crate::{Error, Options, Subject, escape, word};

/// Subjects up to this length are decoded and folded without the heap.
const INLINE_SUBJECT: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    NoMatch,
    Match,
    /// A matcher gave up.
    Unknown,
}

impl From<bool> for Verdict {
    #[inline(always)]
    fn from(matched: bool) -> Self {
        if matched { Self::Match } else { Self::NoMatch }
    }
}

pub(crate) struct Rules {
    /// Absent when there are only exceptions. Then everything else matches.
    criteria: Option<Matcher>,
    exceptions: Option<Box<Matcher>>,
    subject: Subject,
    decode: bool,
    fold_case: bool,
}

impl Rules {
    pub(crate) fn new(entries: &[Entry], options: Options) -> Result<Self, Error> {
        let matcher = |except: bool| {
            let mut chosen = entries.iter().filter(|entry| entry.except == except).peekable();
            chosen.peek().is_some().then(|| Matcher::new(chosen)).transpose()
        };
        Ok(Self {
            criteria: matcher(false)?,
            exceptions: matcher(true)?.map(Box::new),
            subject: options.subject,
            decode: options.decode,
            fold_case: options.ignore_case,
        })
    }

    #[inline]
    pub(crate) fn has_only_exceptions(&self) -> bool {
        self.criteria.is_none()
    }

    /// `param` has a name, and `window` is the text's at its start.
    #[inline(always)]
    pub(crate) fn test<'a, V: Vector>(
        &'a self,
        vector: V,
        text: &Text<'_>,
        window: &Window,
        param: Param,
        effort: &mut Effort<'a>,
    ) -> Verdict {
        let bytes = &text.bytes()[param.start()..][..param.subject_len(self.subject)];
        if (self.decode || self.fold_case) && self.needs_respelling(text, param.start(), bytes.len()) {
            return self.test_respelt(bytes, effort);
        }
        self.test_candidate(vector, Candidate { bytes, window }, effort)
    }

    #[inline(always)]
    fn test_candidate<'a, V: Vector>(
        &'a self,
        vector: V,
        candidate: Candidate<'_>,
        effort: &mut Effort<'a>,
    ) -> Verdict {
        let verdict = match &self.criteria {
            Some(criteria) => criteria.test(vector, candidate, effort),
            None => Verdict::Match,
        };
        match &self.exceptions {
            Some(exceptions) if verdict != Verdict::NoMatch => {
                overrule(exceptions, verdict, candidate, effort)
            }
            _ => verdict,
        }
    }

    #[inline(never)]
    fn needs_respelling(&self, text: &Text<'_>, start: usize, len: usize) -> bool {
        let changes_at = |at: usize| {
            let bytes = text.word(start + at) & word::first_bytes(len.saturating_sub(at));
            (self.decode & (word::equal(bytes, b'%') | word::equal(bytes, b'+') != 0))
                | (self.fold_case & (word::within(bytes, b'A', b'Z') != 0))
        };
        // Two words at a time cover most names without a second round.
        (0..len).step_by(16).any(|at| changes_at(at) | changes_at(at + 8))
    }

    #[inline(never)]
    fn test_respelt<'a>(&'a self, raw: &[u8], effort: &mut Effort<'a>) -> Verdict {
        let mut buffer = Scratch::<u8, INLINE_SUBJECT>::new();
        if scratch::fill(&mut buffer, raw.len().max(WINDOW), 0).is_err() {
            return effort.out_of_memory();
        }
        let mut len = raw.len();
        if self.decode {
            len = buffer.iter_mut().zip(escape::decoded(raw)).map(|(slot, byte)| *slot = byte).count();
        } else {
            buffer[..len].copy_from_slice(raw);
        }
        if self.fold_case {
            buffer.make_ascii_lowercase();
        }
        self.test_candidate(
            Baseline,
            Candidate { bytes: &buffer[..len], window: &buffer.as_chunks().0[0] },
            effort,
        )
    }
}

#[inline(never)]
fn overrule<'a>(
    exceptions: &'a Matcher,
    verdict: Verdict,
    candidate: Candidate<'_>,
    effort: &mut Effort<'a>,
) -> Verdict {
    match exceptions.test(Baseline, candidate, effort) {
        Verdict::NoMatch => verdict,
        Verdict::Match => Verdict::NoMatch,
        Verdict::Unknown => Verdict::Unknown,
    }
}
