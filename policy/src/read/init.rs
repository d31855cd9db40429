//! Following `vcl_init`, to find the statements that make each filter and route, and whether they surely run.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;

use crate::lexer::{DEEPEST, Kind, Token, bracketed};

/// With more, subroutines that call each other twice would take for ever.
const MOST_STATEMENTS: usize = 1_000_000;

/// A `new`, whose method is `filter`, or a call.
pub(super) struct Statement<'a> {
    pub(super) receiver: Receiver<'a>,
    pub(super) method: &'a Token,
    pub(super) arguments: &'a [Token],
    /// Why it may not run.
    pub(super) doubt: Doubt,
    pub(super) follows_include: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Receiver<'a> {
    Module,
    Filter(&'a str),
    Rules,
}

impl<'a> Statement<'a> {
    pub(super) fn filter(&self) -> Option<&'a str> {
        if let Receiver::Filter(name) = self.receiver { Some(name) } else { None }
    }

    pub(super) fn is_route(&self) -> bool {
        matches!(self.method.word(), Some("use" | "leave"))
    }

    /// Whether it can do more when it runs again after other statements.
    pub(super) fn minds_order(&self) -> bool {
        matches!(self.method.word(), Some("tidy_path" | "add_filter" | "limit_misses"))
    }
}

type Doubt = Option<&'static str>;

/// Whether a `return` has been taken.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Eq, Ord)]
enum Returned {
    #[default]
    No,
    Perhaps,
    Yes,
}

#[derive(Default)]
struct Walk<'a> {
    module_names: Vec<&'a str>,
    /// A built-in subroutine can have several bodies.
    subroutines: HashMap<&'a str, Vec<&'a [Token]>>,
    found: Vec<Statement<'a>>,
    filters: BTreeSet<&'a str>,
    rules: Vec<&'a str>,
    has_include: bool,
    calling: Vec<&'a str>,
    /// The subroutines whose second run would add nothing, and whether each was followed with no doubt.
    followed: HashMap<&'a str, bool>,
    from_init: Returned,
}

pub(super) fn follow(mut tokens: &[Token]) -> Result<Vec<Statement<'_>>> {
    let mut walk = Walk::default();
    while let [first, rest @ ..] = tokens {
        let word = |at: usize| rest.get(at).and_then(Token::word);
        tokens = match (first.word(), word(0)) {
            (Some("import"), Some("querystring")) => {
                walk.module_names.push(word(2).filter(|_| word(1) == Some("as")).unwrap_or("querystring"));
                rest
            }
            (Some("sub"), Some(name)) => {
                let (body, rest) = bracketed(&rest[1..]);
                walk.subroutines.entry(name).or_default().push(body);
                rest
            }
            _ if first.nesting() > 0 => bracketed(tokens).1,
            _ => rest,
        };
    }
    for body in walk.subroutines.get("vcl_init").cloned().unwrap_or_default() {
        walk.block(body, None, &mut Returned::No)?;
    }
    Ok(walk.found)
}

impl<'a> Walk<'a> {
    fn block(
        &mut self,
        mut tokens: &'a [Token],
        mut doubt: Doubt,
        from_subroutine: &mut Returned,
    ) -> Result<()> {
        let mut is_branch = false;
        while let [first, rest @ ..] = tokens {
            match self.from_init.max(*from_subroutine) {
                Returned::No => {}
                Returned::Perhaps => doubt = doubt.or(Some("follows a `return` under `if`")),
                Returned::Yes => break,
            }
            if first.is(b'{') {
                let body;
                (body, tokens) = bracketed(tokens);
                self.block(
                    body,
                    doubt.or(std::mem::take(&mut is_branch).then_some("is under `if`")),
                    from_subroutine,
                )?;
            } else if matches!(first.word(), Some("if" | "else" | "elif" | "elsif" | "elseif")) {
                let condition;
                (condition, tokens) = if rest.first().is_some_and(|next| next.is(b'(')) {
                    bracketed(rest)
                } else {
                    (&[][..], rest)
                };
                self.follow_mentions(condition)?;
                is_branch = true;
            } else if let Kind::InlineC(code) = &first.kind {
                self.note_inline_c(first, code);
                tokens = rest;
            } else {
                let end = tokens.iter().position(|token| token.is(b';') || token.is(b'{'));
                let end = end
                    .filter(|&end| tokens[end].is(b';'))
                    .ok_or_else(|| first.error("this statement lacks its `;`"))?;
                self.statement(&tokens[..end], doubt, from_subroutine)?;
                tokens = &tokens[end + 1..];
            }
        }
        Ok(())
    }

