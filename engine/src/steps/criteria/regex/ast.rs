//! A regex as a tree, and the literals that its matches must hold.

use crate::steps::criteria::byte_set::ByteSet;

#[derive(Clone)]
pub(crate) enum Ast {
    Byte(ByteSet),
    Concat(Vec<Ast>),
    Either(Vec<Ast>),
    Repeat {
        sub: Box<Ast>,
        min: u32,
        max: Option<u32>,
    },
    /// The start of the subject. Every other anchor is spelt with lookaround.
    Start,
    /// A lookbehind holds no lookaround of its own.
    Look {
        sub: Box<Ast>,
        is_behind: bool,
        is_negated: bool,
    },
}

impl Ast {
    pub(super) const EMPTY: Self = Self::Concat(Vec::new());
    const ANY_BYTE: Self = Self::Byte(ByteSet::ALL);

    pub(crate) fn literal(bytes: &[u8]) -> Self {
        Self::Concat(bytes.iter().map(|&byte| Self::Byte(ByteSet::one(byte))).collect())
    }

    pub(crate) fn anything() -> Self {
        Self::Repeat { sub: Box::new(Self::ANY_BYTE), min: 0, max: None }
    }

    fn look(self, is_behind: bool, is_negated: bool) -> Self {
        Self::Look { sub: Box::new(self), is_behind, is_negated }
    }

    pub(crate) fn not_ahead(self) -> Self {
        self.look(false, true)
    }

    pub(crate) fn end() -> Self {
        Self::ANY_BYTE.not_ahead()
    }

    pub(super) fn line_end() -> Self {
        Self::Byte(ByteSet::one(b'\n').negated_if(true)).not_ahead()
    }

    /// The end, or before a final newline.
    pub(super) fn last_line_end() -> Self {
        Self::Concat(vec![Self::line_end(), Self::Concat(vec![Self::ANY_BYTE; 2]).not_ahead()])
    }

    /// No line starts after a final newline.
    pub(super) fn line_start() -> Self {
        let after_newline = vec![Self::literal(b"\n").look(true, false), Self::ANY_BYTE.look(false, false)];
        Self::Either(vec![Self::Start, Self::Concat(after_newline)])
    }

    pub(super) fn word_boundary(is_negated: bool) -> Self {
        let word = || Self::Byte(ByteSet::of(|byte| byte.is_ascii_alphanumeric() || byte == b'_'));
        let after = |is_word: bool| {
            Self::Concat(vec![word().look(true, !is_word), word().look(false, is_word != is_negated)])
        };
        Self::Either(vec![after(true), after(false)])
    }

    pub(super) fn has_lookaround(&self) -> bool {
        match self {
            Self::Byte(_) | Self::Start => false,
            Self::Concat(items) | Self::Either(items) => items.iter().any(Self::has_lookaround),
            Self::Repeat { sub, .. } => sub.has_lookaround(),
            Self::Look { .. } => true,
        }
    }

    fn only_byte(&self, any_case: bool) -> Option<u8> {
        if let Self::Byte(set) = self { set.only(any_case) } else { None }
    }

    /// Literals of which every subject that matches starts with one.
    pub(crate) fn anchored_prefixes(&self, any_case: bool) -> Option<Vec<Vec<u8>>> {
        match self {
            Self::Concat(items) => match items.split_first()? {
                (Self::Start, rest) => Self::prefixes(rest, any_case),
                (first, _) => first.anchored_prefixes(any_case),
            },
            Self::Either(branches) => union(branches, |branch| branch.anchored_prefixes(any_case)),
            _ => None,
        }
    }

    fn prefixes(items: &[Self], any_case: bool) -> Option<Vec<Vec<u8>>> {
        let items =
            &items[items.iter().position(|item| !matches!(item, Self::Start | Self::Look { .. }))?..];
        let of_one = |item: &Self| Self::prefixes(std::slice::from_ref(item), any_case);
        match &items[0] {
            Self::Concat(inner) => Self::prefixes(inner, any_case),
            Self::Either(branches) => union(branches, of_one),
            Self::Repeat { sub, min: 1.., .. } => of_one(sub),
            first => first
                .only_byte(any_case)
                .map(|_| vec![items.iter().map_while(|item| item.only_byte(any_case)).collect()]),
        }
    }

    /// Choices, each of literals of which every subject that matches holds one.
    pub(crate) fn required_literals(&self, any_case: bool) -> Vec<Vec<Vec<u8>>> {
        let byte = |item: &Self| item.only_byte(any_case);
        match self {
            Self::Byte(_) => byte(self).map(|byte| vec![vec![byte]]).into_iter().collect(),
            Self::Concat(items) => {
                let runs = items.chunk_by(|a, b| byte(a).and(byte(b)).is_some());
                runs.flat_map(|run| match run {
                    [item] => item.required_literals(any_case),
                    _ => vec![vec![run.iter().filter_map(byte).collect()]],
                })
                .collect()
            }
            Self::Either(branches) => {
                let longest = |branch: &Self| {
                    branch
                        .required_literals(any_case)
                        .into_iter()
                        .max_by_key(|choice| choice.iter().map(Vec::len).min())
                };
                union(branches, longest).into_iter().collect()
            }
            Self::Repeat { sub, min: 1.., .. } | Self::Look { sub, is_negated: false, .. } => {
                sub.required_literals(any_case)
            }
            _ => Vec::new(),
        }
    }
}

fn union(branches: &[Ast], literals: impl Fn(&Ast) -> Option<Vec<Vec<u8>>>) -> Option<Vec<Vec<u8>>> {
    Some(branches.iter().map(literals).collect::<Option<Vec<_>>>()?.concat())
}
