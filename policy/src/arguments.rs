//! The arguments of a call, as constants.

use anyhow::{Error, Result};

use crate::lexer::{Kind, Token, bracketed};

/// One parameter of a call.
#[derive(Clone, Copy)]
pub(crate) struct Argument<'a> {
    pub(crate) method: &'a Token,
    name: &'static str,
    tokens: Option<&'a [Token]>,
}

/// Matches positional and named arguments to the parameters called `names`.
pub(crate) fn bind<'a, const N: usize>(
    method: &'a Token,
    tokens: &'a [Token],
    names: [&'static str; N],
) -> Result<[Argument<'a>; N]> {
    let mut bound = names.map(|name| Argument { method, name, tokens: None });
    let mut has_named = false;
    for (place, argument) in split(tokens, b',').into_iter().enumerate().filter(|_| !tokens.is_empty()) {
        let (slot, value) = match argument {
            [name, equals, value @ ..]
                if equals.is(b'=') && !value.first().is_some_and(|next| next.is(b'=')) =>
            {
                has_named = true;
                let unknown = || name.error(format!("the parameters are called {}", names.join(", ")));
                (bound.iter_mut().find(|slot| name.word() == Some(slot.name)).ok_or_else(unknown)?, value)
            }
            _ if has_named => return Err(method.error("a positional argument follows a named one")),
            value => {
                (bound.get_mut(place).ok_or_else(|| method.error("there are too many arguments"))?, value)
            }
        };
        if slot.tokens.replace(value).is_some() {
            return Err(method.error(format!("`{}` is given twice", slot.name)));
        }
    }
    Ok(bound)
}

/// Splits at each `separator` that is outside brackets.
fn split(tokens: &[Token], separator: u8) -> Vec<&[Token]> {
    let mut depth = 0;
    let parts = tokens.split(|token| {
        depth += token.nesting();
        depth == 0 && token.is(separator)
    });
    parts.collect()
}

fn without_parentheses(tokens: &[Token]) -> &[Token] {
    match bracketed(tokens) {
        (inner @ [_, ..], []) => without_parentheses(inner),
        _ => tokens,
    }
}

impl<'a> Argument<'a> {
    /// `None` if it was omitted.
    pub(crate) fn tokens(self) -> Option<&'a [Token]> {
        self.tokens
    }

    fn refuse(self, wanted: &str) -> Error {
        let Some(first) = self.tokens.and_then(<[Token]>::first) else {
            return self.method.error(format!("`{}` is missing", self.name));
        };
        let words = self.tokens.into_iter().flatten().skip_while(|token| token.word().is_none());
        let source: Vec<&str> = words
            .take_while(|token| token.word().is_some() || token.is(b'.'))
            .filter_map(Token::word)
            .collect();
        let source =
            if source.is_empty() { String::new() } else { format!(" (it uses {})", source.join(".")) };
        first.error(format!(
            "`{}` is not {wanted}{source}, so it cannot be known without running the VCL",
            self.name
        ))
    }

    pub(crate) fn string(self) -> Result<Vec<u8>> {
        self.tokens.and_then(string).ok_or_else(|| self.refuse("a constant string"))
    }

    pub(crate) fn boolean(self) -> Result<bool> {
        self.tokens.and_then(boolean).ok_or_else(|| self.refuse("true or false"))
    }

    /// A number, perhaps with a sign, a fraction and a unit, which `parse` reads.
    pub(crate) fn constant<T>(self, wanted: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let piece = |token: &'a Token| {
            token.word().or(token.is(b'-').then_some("-")).or(token.is(b'.').then_some("."))
        };
        let text = self
            .tokens
            .and_then(|tokens| without_parentheses(tokens).iter().map(piece).collect::<Option<String>>());
        text.and_then(|text| parse(&text)).ok_or_else(|| self.refuse(wanted))
    }

    /// `None` unless it is just one word.
    pub(crate) fn word(self) -> Option<&'a str> {
        if let [only] = self.tokens? { only.word() } else { None }
    }

    /// An error that says what it must be.
    pub(crate) fn error(self, demand: &str) -> Error {
        self.tokens
            .and_then(<[Token]>::first)
            .unwrap_or(self.method)
            .error(format!("`{}` {demand}", self.name))
    }
}

fn integer(token: &Token) -> Option<u64> {
    token.word()?.parse().ok()
}

fn string(tokens: &[Token]) -> Option<Vec<u8>> {
    let terms = split(without_parentheses(tokens), b'+');
    let term = |(place, term): (usize, &&[Token])| match without_parentheses(term) {
        [Token { kind: Kind::Text(text), .. }] => Some(text.to_vec()),
        // In the first place a number would make the `+` a sum.
        [number] if place > 0 || terms.len() == 1 => {
            integer(number).map(|number| number.to_string().into_bytes())
        }
        inner if inner.len() < term.len() => string(inner),
        _ => None,
    };
    Some(terms.iter().enumerate().map(term).collect::<Option<Vec<_>>>()?.concat())
}

fn boolean(tokens: &[Token]) -> Option<bool> {
    match without_parentheses(tokens) {
        [not, rest @ ..] if not.is(b'!') && !rest.first()?.is(b'!') => boolean(rest).map(|value| !value),
        [only] if matches!(only.word(), Some("true" | "false")) => Some(only.word() == Some("true")),
        [only] => integer(only).map(|number| number > 0),
        _ => None,
    }
}
