//! VCL as tokens, without its comments.

use std::fmt::Display;
use std::path::Path;
use std::rc::Rc;

use anyhow::{Error, Result, anyhow};

/// How deep brackets, includes and calls may each nest.
pub(crate) const DEEPEST: usize = 100;

#[derive(Clone, PartialEq)]
pub(crate) enum Kind {
    /// An identifier or a number.
    Word(Box<str>),
    /// The content of a string in any of its forms.
    Text(Box<[u8]>),
    InlineC(Box<[u8]>),
    Blob,
    Symbol(u8),
}

#[derive(Clone)]
pub(crate) struct Token {
    pub(crate) kind: Kind,
    file: Rc<Path>,
    line: usize,
}

impl Token {
    pub(crate) fn word(&self) -> Option<&str> {
        if let Kind::Word(word) = &self.kind { Some(word) } else { None }
    }

    pub(crate) fn is(&self, symbol: u8) -> bool {
        self.kind == Kind::Symbol(symbol)
    }

    /// By how much it changes the depth of brackets.
    pub(crate) fn nesting(&self) -> isize {
        match self.kind {
            Kind::Symbol(b'{' | b'(') => 1,
            Kind::Symbol(b'}' | b')') => -1,
            _ => 0,
        }
    }

    /// Its file and line.
    pub(crate) fn place(&self) -> String {
        format!("{}:{}", self.file.display(), self.line)
    }

    /// An error at this token's place.
    pub(crate) fn error(&self, cause: impl Display) -> Error {
        anyhow!("{}: {cause}", self.place())
    }
}

/// What stands between the bracket that `tokens` start with and its partner, and what follows.
pub(crate) fn bracketed(tokens: &[Token]) -> (&[Token], &[Token]) {
    let mut depth = 0;
    let close = tokens.iter().position(|token| {
        depth += token.nesting();
        depth <= 0
    });
    close.filter(|&close| close > 0).map_or((&[], tokens), |close| (&tokens[1..close], &tokens[close + 1..]))
}

pub(crate) fn tokens(source: &[u8], file: &Rc<Path>) -> Result<Vec<Token>> {
    let (mut tokens, mut rest, mut line) = (Vec::new(), source, 1);
    while !rest.is_empty() {
        let at = |kind| Token { kind, file: Rc::clone(file), line };
        let (kind, len) = first(rest).map_err(|cause| at(Kind::Blob).error(cause))?;
        tokens.extend(kind.map(at));
        let ends_line =
            |&at: &usize| rest[at] == b'\n' || (rest[at] == b'\r' && rest.get(at + 1) != Some(&b'\n'));
        line += (0..len).filter(ends_line).count();
        rest = &rest[len..];
    }
    Ok(tokens)
}

/// The first token, or `None` for space or a comment, and its length.
fn first(source: &[u8]) -> Result<(Option<Kind>, usize), &'static str> {
    let run = |from: usize, goes_on: fn(&u8) -> bool| {
        from + source[from..].iter().take_while(|byte| goes_on(byte)).count()
    };
    let enclosed = |open: usize, close: &[u8], kind: fn(Box<[u8]>) -> Option<Kind>, unclosed| {
        let len = memchr::memmem::find(&source[open..], close).ok_or(unclosed)?;
        Ok((kind(source[open..open + len].into()), open + len + close.len()))
    };
    let text = |bytes| Some(Kind::Text(bytes));
    match source {
        [b'#', ..] | [b'/', b'/', ..] => Ok((None, run(0, |&byte| byte != b'\n'))),
        [b'/', b'*', ..] => enclosed(2, b"*/", |_| None, "this comment is never closed"),
        [b'C', b'{', ..] => {
            enclosed(2, b"}C", |code| Some(Kind::InlineC(code)), "this inline C is never closed")
        }
        [b'{', b'"', ..] => enclosed(2, b"\"}", text, "this long string is never closed"),
        [b'"', b'"', b'"', ..] => enclosed(3, b"\"\"\"", text, "this long string is never closed"),
        [b'"', ..] => match run(1, |byte| !matches!(byte, b'"' | b'\n' | b'\r')) {
            end if source.get(end) == Some(&b'"') => Ok((text(source[1..end].into()), end + 1)),
            _ => Err("this string is not closed on its line"),
        },
        // Base64 can hold `//`.
        [b':', ..] => match run(1, |byte| byte.is_ascii_alphanumeric() || b"+/=".contains(byte)) {
            end if source.get(end) == Some(&b':') => Ok((Some(Kind::Blob), end + 1)),
            _ => Ok((Some(Kind::Symbol(b':')), 1)),
        },
        [byte, ..] if byte.is_ascii_alphanumeric() => {
            let len = run(0, |byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'));
            Ok((Some(Kind::Word(String::from_utf8_lossy(&source[..len]).into())), len))
        }
        [byte, ..] if byte.is_ascii_whitespace() => Ok((None, 1)),
        [byte, ..] if byte.is_ascii_graphic() => Ok((Some(Kind::Symbol(*byte)), 1)),
        _ => Err("outside strings and comments, VCL holds only printable ASCII"),
    }
}
