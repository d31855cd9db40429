//! PCRE2's syntax, as far as an automaton can follow it.
//!
//! The parser sees only patterns that PCRE2 has accepted, and gives `None` at anything it does not
//! know. The `regex` crate's parser has no lookaround, and accepts `a++`, `[a&&b]` or `\<` with
//! another meaning.

use super::ast::Ast;
use crate::query::escape::hex_value;
use crate::steps::criteria::byte_set::ByteSet;

const DEEPEST_GROUP: usize = 32;

pub(super) struct Parsed {
    pub(super) ast: Ast,
    /// Otherwise it matches all that the pattern does, and more.
    pub(super) is_exact: bool,
}

pub(super) fn parse(pattern: &[u8], caseless: bool) -> Option<Parsed> {
    let flags = Flags { caseless, dot_all: false, multiline: false };
    let mut parser = Parser { rest: pattern, flags, depth: 0, approximations: 0 };
    let ast = parser.alternatives()?;
    parser.rest.is_empty().then_some(Parsed { ast, is_exact: parser.approximations == 0 })
}

struct Parser<'a> {
    rest: &'a [u8],
    flags: Flags,
    depth: usize,
    approximations: usize,
}

#[derive(Clone, Copy)]
struct Flags {
    caseless: bool,
    dot_all: bool,
    multiline: bool,
}

enum Escape {
    Byte(u8),
    Set(ByteSet),
}

