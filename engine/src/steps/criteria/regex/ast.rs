//! A regex as a tree, and the literals that its matches must hold.

use regex_syntax::hir::Look;

use crate::steps::criteria::byte_set::ByteSet;

/// No subject holds NUL, so it stands for a newline that ends the subject. That makes `$` the end of a line.
pub(super) const FINAL_NEWLINE: u8 = 0;

#[derive(Clone, PartialEq)]
pub(crate) enum Ast {
    Byte(ByteSet),
    Concat(Vec<Ast>),
    Either(Vec<Ast>),
    Repeat {
        sub: Box<Ast>,
        min: u32,
        max: Option<u32>,
    },
    Anchor(Look),
    Around {
        sub: Box<Ast>,
        is_behind: bool,
        is_negated: bool,
    },
    /// A place at which this bit is set, for a lookaround that holds there.
    Mark(u32),
}

impl Ast {
    pub(super) const EMPTY: Self = Self::Concat(Vec::new());
    pub(crate) const START: Self = Self::Anchor(Look::Start);
    pub(crate) const END: Self = Self::Anchor(Look::End);
    pub(super) const DOLLAR: Self = Self::Anchor(Look::EndLF);

    pub(crate) fn one_of(set: ByteSet) -> Self {
        Self::Byte(set.with(FINAL_NEWLINE, set.contains(b'\n')))
    }

    pub(crate) fn literal(bytes: &[u8]) -> Self {
        Self::Concat(bytes.iter().map(|&byte| Self::one_of(ByteSet::one(byte))).collect())
    }

    pub(crate) fn anything() -> Self {
        Self::Byte(ByteSet::ALL).repeat(0, None)
    }

    pub(super) fn repeat(self, min: u32, max: Option<u32>) -> Self {
        Self::Repeat { sub: Box::new(self), min, max }
    }

    pub(super) fn around(self, is_behind: bool, is_negated: bool) -> Self {
        Self::Around { sub: Box::new(self), is_behind, is_negated }
    }

    /// What it is a sequence of.
    pub(super) fn items(&self) -> &[Self] {
        if let Self::Concat(items) = self { items } else { std::slice::from_ref(self) }
    }

    fn only_byte(&self, any_case: bool) -> Option<u8> {
        if let Self::Byte(set) = self { set.only(any_case) } else { None }
    }

    /// Literals of which every subject that matches starts with one.
    pub(crate) fn anchored_prefixes(&self, any_case: bool) -> Option<Vec<Vec<u8>>> {
        match self {
            Self::Concat(items) => match items.split_first()? {
                (Self::Anchor(Look::Start), rest) => Self::prefixes(rest, any_case),
                (first, _) => first.anchored_prefixes(any_case),
            },
            Self::Either(branches) => union(branches, |branch| branch.anchored_prefixes(any_case)),
            _ => None,
        }
    }

    pub(super) fn prefixes(items: &[Self], any_case: bool) -> Option<Vec<Vec<u8>>> {
        let items =
            &items[items.iter().position(|item| !matches!(item, Self::Anchor(_) | Self::Around { .. }))?..];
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
            Self::Repeat { sub, min: 1.., .. } | Self::Around { sub, is_negated: false, .. } => {
                sub.required_literals(any_case)
            }
            _ => Vec::new(),
        }
    }
}

fn union(branches: &[Ast], literals: impl Fn(&Ast) -> Option<Vec<Vec<u8>>>) -> Option<Vec<Vec<u8>>> {
    Some(branches.iter().map(literals).collect::<Option<Vec<_>>>()?.concat())
}
