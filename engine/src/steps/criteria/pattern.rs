//! A pattern by the strategy that matches it. With `ignore_case` it expects a lower-case subject.

use std::sync::Arc;

use super::glob::Glob;
use super::load_budget::LoadBudget;
use super::regex::{Ast, MatchBudget, Regex};
use super::verdict::Verdict;
use super::wildcard;

#[derive(Clone)]
pub(crate) enum Pattern {
    Exact(Box<[u8]>),
    Prefix(Box<[u8]>),
    Suffix(Box<[u8]>),
    Infix(Box<[u8]>),
    /// A `*` stands between two parts.
    Wildcard(Box<[u8]>),
    Glob(Arc<Glob>),
    Regex(Arc<Regex>),
}

/// Strings of which every match holds at least one.
pub(super) type Literals = Vec<Vec<u8>>;

impl Pattern {
    pub(super) fn string(string: &[u8], fold_case: bool) -> Self {
        Self::Exact(folded(string, fold_case).into())
    }

    pub(super) fn list_entry(entry: &[u8], fold_case: bool) -> Self {
        let mut entry = folded(entry, fold_case);
        entry.dedup_by(|a, b| (*a, *b) == (b'*', b'*'));
        let (strategy, literal): (fn(_) -> Self, _) = match entry.as_slice() {
            [b'*'] => (Self::Infix, &[][..]),
            [b'*', inner @ .., b'*'] => (Self::Infix, inner),
            [b'*', inner @ ..] => (Self::Suffix, inner),
            [inner @ .., b'*'] => (Self::Prefix, inner),
            whole => (Self::Exact, whole),
        };
        if literal.contains(&b'*') { Self::Wildcard(entry.into()) } else { strategy(literal.into()) }
    }

    pub(super) fn glob(source: &[u8], fold_case: bool) -> Self {
        let glob = Glob::new(source, fold_case);
        glob.as_wildcard().map_or_else(|| Self::Glob(Arc::new(glob)), |entry| Self::list_entry(&entry, false))
    }

    pub(super) fn regex(source: &[u8], fold_case: bool, budget: &LoadBudget) -> Result<Self, String> {
        Ok(Self::Regex(Arc::new(Regex::new(source, fold_case, budget)?)))
    }

    /// What it weighs in a [`LoadBudget`] beyond its text.
    pub(super) fn surcharge(&self) -> usize {
        8 + match self {
            Self::Exact(_) | Self::Prefix(_) | Self::Suffix(_) => 0,
            Self::Infix(bytes) | Self::Wildcard(bytes) => 3 * bytes.len(),
            Self::Glob(glob) => 8 * glob.len(),
            Self::Regex(regex) => regex.weight(),
        }
    }

    pub(super) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        Verdict::of(match self {
            Self::Exact(bytes) => subject == &**bytes,
            Self::Prefix(bytes) => subject.starts_with(bytes),
            Self::Suffix(bytes) => subject.ends_with(bytes),
            Self::Infix(bytes) => memchr::memmem::find(subject, bytes).is_some(),
            Self::Wildcard(pattern) => wildcard::matches(pattern, subject),
            Self::Glob(glob) => glob.matches(subject),
            Self::Regex(regex) => return regex.test(subject, budget),
        })
    }

    /// Literals of which every match starts with one. With `any_case`, they are in lower case and stand for both.
    pub(super) fn prefixes(&self, any_case: bool) -> Option<Literals> {
        let prefixes = match self {
            Self::Exact(bytes) | Self::Prefix(bytes) => vec![bytes.to_vec()],
            Self::Suffix(_) | Self::Infix(_) => return None,
            Self::Wildcard(_) | Self::Glob(_) => vec![self.literal_runs().next()?],
            Self::Regex(regex) => regex.ast()?.anchored_prefixes(any_case)?,
        };
        prefixes.iter().all(|prefix| !prefix.is_empty()).then_some(prefixes)
    }

    /// Each choice would do as a prefilter. `any_case` is as for [`Self::prefixes`].
    pub(super) fn required_literals(&self, any_case: bool) -> Vec<Literals> {
        const MOST_CHOICES: usize = 16;
        if let Self::Regex(regex) = self {
            return regex.ast().map_or(Vec::new(), |ast| ast.required_literals(any_case));
        }
        self.literal_runs().filter(|run| !run.is_empty()).take(MOST_CHOICES).map(|run| vec![run]).collect()
    }

    fn literal_runs(&self) -> Box<dyn Iterator<Item = Vec<u8>> + '_> {
        match self {
            Self::Exact(bytes) | Self::Prefix(bytes) | Self::Suffix(bytes) | Self::Infix(bytes) => {
                Box::new(std::iter::once(bytes.to_vec()))
            }
            Self::Wildcard(pattern) => Box::new(pattern.split(|&byte| byte == b'*').map(Vec::from)),
            Self::Glob(glob) => Box::new(glob.literal_runs()),
            Self::Regex(_) => Box::new(std::iter::empty()),
        }
    }

    /// The regex that matches exactly when this does.
    pub(super) fn exact_ast(&self) -> Option<Ast> {
        let (any, literal) = (Ast::anything, Ast::literal);
        let whole = |items: Vec<Ast>| vec![Ast::START, Ast::Concat(items), Ast::END];
        Some(Ast::Concat(match self {
            Self::Exact(bytes) => whole(vec![literal(bytes)]),
            Self::Prefix(bytes) => vec![Ast::START, literal(bytes)],
            Self::Suffix(bytes) => vec![literal(bytes), Ast::END],
            Self::Infix(bytes) => vec![literal(bytes)],
            Self::Wildcard(pattern) => whole(
                pattern.iter().map(|&byte| if byte == b'*' { any() } else { literal(&[byte]) }).collect(),
            ),
            Self::Glob(glob) => whole(glob.sets()?.map(|set| set.map_or_else(any, Ast::one_of)).collect()),
            Self::Regex(regex) => return regex.exact_ast().cloned(),
        }))
    }
}

fn folded(bytes: &[u8], fold_case: bool) -> Vec<u8> {
    if fold_case { bytes.to_ascii_lowercase() } else { bytes.into() }
}
