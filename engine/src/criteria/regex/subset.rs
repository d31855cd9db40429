//! The part of PCRE2's syntax that a finite automaton can run with the same meaning.
//!
//! The parser sees only patterns that PCRE2 has accepted, and gives `None` at anything it does not
//! know. The `regex` crate's own parser would accept `a++`, `[a&&b]` or `\<` with another meaning.

use regex_syntax::hir::{Class, ClassBytes, ClassBytesRange, Hir, Look, Repetition};

use crate::criteria::byte_set::ByteSet;
use crate::escape::hex_value;

const DEEPEST_GROUP: usize = 32;

pub(super) struct Parsed {
    pub(super) hir: Hir,
    /// The pattern matches where `hir` does not.
    pub(super) negated: bool,
}

pub(super) fn parse(pattern: &[u8], caseless: bool) -> Option<Parsed> {
    let mut parser = Parser { rest: pattern, caseless, depth: 0 };
    parser.caseless |= parser.eat(b"(?i)");
    // `^(?!a|b)` is how VCL says "all but these".
    let negated = parser.eat(b"^(?!");
    let mut hir = parser.alternatives()?.hir;
    if negated {
        hir = Hir::concat(vec![Hir::look(Look::Start), hir]);
        parser.eat(b")").then_some(())?;
        parser.eat(b".*");
    }
    parser.rest.is_empty().then_some(Parsed { hir, negated })
}

struct Parser<'a> {
    rest: &'a [u8],
    caseless: bool,
    depth: usize,
}

struct Node {
    hir: Hir,
    /// `$` also matches before a final newline. The automaton consumes that newline, which is the
    /// same only if nothing follows.
    has_dollar: bool,
}

impl From<Hir> for Node {
    fn from(hir: Hir) -> Self {
        Self { hir, has_dollar: false }
    }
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

    fn alternatives(&mut self) -> Option<Node> {
        let mut branches = vec![self.sequence()?];
        while self.eat(b"|") {
            branches.push(self.sequence()?);
        }
        let has_dollar = branches.iter().any(|branch| branch.has_dollar);
        Some(Node {
            hir: Hir::alternation(branches.into_iter().map(|branch| branch.hir).collect()),
            has_dollar,
        })
    }

    fn sequence(&mut self) -> Option<Node> {
        let (mut items, mut has_dollar) = (Vec::new(), false);
        while !matches!(self.rest.first(), None | Some(b'|' | b')')) {
            if has_dollar {
                return None;
            }
            let atom = self.atom()?;
            has_dollar = atom.has_dollar;
            items.push(if has_dollar { atom.hir } else { self.repeated(atom.hir)? });
        }
        Some(Node { hir: Hir::concat(items), has_dollar })
    }

    fn repeated(&mut self, sub: Hir) -> Option<Hir> {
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
        // Laziness changes where a match ends, not whether there is one.
        self.eat(b"?");
        // PCRE2 10.42 lets an anchor inside `{0}` anchor the whole pattern.
        (max != Some(0)).then(|| Hir::repetition(Repetition { min, max, greedy: true, sub: Box::new(sub) }))
    }

    fn number(&mut self) -> Option<u32> {
        let (digits, rest) =
            self.rest.split_at(self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let number = str::from_utf8(digits).ok()?.parse().ok()?;
        self.rest = rest;
        Some(number)
    }

    fn atom(&mut self) -> Option<Node> {
        const ANCHORS: [(&[u8], Look); 5] = [
            (b"^", Look::Start),
            (b"\\A", Look::Start),
            (b"\\z", Look::End),
            (b"\\b", Look::WordAscii),
            (b"\\B", Look::WordAsciiNegate),
        ];
        if let Some((_, look)) = ANCHORS.iter().find(|(text, _)| self.eat(text)) {
            return Some(Hir::look(*look).into());
        }
        let set = match self.next()? {
            b'(' => return self.group(),
            b'$' => {
                let newline =
                    Repetition { min: 0, max: Some(1), greedy: true, sub: Box::new(Hir::literal(*b"\n")) };
                return Some(Node {
                    hir: Hir::concat(vec![Hir::repetition(newline), Hir::look(Look::End)]),
                    has_dollar: true,
                });
            }
            b'*' | b'+' | b'?' | b'{' => return None,
            b'.' => ByteSet::of(|byte| byte != b'\n'),
            b'[' => self.class()?,
            b'\\' => match self.escape()? {
                Escape::Byte(byte) => ByteSet::range(byte, byte).caseless_if(self.caseless),
                Escape::Set(set) => set,
            },
            byte => ByteSet::range(byte, byte).caseless_if(self.caseless),
        };
        let ranges =
            (0..=u8::MAX).filter(|&byte| set.contains(byte)).map(|byte| ClassBytesRange::new(byte, byte));
        Some(Hir::class(Class::Bytes(ClassBytes::new(ranges))).into())
    }

    fn group(&mut self) -> Option<Node> {
        let outer_caseless = self.caseless;
        // After any other `(?` or `(*`, `atom` meets the `?` or `*` and gives up.
        if !self.eat(b"?:") && self.eat(b"?i:") {
            self.caseless = true;
        }
        self.depth += 1;
        let inner = (self.depth <= DEEPEST_GROUP).then(|| self.alternatives())??;
        self.depth -= 1;
        self.caseless = outer_caseless;
        self.eat(b")").then_some(inner)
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
        Some(set.caseless_if(self.caseless).negated_if(negated))
    }

    fn class_item(&mut self) -> Option<ByteSet> {
        let first = self.class_member()?;
        let is_range = matches!(self.rest, [b'-', after, ..] if *after != b']') && self.eat(b"-");
        match (first, is_range) {
            (Escape::Set(set), false) => Some(set),
            (Escape::Byte(byte), false) => Some(ByteSet::range(byte, byte)),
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
