//! Globs as `fnmatch(3)` reads them with no flags in the C locale.

use super::byte_set::ByteSet;
use super::odd_glob;

pub(crate) struct Glob(Kind);

enum Kind {
    Tokens(Vec<Token>),
    Odd { source: Box<[u8]>, fold_case: bool },
}

#[derive(Clone, PartialEq)]
enum Token {
    Star,
    Byte(u8),
    OneOf(Box<ByteSet>),
}

impl Glob {
    pub(super) fn new(source: &[u8], fold_case: bool) -> Self {
        Self(
            tokenize(source, fold_case)
                .map_or_else(|| Kind::Odd { source: source.into(), fold_case }, Kind::Tokens),
        )
    }

    fn tokens(&self) -> Option<&[Token]> {
        if let Kind::Tokens(tokens) = &self.0 { Some(tokens) } else { None }
    }

    pub(super) fn len(&self) -> usize {
        self.tokens().map_or(0, <[Token]>::len)
    }

    /// The list entry that means the same, if there is one.
    pub(super) fn as_wildcard(&self) -> Option<Vec<u8>> {
        let spell = |token: &Token| match token {
            Token::Star => Some(b'*'),
            Token::Byte(b'*') | Token::OneOf(_) => None,
            Token::Byte(byte) => Some(*byte),
        };
        self.tokens()?.iter().map(spell).collect()
    }

    /// The bytes between the other tokens, empty runs too.
    pub(super) fn literal_runs(&self) -> impl Iterator<Item = Vec<u8>> {
        let byte = |token: &Token| if let Token::Byte(byte) = token { Some(*byte) } else { None };
        let runs = self.tokens().unwrap_or_default().split(move |token| byte(token).is_none());
        runs.map(move |run| run.iter().filter_map(byte).collect())
    }

    /// What each token accepts, with `None` for a star.
    pub(super) fn sets(&self) -> Option<impl Iterator<Item = Option<ByteSet>>> {
        Some(self.tokens()?.iter().map(|token| match token {
            Token::Star => None,
            Token::Byte(byte) => Some(ByteSet::one(*byte)),
            Token::OneOf(set) => Some(**set),
        }))
    }

    pub(super) fn matches(&self, subject: &[u8]) -> bool {
        match &self.0 {
            Kind::Tokens(tokens) => {
                matches(tokens, &Token::Star, subject, |tokens, byte| match tokens.split_first()? {
                    (Token::Byte(own), rest) => (*own == byte).then_some(rest),
                    (Token::OneOf(set), rest) => set.contains(byte).then_some(rest),
                    (Token::Star, _) => None,
                })
            }
            Kind::Odd { source, fold_case } => {
                matches(source, &b'*', subject, |glob, byte| odd_glob::accept(glob, byte, *fold_case))
            }
        }
    }
}

/// Only the latest star is ever widened, so this takes at most the two lengths' product in steps.
fn matches<'a, T: PartialEq>(
    mut glob: &'a [T],
    star: &T,
    subject: &[u8],
    accept: impl Fn(&'a [T], u8) -> Option<&'a [T]>,
) -> bool {
    let (mut at, mut latest_star) = (0, None);
    while let Some(&byte) = subject.get(at) {
        if glob.first() == Some(star) {
            glob = &glob[1..];
            latest_star = Some((glob, at));
        } else if let Some(rest) = accept(glob, byte) {
            (glob, at) = (rest, at + 1);
        } else if let Some((after_star, star_end)) = &mut latest_star {
            *star_end += 1;
            (glob, at) = (after_star, *star_end);
        } else {
            return false;
        }
    }
    glob.iter().all(|element| element == star)
}

/// `None` for the corners that [`odd_glob`] reads.
fn tokenize(mut glob: &[u8], fold_case: bool) -> Option<Vec<Token>> {
    const MOST_UNCLOSED: usize = 8;
    let literal = |byte: u8| Token::Byte(if fold_case { byte.to_ascii_lowercase() } else { byte });
    let (mut tokens, mut unclosed) = (Vec::new(), 0);
    loop {
        let (token, rest) = match glob {
            [] => return Some(tokens),
            [b'\\'] => return None,
            [b'*', rest @ ..] => (Token::Star, rest),
            [b'?', rest @ ..] => (Token::OneOf(Box::new(ByteSet::ALL)), rest),
            // Each unclosed bracket is read to the end, so many of them would take quadratic time.
            [b'[', ..] if unclosed == MOST_UNCLOSED => return None,
            [b'[', rest @ ..] => match bracket(rest, fold_case)? {
                Bracket::Closed(set, rest) => (Token::OneOf(Box::new(set)), rest),
                Bracket::Unclosed => {
                    unclosed += 1;
                    (Token::Byte(b'['), rest)
                }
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

fn bracket(glob: &[u8], fold_case: bool) -> Option<Bracket<'_>> {
    let negated = matches!(glob.first(), Some(b'!' | b'^'));
    let items = &glob[usize::from(negated)..];
    let (mut set, mut rest) = (ByteSet::default(), items);
    loop {
        match rest {
            [] => return Some(Bracket::Unclosed),
            [b']', after @ ..] if rest.len() < items.len() => {
                return Some(Bracket::Closed(set.caseless_if(fold_case).negated_if(negated), after));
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