impl Parser<'_> {
    fn eat(&mut self, text: &[u8]) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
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
        while !matches!(self.rest.first(), None | Some(b'|' | b')')) {
            let atom = self.atom()?;
            match self.repeated(atom)? {
                Ast::Concat(inner) => items.extend(inner),
                item => items.push(item),
            }
        }
        Some(Ast::Concat(items))
    }

    fn repeated(&mut self, sub: Ast) -> Option<Ast> {
        let (min, max) = if self.eat(b"*") {
            (0, None)
        } else if self.eat(b"+") {
            (1, None)
        } else if self.eat(b"?") {
            (0, Some(1))
        } else if self.eat(b"{") {
            let min = self.number()?;
            let max = if self.eat(b",") { self.number() } else { Some(min) };
            self.eat(b"}").then_some((min, max))?
        } else {
            return Some(sub);
        };
        // PCRE2 10.42 lets an anchor inside `{0}` anchor the whole pattern.
        let repeat = (max != Some(0)).then(|| Ast::Repeat { sub: Box::new(sub), min, max })?;
        // Laziness changes where a match ends, not whether there is one.
        Some(if !self.eat(b"?") && self.eat(b"+") { self.approximate(repeat) } else { repeat })
    }

    fn number(&mut self) -> Option<u32> {
        let (digits, rest) =
            self.rest.split_at(self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let number = str::from_utf8(digits).ok()?.parse().ok()?;
        self.rest = rest;
        Some(number)
    }

    fn atom(&mut self) -> Option<Ast> {
        let set = match self.next()? {
            b'(' => return self.group(),
            b'^' => return Some(if self.flags.multiline { Ast::line_start() } else { Ast::Start }),
            b'$' => return Some(if self.flags.multiline { Ast::line_end() } else { Ast::last_line_end() }),
            b'*' | b'+' | b'?' | b'{' => return None,
            b'.' if self.flags.dot_all => ByteSet::ALL,
            b'.' => ByteSet::one(b'\n').negated_if(true),
            b'[' => self.class()?,
            b'\\' => return self.escaped_atom(),
            byte => ByteSet::one(byte).caseless_if(self.flags.caseless),
        };
        Some(Ast::Byte(set))
    }

    fn escaped_atom(&mut self) -> Option<Ast> {
        let special = match self.rest {
            [b'A', ..] => Ast::Start,
            [b'z', ..] => Ast::end(),
            [b'Z', ..] => Ast::last_line_end(),
            [letter @ (b'b' | b'B'), ..] => Ast::word_boundary(*letter == b'B'),
            // More digits could be a byte in octal.
            [b'1'..=b'9', rest @ ..] if !rest.first().is_some_and(u8::is_ascii_digit) => {
                self.approximate(Ast::anything())
            }
            _ => {
                return Some(Ast::Byte(match self.escape()? {
                    Escape::Byte(byte) => ByteSet::one(byte).caseless_if(self.flags.caseless),
                    Escape::Set(set) => set,
                }));
            }
        };
        self.next().and(Some(special))
    }

    fn group(&mut self) -> Option<Ast> {
        const LOOKS: [(&[u8], bool, bool); 4] =
            [(b"?=", false, false), (b"?!", false, true), (b"?<=", true, false), (b"?<!", true, true)];
        let (outer_flags, approximations) = (self.flags, self.approximations);
        let look = LOOKS.iter().find(|(opening, ..)| self.eat(opening));
        let is_atomic = look.is_none() && self.eat(b"?>");
        if look.is_none() && !is_atomic {
            if self.eat(b"?<") || self.eat(b"?P<") {
                while self.next()? != b'>' {}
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
            Some((_, true, _)) if inner.has_lookaround() => self.approximate(Ast::EMPTY),
            Some(&(_, is_behind, is_negated)) => Ast::Look { sub: Box::new(inner), is_behind, is_negated },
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
                b'-' => value = false,
                end @ (b':' | b')') => return Some(end),
                _ => return None,
            }
        }
    }

    fn escape(&mut self) -> Option<Escape> {
        let letter = self.next()?;
        let class = |is_member: fn(u8) -> bool| {
            Escape::Set(ByteSet::of(is_member).negated_if(letter.is_ascii_uppercase()))
        };
        Some(match letter {
            b'd' | b'D' => class(|byte| byte.is_ascii_digit()),
            b'w' | b'W' => class(|byte| byte.is_ascii_alphanumeric() || byte == b'_'),
            b's' | b'S' => class(|byte| matches!(byte, b' ' | b'\t'..=b'\r')),
            b't' => Escape::Byte(b'\t'),
            b'n' => Escape::Byte(b'\n'),
            b'r' => Escape::Byte(b'\r'),
            b'x' => {
                let mut digit = || self.next().filter(u8::is_ascii_hexdigit).map(hex_value);
                Escape::Byte(digit()? << 4 | digit()?)
            }
            _ if letter.is_ascii_alphanumeric() => return None,
            _ => Escape::Byte(letter),
        })
    }

    fn class(&mut self) -> Option<ByteSet> {
        let negated = self.eat(b"^");
        let mut set = self.class_item()?;
        while !self.eat(b"]") {
            set = set.union(self.class_item()?);
        }
        Some(set.caseless_if(self.flags.caseless).negated_if(negated))
    }

    fn class_item(&mut self) -> Option<ByteSet> {
        let first = self.class_member()?;
        let is_range = matches!(self.rest, [b'-', after, ..] if *after != b']') && self.eat(b"-");
        match (first, is_range) {
            (Escape::Set(set), false) => Some(set),
            (Escape::Byte(byte), false) => Some(ByteSet::one(byte)),
            (Escape::Byte(low), true) => match self.class_member()? {
                Escape::Byte(high) => Some(ByteSet::range(low, high)),
                Escape::Set(_) => None,
            },
            (Escape::Set(_), true) => None,
        }
    }

    fn class_member(&mut self) -> Option<Escape> {
        if let Some((set, rest)) = ByteSet::posix_class(self.rest) {
            self.rest = rest;
            return Some(Escape::Set(set));
        }
        match self.next()? {
            b'[' if matches!(self.rest.first(), Some(b':' | b'.' | b'=')) => None,
            b'\\' => self.escape(),
            byte => Some(Escape::Byte(byte)),
        }
    }
}