    fn statement(&mut self, tokens: &'a [Token], doubt: Doubt, from_subroutine: &mut Returned) -> Result<()> {
        let word = |at: usize| tokens.get(at).and_then(Token::word);
        let follows_include = self.has_include;
        let is_module = |name: &str| self.module_names.contains(&name);
        let call_at = |receiver, at: usize| {
            let (arguments, rest) = bracketed(&tokens[at + 1..]);
            let is_whole = rest.is_empty() && tokens.len() > at + 1;
            is_whole
                .then(|| Statement { receiver, method: &tokens[at], arguments, doubt, follows_include })
                .ok_or_else(|| tokens[at].error("expected (arguments);"))
        };
        let returned = if doubt.is_some() { Returned::Perhaps } else { Returned::Yes };
        match (word(0), word(1), word(2)) {
            (Some("return"), ..) if tokens.len() == 1 => *from_subroutine = returned,
            // A VCL that is in use did not fail.
            (Some("return"), _, Some("fail")) if doubt.is_some() => {}
            (Some("return"), _, Some("fail")) => return Err(tokens[0].error("vcl_init always fails here")),
            (Some("return"), ..) => self.from_init = returned,
            (Some("call"), Some(_), _) => self.follow(&tokens[1], doubt)?,
            (Some("new"), Some(name), _) if word(3).is_some_and(is_module) => match word(5) {
                Some("filter") => {
                    self.found.push(call_at(Receiver::Filter(name), 5)?);
                    self.filters.insert(name);
                }
                _ => self.rules.push(name),
            },
            (Some(name), None, Some("hook")) if is_module(name) => self.has_include = true,
            (Some(name), None, Some("leave")) if is_module(name) => {
                self.found.push(call_at(Receiver::Module, 2)?);
            }
            (Some(name), None, Some("use")) if self.rules.contains(&name) => {
                self.found.push(call_at(Receiver::Rules, 2)?);
            }
            (Some(name), None, Some(_)) if self.filters.contains(name) => {
                self.found.push(call_at(Receiver::Filter(name), 2)?);
            }
            _ => self.follow_mentions(tokens)?,
        }
        Ok(())
    }

    /// Another module can run a subroutine that it is handed.
    fn follow_mentions(&mut self, tokens: &'a [Token]) -> Result<()> {
        for around in tokens.windows(3) {
            let is_argument = b"(,=".iter().any(|&symbol| around[0].is(symbol))
                && (around[2].is(b')') || around[2].is(b','));
            if is_argument
                && around[1]
                    .word()
                    .is_some_and(|name| self.subroutines.contains_key(name) && !self.calling.contains(&name))
            {
                self.follow(&around[1], Some("is in a subroutine that another module may call"))?;
            }
        }
        Ok(())
    }

    fn follow(&mut self, token: &'a Token, doubt: Doubt) -> Result<()> {
        let name = token.word().unwrap_or_default();
        if self.calling.contains(&name) {
            return Err(token.error(format!("{name} calls itself")));
        } else if self.calling.len() == DEEPEST {
            return Err(token.error(format!("calls nest more than {DEEPEST} deep")));
        } else if self.found.len() > MOST_STATEMENTS {
            return Err(token.error(format!("vcl_init runs more than {MOST_STATEMENTS} statements")));
        } else if self.followed.get(name).is_some_and(|&surely| surely || doubt.is_some()) {
            return Ok(());
        }
        let bodies = match self.subroutines.get(name) {
            Some(bodies) => bodies.clone(),
            None if name.starts_with("vcl_") => Vec::new(),
            None => return Err(token.error(format!("there is no subroutine {name}"))),
        };
        self.calling.push(name);
        let (mut returned, start) = (Returned::No, self.found.len());
        bodies.into_iter().try_for_each(|body| self.block(body, doubt, &mut returned))?;
        self.calling.pop();
        if !self.found[start..].iter().any(Statement::minds_order) {
            self.followed.insert(name, doubt.is_none());
        }
        Ok(())
    }

    fn note_inline_c(&mut self, token: &'a Token, code: &[u8]) {
        let holds = |text: &str| memchr::memmem::find(code, text.as_bytes()).is_some();
        for name in &self.filters {
            if holds(&format!("vo_{name}")) || holds("VGC_function_") {
                self.found.push(Statement {
                    receiver: Receiver::Filter(name),
                    method: token,
                    arguments: &[],
                    doubt: Some("is C that may change the filter"),
                    follows_include: false,
                });
            }
        }
    }
}
