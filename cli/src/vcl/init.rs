//! Following `vcl_init`, to find the statements that make each filter and route, and whether they surely run.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;

use super::lexer::{DEEPEST, Kind, Token, bracketed};

/// A `new`, whose method is `filter`, or a call of a filter's method.
pub(super) struct Statement<'a> {
    pub(super) method: &'a Token,
    pub(super) arguments: &'a [Token],
    /// Why it may not run.
    pub(super) doubt: Doubt,
    pub(super) follows_include: bool,
}

/// What a `use` or a `leave` is called on.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Receiver<'a> {
    Module,
    Filter(&'a str),
    Rules,
}

#[derive(Default)]
pub(super) struct Init<'a> {
    /// The statements of each filter, by its name.
    pub(super) filters: BTreeMap<&'a str, Vec<Statement<'a>>>,
    pub(super) routes: Vec<(Receiver<'a>, Statement<'a>)>,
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
    found: Init<'a>,
    rules: Vec<&'a str>,
    has_include: bool,
    calling: Vec<&'a str>,
    /// Whether each subroutine was followed with no doubt. A second run adds nothing to a filter.
    followed: HashMap<&'a str, bool>,
    from_init: Returned,
}

pub(super) fn follow(mut tokens: &[Token]) -> Result<Init<'_>> {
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
        let call_at = |at: usize| {
            let (arguments, rest) = bracketed(&tokens[at + 1..]);
            let is_whole = rest.is_empty() && tokens.len() > at + 1;
            is_whole
                .then(|| Statement { method: &tokens[at], arguments, doubt, follows_include })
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
                Some("filter") => self.found.filters.entry(name).or_default().push(call_at(5)?),
                _ => self.rules.push(name),
            },
            (Some(name), None, Some("hook")) if is_module(name) => self.has_include = true,
            (Some(name), None, Some("leave")) if is_module(name) => {
                self.found.routes.push((Receiver::Module, call_at(2)?));
            }
            (Some(name), None, Some("use")) if self.rules.contains(&name) => {
                self.found.routes.push((Receiver::Rules, call_at(2)?));
            }
            (Some(name), None, Some("use")) if self.found.filters.contains_key(name) => {
                self.found.routes.push((Receiver::Filter(name), call_at(2)?));
            }
            (Some(name), None, Some(_)) if self.found.filters.contains_key(name) => {
                self.found.filters.entry(name).or_default().push(call_at(2)?);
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
        } else if self.followed.get(name).is_some_and(|&surely| surely || doubt.is_some()) {
            return Ok(());
        }
        let bodies = match self.subroutines.get(name) {
            Some(bodies) => bodies.clone(),
            None if name.starts_with("vcl_") => Vec::new(),
            None => return Err(token.error(format!("there is no subroutine {name}"))),
        };
        self.followed.insert(name, doubt.is_none());
        self.calling.push(name);
        let mut returned = Returned::No;
        bodies.into_iter().try_for_each(|body| self.block(body, doubt, &mut returned))?;
        self.calling.pop();
        Ok(())
    }

    fn note_inline_c(&mut self, token: &'a Token, code: &[u8]) {
        let holds = |text: &str| memchr::memmem::find(code, text.as_bytes()).is_some();
        for (name, statements) in &mut self.found.filters {
            if holds(&format!("vo_{name}")) || holds("VGC_function_") {
                statements.push(Statement {
                    method: token,
                    arguments: &[],
                    doubt: Some("is C that may change the filter"),
                    follows_include: false,
                });
            }
        }
    }
}
