//! PCRE2's syntax, as far as an automaton can follow it.
//!
//! The parser sees only patterns that PCRE2 has accepted, and gives `None` at anything it does not
//! know. It asks PCRE2 which bytes a class or an escape stands for. The `regex` crate's parser has no
//! lookaround, and accepts `a++`, `[a&&b]` or `\<` with another meaning.

use regex_syntax::hir::Look;
use rustc_hash::FxHashMap;

use super::ast::Ast;
use super::pcre;
use crate::steps::criteria::byte_set::ByteSet;

/// The tree is walked by recursion, on the stack of the thread that loads VCL.
const DEEPEST_GROUP: usize = 100;

/// The tree, and whether it is exact. Otherwise it matches all that the pattern does, and more.
pub(super) fn parse(pattern: &[u8], caseless: bool, keeps_lookaround: bool) -> Option<(Ast, bool)> {
    let flags = Flags { caseless, ..Flags::default() };
    let groups = memchr::memchr_iter(b'(', pattern).count();
    let mut parser = Parser { rest: pattern, flags, groups, keeps_lookaround, ..Parser::default() };
    let ast = parser.alternatives()?;
    parser.rest.is_empty().then_some((ast, parser.approximations == 0))
}

#[derive(Default)]
struct Parser<'a> {
    rest: &'a [u8],
    flags: Flags,
    is_quoting: bool,
    depth: usize,
    /// No fewer than there are.
    groups: usize,
    keeps_lookaround: bool,
    approximations: usize,
    sets: FxHashMap<(&'a [u8], bool), Option<ByteSet>>,
}

