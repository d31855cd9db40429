//! A filter's criteria and exceptions, and the form of the subject that they see.

use super::glance::Glance;
use super::matcher::Matcher;
use super::regex::Pcre;
use super::{Effort, Entry, Pattern};
use crate::scratch;
use crate::text::{HEAD, Text, first_word, head};
use crate::url::Piece;
use crate::vector::Baseline;
use crate::{Error, Options, Subject, escape, word};

/// Subjects up to this length are decoded and folded without the heap.
const INLINE_SUBJECT: usize = 2048;
/// PCRE2 calls the allocator, whose deep frames need the rest of that stack.
const INLINE_SUBJECT_WITH_PCRE2: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    NoMatch,
    Match,
    /// A matcher gave up.
    Unknown,
}

pub(crate) struct Rules {
    pub(crate) glance: Box<Glance>,
    pub(crate) full: FullTest,
}

impl Rules {
    pub(crate) fn new(entries: &[Entry], options: Options) -> Result<Self, Error> {
        Ok(Self { glance: Box::new(Glance::new(entries, options)), full: FullTest::new(entries, options)? })
    }

    #[inline]
    pub(crate) fn has_only_exceptions(&self) -> bool {
        self.full.criteria.is_none()
    }

    /// Whether `piece`, a named parameter of `text`, is known to match. There must be criteria.
    pub(crate) fn matches<'a>(&'a self, text: &Text<'_>, piece: Piece<'_>, effort: &mut Effort<'a>) -> bool {
        let subject = piece.subject(self.full.subject);
        let (window, len) = (text.window(piece.start), subject.len().min(HEAD));
        match self.glance.settles(Baseline, window, len, first_word(window) & word::first_bytes(len)) {
            Some(probe) => probe.fits(Baseline, head(window), len),
            None => self.full.test(subject, effort) == Verdict::Match,
        }
    }
}

/// What decides where a glance cannot.
pub(crate) struct FullTest {
    /// Absent when there are only exceptions. Then everything else matches.
    criteria: Option<Matcher>,
    exceptions: Option<Box<Matcher>>,
    pub(crate) subject: Subject,
    decode: bool,
    fold_case: bool,
    uses_pcre2: bool,
}

impl FullTest {
    pub(crate) fn new(entries: &[Entry], options: Options) -> Result<Self, Error> {
        let matcher = |except: bool| {
            let mut chosen = entries.iter().filter(|entry| entry.except == except).peekable();
            chosen.peek().is_some().then(|| Matcher::new(chosen)).transpose()
        };
        let uses_pcre2 = entries.iter().any(|entry| matches!(entry.pattern, Pattern::Backtracking(_)));
        if uses_pcre2 {
            Pcre::warm_up();
        }
        Ok(Self {
            criteria: matcher(false)?,
            exceptions: matcher(true)?.map(Box::new),
            subject: options.subject,
            decode: options.decode,
            fold_case: options.ignore_case,
            uses_pcre2,
        })
    }

    /// `subject` is as written.
    pub(crate) fn test<'a>(&'a self, subject: &[u8], effort: &mut Effort<'a>) -> Verdict {
        if self.decode || self.fold_case {
            self.test_respelt(subject, effort)
        } else {
            self.test_as_is(subject, effort)
        }
    }

    #[inline(never)]
    fn test_respelt<'a>(&'a self, raw: &[u8], effort: &mut Effort<'a>) -> Verdict {
        let test_in = |buffer: &mut [u8]| {
            let mut len = raw.len();
            if self.decode {
                len = buffer.iter_mut().zip(escape::decoded(raw)).map(|(slot, byte)| *slot = byte).count();
            } else {
                buffer.copy_from_slice(raw);
            }
            if self.fold_case {
                buffer.make_ascii_lowercase();
            }
            self.test_as_is(&buffer[..len], effort)
        };
        let verdict = if self.uses_pcre2 {
            scratch::with_filled::<_, INLINE_SUBJECT_WITH_PCRE2, _>(raw.len(), 0, test_in)
        } else {
            scratch::with_filled::<_, INLINE_SUBJECT, _>(raw.len(), 0, test_in)
        };
        verdict.unwrap_or_else(|_| effort.out_of_memory())
    }

    fn test_as_is<'a>(&'a self, subject: &[u8], effort: &mut Effort<'a>) -> Verdict {
        let verdict =
            self.criteria.as_ref().map_or(Verdict::Match, |criteria| criteria.test(subject, effort));
        let exceptions = self.exceptions.as_ref().filter(|_| verdict != Verdict::NoMatch);
        match exceptions.map(|exceptions| exceptions.test(subject, effort)) {
            None | Some(Verdict::NoMatch) => verdict,
            Some(Verdict::Match) => Verdict::NoMatch,
            Some(Verdict::Unknown) => Verdict::Unknown,
        }
    }
}
