//! Globs as `fnmatch(3)` reads them with no flags in the C locale.

use std::ffi::{CString, c_int};
use std::sync::Arc;

use super::byte_set::ByteSet;
use super::glance::Clue;
use super::{Pattern, folded};
use crate::scratch::{self, OutOfMemory};

/// A glob that is not a plain name, prefix, suffix or infix.
pub(crate) struct Glob(Kind);

enum Kind {
    Tokens(Vec<Token>),
    /// Collating symbols, equivalence classes and malformed brackets are left to the C library.
    Libc {
        pattern: CString,
        flags: c_int,
    },
}

#[derive(Clone, PartialEq)]
enum Token {
    Star,
    Byte(u8),
    OneOf(Box<ByteSet>),
}

impl Token {
    fn accepts(&self, byte: u8) -> bool {
        match self {
            Self::Star => true,
            Self::Byte(own) => *own == byte,
            Self::OneOf(set) => set.contains(byte),
        }
    }
}

pub(super) fn parse(glob: &[u8], ignore_case: bool) -> Pattern {
    match (tokenize(glob, ignore_case), CString::new(glob)) {
        (Some(tokens), _) => classify(tokens),
        (None, Ok(pattern)) => {
            let flags = if ignore_case { libc::FNM_CASEFOLD } else { 0 };
            Pattern::Glob(Arc::new(Glob(Kind::Libc { pattern, flags })))
        }
        // No subject holds a NUL, and none is empty.
        (None, Err(_)) => Pattern::Exact(Box::default()),
    }
}

/// In a list entry only `*` is special.
pub(super) fn from_list_entry(entry: &[u8], ignore_case: bool) -> Pattern {
    classify(
        folded(entry, ignore_case)
            .iter()
            .map(|&byte| if byte == b'*' { Token::Star } else { Token::Byte(byte) })
            .collect(),
    )
}

fn classify(mut tokens: Vec<Token>) -> Pattern {
    tokens.dedup_by(|a, b| *a == Token::Star && *b == Token::Star);
    let (shape, inner): (fn(_) -> Pattern, _) = match tokens.as_slice() {
        [Token::Star] => (Pattern::Infix, &[][..]),
        [Token::Star, inner @ .., Token::Star] => (Pattern::Infix, inner),
        [Token::Star, inner @ ..] => (Pattern::Suffix, inner),
        [inner @ .., Token::Star] => (Pattern::Prefix, inner),
        whole => (Pattern::Exact, whole),
    };
    literal(inner).map_or_else(|| Pattern::Glob(Arc::new(Glob(Kind::Tokens(tokens)))), shape)
}

/// The bytes, if the tokens are nothing else.
fn literal(tokens: &[Token]) -> Option<Box<[u8]>> {
    tokens.iter().map(|token| if let Token::Byte(byte) = token { Some(*byte) } else { None }).collect()
}

/// `None` for the corners whose meaning only the C library knows.
fn tokenize(mut glob: &[u8], ignore_case: bool) -> Option<Vec<Token>> {
    let literal = |byte: u8| Token::Byte(if ignore_case { byte.to_ascii_lowercase() } else { byte });
    let mut tokens = Vec::new();
    loop {
        let (token, rest) = match glob {
            [] => return Some(tokens),
            [b'\\'] => return None,
            [b'*', rest @ ..] => (Token::Star, rest),
            [b'?', rest @ ..] => (Token::OneOf(Box::new(ByteSet::ALL)), rest),
            [b'[', rest @ ..] => match bracket(rest, ignore_case)? {
                Bracket::Closed(set, rest) => (Token::OneOf(Box::new(set)), rest),
                Bracket::Unclosed => (Token::Byte(b'['), rest),
            },
            [b'\\', byte, rest @ ..] | [byte, rest @ ..] => (literal(*byte), rest),
        };
        tokens.push(token);
        glob = rest;
    }
}