#[derive(Clone, Copy, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are PCRE2's independent options")]
struct Flags {
    caseless: bool,
    dot_all: bool,
    multiline: bool,
    extended: bool,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, text: &[u8]) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn pass(&mut self, end: u8) {
        while self.next().is_some_and(|byte| byte != end) {}
    }

    /// Passes over comments and the marks of quoting. It returns what follows, unless that is quoted.
    fn syntax(&mut self) -> Option<u8> {
        loop {
            match self.rest {
                [b'\\', b'E', rest @ ..] => (self.rest, self.is_quoting) = (rest, false),
                _ if self.is_quoting => return None,
                [b'\\', b'Q', rest @ ..] => (self.rest, self.is_quoting) = (rest, true),
                [b'(', b'?', b'#', ..] => self.pass(b')'),
                [b'#', ..] if self.flags.extended => self.pass(b'\n'),
                [b' ' | b'\t'..=b'\r' | 0x85, rest @ ..] if self.flags.extended => self.rest = rest,
                _ => return self.rest.first().copied(),
            }
        }
    }

    fn approximate(&mut self, wider: Ast) -> Ast {
        self.approximations += 1;
        wider
    }

    fn alternatives(&mut self) -> Option<Ast> {
        let mut branches = vec![self.sequence()?];
        while self.eat(b"|") {
            branches.push(self.sequence()?);
        }
        if branches.len() == 1 { branches.pop() } else { Some(Ast::Either(branches)) }
    }

    fn sequence(&mut self) -> Option<Ast> {
        let mut items = Vec::new();
        while !matches!(self.syntax(), Some(b'|' | b')')) && !self.rest.is_empty() {
            let atom = self.atom()?;
            match self.repeated(atom)? {
                Ast::Concat(inner) => items.extend(inner),
                item => items.push(item),
            }
        }
        Some(Ast::Concat(items))
    }

    fn repeated(&mut self, sub: Ast) -> Option<Ast> {
        let (len, min, max) = match self.syntax() {
            Some(b'*') => (1, 0, None),
            Some(b'+') => (1, 1, None),
            Some(b'?') => (1, 0, Some(1)),
            Some(b'{') => match counts(self.rest) {
                Some(counts) => counts,
                None => return Some(sub),
            },
            _ => return Some(sub),
        };
        self.rest = &self.rest[len..];
        // PCRE2 10.42 lets an anchor inside `{0}` anchor the whole pattern.
        let repeat = (max != Some(0) || matches!(sub, Ast::Byte(_))).then(|| sub.repeat(min, max))?;
        // Laziness changes where a match ends, not whether there is one.
        let is_possessive = self.syntax().is_some() && !self.eat(b"?") && self.eat(b"+");
        Some(if is_possessive { self.approximate(repeat) } else { repeat })
    }

    fn atom(&mut self) -> Option<Ast> {
        let (whole, not_newline) = (self.rest, ByteSet::ALL.with(b'\n', false));
        let set = match self.next()? {
            byte if self.is_quoting => ByteSet::one(byte).caseless_if(self.flags.caseless),
            b'(' => return self.group(),
            // No line starts after a final newline.
            b'^' if self.flags.multiline => {
                let after_newline = self.around(Ast::Byte(ByteSet::one(b'\n')), true, false);
                return Some(Ast::Either(vec![Ast::START, after_newline]));
            }
            b'$' if self.flags.multiline => return Some(self.around(Ast::one_of(not_newline), false, true)),
            b'^' => return Some(Ast::START),
            b'$' => return Some(Ast::DOLLAR),
            b'*' | b'+' | b'?' => return None,
            b'.' => not_newline.with(b'\n', self.flags.dot_all),
            b'[' if whole.starts_with(b"[[:<:]]") || whole.starts_with(b"[[:>:]]") => return None,
            // It ends at the first `]` with which PCRE2 accepts it.
            b'[' => memchr::memchr_iter(b']', whole).take(64).find_map(|end| self.set(whole, end + 1))?,
            b'\\' => return self.escape(whole),
            byte => ByteSet::one(byte).caseless_if(self.flags.caseless),
        };
        Some(Ast::one_of(set))
    }

    /// Reads the first `len` bytes of `whole`, which stand for one byte.
    fn set(&mut self, whole: &'a [u8], len: usize) -> Option<ByteSet> {
        let ((text, rest), caseless) = (whole.split_at_checked(len)?, self.flags.caseless);
        self.rest = rest;
        *self.sets.entry((text, caseless)).or_insert_with(|| pcre::bytes_of(text, caseless))
    }

    fn escape(&mut self, whole: &'a [u8]) -> Option<Ast> {
        let letter = self.next()?;
        let run = |most: usize, is_digit: fn(&u8) -> bool| {
            self.rest.iter().take(most).take_while(|byte| is_digit(byte)).count()
        };
        let (octal, decimal) = (run(2, |byte| matches!(byte, b'0'..=b'7')), run(9, u8::is_ascii_digit));
        let len = 2 + match letter {
            b'A' | b'G' => return Some(Ast::START),
            b'z' => return Some(Ast::END),
            b'Z' => return Some(Ast::DOLLAR),
            b'b' => return Some(Ast::Anchor(Look::WordAscii)),
            b'B' => return Some(Ast::Anchor(Look::WordAsciiNegate)),
            b'K' => return Some(Ast::EMPTY),
            b'g' | b'k' | b'R' | b'X' => return None,
            b'x' | b'o' | b'p' | b'P' if self.rest.starts_with(b"{") => memchr::memchr(b'}', self.rest)? + 1,
            b'c' | b'p' | b'P' => 1,
            b'x' => run(2, u8::is_ascii_hexdigit),
            b'0' => octal,
            // A number that is higher than that of any group is a byte in octal.
            b'1'..=b'7' if decimal > 0 && self.groups < 10 => octal,
            b'1'..=b'9' => return (decimal == 0).then(|| self.approximate(Ast::anything())),
            _ => 0,
        };
        Some(Ast::one_of(self.set(whole, len)?))
    }

    fn around(&mut self, sub: Ast, is_behind: bool, is_negated: bool) -> Ast {
        if self.keeps_lookaround { sub.around(is_behind, is_negated) } else { self.approximate(Ast::EMPTY) }
    }

    fn group(&mut self) -> Option<Ast> {
        const LOOKS: [(&[u8], bool, bool); 4] =
            [(b"?=", false, false), (b"?!", false, true), (b"?<=", true, false), (b"?<!", true, true)];
        let (outer_flags, approximations) = (self.flags, self.approximations);
        let look = LOOKS.iter().find(|(opening, ..)| self.eat(opening));
        let is_atomic = look.is_none() && self.eat(b"?>");
        if look.is_none() && !is_atomic && !self.eat(b"?|") {
            if self.eat(b"?'") {
                self.pass(b'\'');
            } else if self.eat(b"?<") || self.eat(b"?P<") {
                (!self.rest.starts_with(b"*")).then(|| self.pass(b'>'))?;
            } else if self.eat(b"?") && self.set_flags()? == b')' {
                // They hold until the enclosing group ends.
                return Some(Ast::EMPTY);
            }
        }
        self.depth += 1;
        // After `(*`, `atom` meets the `*` and gives up.
        let inner = (self.depth <= DEEPEST_GROUP).then(|| self.alternatives())??;
        (self.depth, self.flags) = (self.depth - 1, outer_flags);
        self.eat(b")").then_some(())?;
        Some(match look {
            None if is_atomic => self.approximate(inner),
            None => inner,
            // Negation would turn too wide a match into too narrow a one.
            Some((_, _, true)) if self.approximations > approximations => Ast::EMPTY,
            Some(&(_, is_behind, is_negated)) => self.around(inner, is_behind, is_negated),
        })
    }

    /// Reads the likes of `i-s`, and returns the `:` or `)` after them.
    fn set_flags(&mut self) -> Option<u8> {
        let mut value = true;
        loop {
            match self.next()? {
                b'i' => self.flags.caseless = value,
                b's' => self.flags.dot_all = value,
                b'm' => self.flags.multiline = value,
                b'x' if !self.rest.starts_with(b"x") => self.flags.extended = value,
                b'J' | b'U' | b'n' => {}
                b'^' => self.flags = Flags::default(),
                b'-' => value = false,
                end @ (b':' | b')') => return Some(end),
                _ => return None,
            }
        }
    }
}

/// The length and the bounds of the likes of `{2,5}` at the start of `pattern`. Other braces are literal.
fn counts(pattern: &[u8]) -> Option<(usize, u32, Option<u32>)> {
    let len = 2 + pattern[1..].iter().take_while(|byte| b"0123456789, \t".contains(byte)).count();
    // Versions differ on `{,2}` and on spaces. Alone, only what is literal compiles.
    pcre::check(pattern.get(..len).filter(|text| text.ends_with(b"}"))?).err()?;
    let mut numbers =
        str::from_utf8(&pattern[1..len - 1]).ok()?.split(',').map(|number| number.trim().parse().ok());
    let min = numbers.next()?.unwrap_or(0);
    Some((len, min, numbers.next().unwrap_or(Some(min))))
}
