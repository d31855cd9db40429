//! Globs with collating symbols, equivalence classes or malformed brackets, as glibc reads them.
//!
//! C libraries disagree on these, and a key must not depend on which one is installed. In glibc,
//! where such a bracket ends can depend on the byte that it is tried on, so it cannot be parsed ahead.

use super::byte_set::ByteSet;

/// How the items of a bracket end.
enum End<'a> {
    /// Whether one holds the byte, and what follows the `]`.
    Closed(bool, &'a [u8]),
    Unclosed,
}

/// What follows the first element of `glob`, which is no star, if that accepts `byte`.
pub(super) fn accept(glob: &[u8], byte: u8, fold_case: bool) -> Option<&[u8]> {
    let fold = |byte: u8| if fold_case { byte.to_ascii_lowercase() } else { byte };
    match glob {
        [] | [b'\\'] => None,
        [b'?', rest @ ..] => Some(rest),
        [b'[', rest @ ..] => {
            let is_negated = matches!(rest.first(), Some(b'!' | b'^'));
            match search_items(&rest[usize::from(is_negated)..], byte, fold)? {
                End::Closed(holds_byte, after) => (holds_byte != is_negated).then_some(after),
                End::Unclosed => (byte == b'[').then_some(rest),
            }
        }
        [b'\\', own, rest @ ..] | [own, rest @ ..] => (fold(*own) == byte).then_some(rest),
    }
}

/// `None` at a fault that fails the match, negated or not.
fn search_items(mut items: &[u8], byte: u8, fold: impl Fn(u8) -> u8) -> Option<End<'_>> {
    loop {
        let (holds_byte, rest) = match items {
            [] => return Some(End::Unclosed),
            [b'[', b'=', own, b'=', b']', rest @ ..] => (*own == byte, rest),
            _ if after_class(items).is_some() => {
                ByteSet::posix_class(items).map(|(set, rest)| (set.contains(byte), rest))?
            }
            _ => {
                let (low, rest) = range_end(items, &fold)?;
                match rest {
                    // After a collating symbol, `-]` makes it neither a range nor a member.
                    [b'-', b']', ..] => (low == byte && !items.starts_with(b"[."), rest),
                    [b'-'] if low == byte => (true, rest),
                    [b'-', rest @ ..] => {
                        range_end(rest, &fold).map(|(high, rest)| ((low..=high).contains(&byte), rest))?
                    }
                    _ => (low == byte, rest),
                }
            }
        };
        items = match rest {
            _ if holds_byte => return skip_items(rest),
            [b']', after @ ..] => return Some(End::Closed(false, after)),
            _ => rest,
        };
    }
}

fn range_end(items: &[u8], fold: impl Fn(u8) -> u8) -> Option<(u8, &[u8])> {
    match items {
        [b'[', b'.', symbol @ ..] => {
            after_symbol(symbol).filter(|rest| rest.len() + 3 == symbol.len()).map(|rest| (symbol[0], rest))
        }
        [] | [b'\\'] => None,
        [b'\\', byte, rest @ ..] | [byte, rest @ ..] => Some((fold(*byte), rest)),
    }
}

/// Passes over the items after the one that holds the byte, by rules of its own.
fn skip_items(mut items: &[u8]) -> Option<End<'_>> {
    loop {
        items = match items {
            [] => return Some(End::Unclosed),
            [b']', after @ ..] => return Some(End::Closed(true, after)),
            [b'\\', _, rest @ ..] | [b'[', b'=', _, b'=', b']', rest @ ..] => rest,
            [b'\\'] | [b'[', b'=', ..] => return None,
            [b'[', b'.', symbol @ ..] => after_symbol(symbol)?,
            [_, rest @ ..] => after_class(items).unwrap_or(rest),
        };
    }
}

/// What follows `[:name:]`, whether or not there is such a class. No name has a `z`.
fn after_class(items: &[u8]) -> Option<&[u8]> {
    let name = items.strip_prefix(b"[:")?;
    name[name.iter().take_while(|byte| matches!(byte, b'a'..=b'y')).count()..].strip_prefix(b":]")
}

fn after_symbol(symbol: &[u8]) -> Option<&[u8]> {
    symbol.windows(2).position(|pair| pair == b".]").map(|len| &symbol[len + 2..])
}