enum Bracket<'a> {
    Closed(ByteSet, &'a [u8]),
    Unclosed,
}

fn bracket(glob: &[u8], ignore_case: bool) -> Option<Bracket<'_>> {
    let negated = matches!(glob.first(), Some(b'!' | b'^'));
    let items = &glob[usize::from(negated)..];
    let (mut set, mut rest) = (ByteSet::default(), items);
    loop {
        match rest {
            [] => return Some(Bracket::Unclosed),
            [b']', after @ ..] if rest.len() < items.len() => {
                return Some(Bracket::Closed(set.caseless_if(ignore_case).negated_if(negated), after));
            }
            _ => {}
        }
        let (item, after) = ByteSet::posix_class(rest).or_else(|| range(rest))?;
        set = set.union(item);
        rest = after;
    }
}

/// One byte or a range of them.
fn range(items: &[u8]) -> Option<(ByteSet, &[u8])> {
    let (low, rest) = member(items)?;
    let (high, rest) = match rest {
        [b'-', after @ ..] if after.first() != Some(&b']') => member(after)?,
        _ => (low, rest),
    };
    Some((ByteSet::range(low, high), rest))
}

fn member(items: &[u8]) -> Option<(u8, &[u8])> {
    match items {
        [] | [b'\\'] | [b'[', b':' | b'.' | b'=', ..] => None,
        [b'\\', byte, rest @ ..] | [byte, rest @ ..] => Some((*byte, rest)),
    }
}

impl Glob {
    /// Every match has one of these.
    pub(super) fn clues(&self) -> Vec<Clue> {
        let tokens = if let Kind::Tokens(tokens) = &self.0 { &tokens[..] } else { &[] };
        let literals = tokens.split(|token| !matches!(token, Token::Byte(_)));
        let mut literals = literals.map(|run| literal(run).unwrap_or_default().into_vec());
        match tokens.first() {
            Some(Token::Byte(_)) => literals.next().map(Clue::Start).into_iter().collect(),
            Some(Token::OneOf(set)) if **set != ByteSet::ALL => {
                (1..=u8::MAX).filter(|&byte| set.contains(byte)).map(|byte| Clue::Start(vec![byte])).collect()
            }
            _ => vec![Clue::Part(literals.max_by_key(Vec::len).unwrap_or_default())],
        }
    }

    pub(super) fn matches(&self, subject: &[u8]) -> Result<bool, OutOfMemory> {
        match &self.0 {
            Kind::Tokens(tokens) => Ok(matches_tokens(tokens, subject)),
            Kind::Libc { pattern, flags } => matches_in_libc(pattern, *flags, subject),
        }
    }
}

/// Only the latest star is ever widened, so this takes at most tokens times bytes steps.
fn matches_tokens(tokens: &[Token], subject: &[u8]) -> bool {
    let (mut token_at, mut at) = (0, 0);
    let mut latest_star = None;
    while let Some(&byte) = subject.get(at) {
        match (tokens.get(token_at), &mut latest_star) {
            (Some(Token::Star), _) => {
                token_at += 1;
                latest_star = Some((token_at, at));
            }
            (Some(token), _) if token.accepts(byte) => (token_at, at) = (token_at + 1, at + 1),
            (_, Some((after_star, star_end))) => {
                *star_end += 1;
                (token_at, at) = (*after_star, *star_end);
            }
            (_, None) => return false,
        }
    }
    tokens[token_at..].iter().all(|token| *token == Token::Star)
}

#[inline(never)]
fn matches_in_libc(pattern: &CString, flags: c_int, subject: &[u8]) -> Result<bool, OutOfMemory> {
    scratch::with_filled::<u8, 512, _>(subject.len() + 1, 0, |terminated| {
        terminated[..subject.len()].copy_from_slice(subject);
        // SAFETY: both strings end in a NUL.
        unsafe { libc::fnmatch(pattern.as_ptr(), terminated.as_ptr().cast(), flags) == 0 }
    })
}
