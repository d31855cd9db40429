//! The statements of a VCL, each with what may keep a request from it.

use std::collections::{HashMap, HashSet};

use crate::lexer::{DEEPEST, Token, bracketed};

/// What follows the dotted name that `tokens` start with, if it is `name`.
pub(super) fn after<'a>(mut tokens: &'a [Token], name: &[&str]) -> Option<&'a [Token]> {
    for (place, part) in name.iter().enumerate() {
        if place > 0 {
            tokens = tokens.split_first().filter(|(dot, _)| dot.is(b'.'))?.1;
        }
        tokens = tokens.split_first().filter(|(word, _)| word.word() == Some(part))?.1;
    }
    Some(tokens)
}

/// From each place that is not inside a dotted name.
pub(super) fn suffixes(tokens: &[Token]) -> impl Iterator<Item = &[Token]> {
    (0..tokens.len()).filter(|&at| at == 0 || !tokens[at - 1].is(b'.')).map(|at| &tokens[at..])
}

pub(super) fn ends_statement(token: &Token) -> bool {
    b"{};".iter().any(|&end| token.is(end))
}

/// Each name and body, in order.
pub(super) fn subroutines(mut tokens: &[Token]) -> Vec<(&Token, &[Token])> {
    let mut all = Vec::new();
    while let [first, rest @ ..] = tokens {
        tokens = match rest {
            [name, rest @ ..] if first.word() == Some("sub") => {
                let (body, rest) = bracketed(rest);
                all.push((name, body));
                rest
            }
            _ if first.nesting() > 0 => bracketed(tokens).1,
            _ => rest,
        };
    }
    all
}

/// Whether it is a subroutine of the include.
pub(super) fn is_ours(body: &[Token]) -> bool {
    after(body, &["querystring", "hook"]).is_some()
}

/// A statement that a built-in subroutine leads to.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub(super) statement: &'a [Token],
    pub(super) is_conditional: bool,
    pub(super) follows_return: bool,
    /// The place of the step that opens its innermost block.
    pub(super) opener: Option<usize>,
}

impl Step<'_> {
    /// Why some requests do not get here.
    pub(super) fn obstacle(self) -> Option<&'static str> {
        self.follows_return
            .then_some("behind a `return`")
            .or(self.is_conditional.then_some("under a condition"))
    }
}

/// The site's own statements in a built-in subroutine and in all that it calls, in order.
pub(super) fn steps<'a>(tokens: &'a [Token], subroutine: &'a str) -> Vec<Step<'a>> {
    let mut walk = Walk::default();
    for (name, body) in subroutines(tokens).into_iter().filter(|(_, body)| !is_ours(body)) {
        walk.bodies.entry(name.word().unwrap_or_default()).or_default().push(body);
    }
    walk.subroutine(subroutine, false, 0);
    walk.steps
}

#[derive(Default)]
struct Walk<'a> {
    bodies: HashMap<&'a str, Vec<&'a [Token]>>,
    visited: HashSet<&'a str>,
    steps: Vec<Step<'a>>,
    has_returned: bool,
    openers: Vec<Option<usize>>,
}

impl<'a> Walk<'a> {
    fn subroutine(&mut self, name: &'a str, mut is_conditional: bool, depth: usize) {
        if depth == DEEPEST || !self.visited.insert(name) {
            return;
        }
        for body in self.bodies.get(name).cloned().unwrap_or_default() {
            let mut blocks = 0;
            for piece in body.split_inclusive(ends_statement) {
                let Some((last, statement)) = piece.split_last() else { continue };
                let step = Step {
                    statement,
                    is_conditional: is_conditional || blocks > 0,
                    follows_return: self.has_returned,
                    opener: self.openers.last().copied().flatten(),
                };
                self.steps.extend((!statement.is_empty()).then_some(step));
                match (statement.first().and_then(Token::word), statement.get(1)) {
                    (Some("return"), None) => is_conditional = true,
                    (Some("return"), _) => self.has_returned = true,
                    (Some("call"), Some(callee)) => {
                        self.subroutine(callee.word().unwrap_or_default(), step.is_conditional, depth + 1);
                    }
                    _ => {}
                }
                if last.is(b'{') {
                    self.openers.push(if statement.is_empty() {
                        step.opener
                    } else {
                        Some(self.steps.len() - 1)
                    });
                } else if last.is(b'}') {
                    self.openers.pop();
                }
                blocks += isize::from(last.is(b'{')) - isize::from(last.is(b'}'));
            }
        }
    }
}
