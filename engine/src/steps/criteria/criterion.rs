//! Criteria as they are given, and the entries that they come to.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::load_budget::LoadBudget;
use super::pattern::Pattern;
use super::table::Shape;
use super::{list, table};
use crate::error::{Error, Quoted};
use crate::options::{Options, Subject};
use crate::query::escape;

/// Something that a filter can match parameters with.
#[derive(Clone, Copy, Debug)]
pub enum Criterion<'a> {
    /// Exactly these bytes.
    String(&'a [u8]),
    /// An `fnmatch(3)` pattern.
    Glob(&'a [u8]),
    /// A PCRE2 pattern, unanchored.
    Regex(&'a [u8]),
    /// Names, in which only `*` is special.
    List(&'a [u8]),
    /// A file that holds a list.
    File(&'a Path),
    /// The built-in list of tracking parameters. It is held against names, whatever the subject is.
    Tracking,
}

/// What each edition of the preset adds. All are frozen: a change here would change cache keys on upgrade.
const EDITIONS: [&[u8]; 3] = [
    include_bytes!("tracking-params.txt"),
    include_bytes!("tracking-params-2.txt"),
    include_bytes!("tracking-params-3.txt"),
];

/// The newest edition of the tracking preset.
pub const NEWEST_EDITION: u8 = 3;

/// A criterion with its text at hand.
pub(crate) struct Text<'a> {
    kind: Kind,
    bytes: Cow<'a, [u8]>,
    path: Option<&'a Path>,
    /// It looks like a table, but is read as a list.
    is_doubtful: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    String,
    Glob,
    Regex,
    List,
    File,
    Tracking,
    /// A list whose entries are decoded once.
    Values,
}

impl<'a> Text<'a> {
    pub(crate) fn of(criterion: Criterion<'a>) -> Result<Self, Error> {
        let (kind, text) = match criterion {
            Criterion::String(text) => (Kind::String, text),
            Criterion::Glob(text) => (Kind::Glob, text),
            Criterion::Regex(text) => (Kind::Regex, text),
            Criterion::List(text) => (Kind::List, text),
            Criterion::Tracking => return Self::preset(1),
            Criterion::File(path) => {
                let content = list::read(path)?;
                let (text, is_doubtful) = match table::shape(&content) {
                    Shape::List => (content, false),
                    Shape::DoubtfulList => (content, true),
                    Shape::Table(names) => (names, false),
                    Shape::BrokenTable(row) => {
                        let cause = format!(
                            "the row {} does not fit the table's header. Give it as many cells, and quote any that holds a separator",
                            Quoted(&row)
                        );
                        return Err(Error::new("list file", path.as_os_str().as_bytes(), cause));
                    }
                };
                return Ok(Self { kind: Kind::File, bytes: text.into(), path: Some(path), is_doubtful });
            }
        };
        Ok(Self { kind, bytes: text.into(), path: None, is_doubtful: false })
    }

    pub(crate) fn preset(edition: i64) -> Result<Self, Error> {
        let editions =
            usize::try_from(edition).ok().and_then(|count| EDITIONS.get(..count)).filter(|_| edition > 0);
        let unknown =
            || Error::new("edition", edition.to_string().as_bytes(), "the preset's editions are 1, 2 and 3");
        Ok(Self {
            kind: Kind::Tracking,
            bytes: editions.ok_or_else(unknown)?.concat().into(),
            path: None,
            is_doubtful: false,
        })
    }

    pub(crate) fn values(list: &'a [u8]) -> Self {
        Self { kind: Kind::Values, bytes: list.into(), path: None, is_doubtful: false }
    }

    pub(crate) fn doubt(&self) -> Option<String> {
        let path = Quoted(self.path.filter(|_| self.is_doubtful)?.as_os_str().as_bytes());
        Some(format!(
            "its rows are uneven, so each word of {path} is a name. If it is a table, give each row as many cells as the header"
        ))
    }

    /// Its entries, and the weight that `budget` has been charged for them.
    pub(crate) fn entries(
        &self,
        except: bool,
        options: Options,
        budget: &LoadBudget,
    ) -> Result<(Vec<Entry>, usize), Error> {
        let Self { kind, bytes: ref text, path, .. } = *self;
        let subject = if kind == Kind::Tracking { Subject::Name } else { options.subject };
        let entry = |source: &[u8]| {
            let pattern = kind.pattern(source, options.ignore_case, budget)?;
            Ok(Entry { kind, source: source.into(), except, subject, pattern })
        };
        let entries: Vec<Entry> = if matches!(kind, Kind::String | Kind::Glob | Kind::Regex) {
            vec![entry(text)?]
        } else {
            let mut seen = FxHashSet::default();
            list::entries(text)
                .filter(|&source| seen.insert(source))
                .map(entry)
                .collect::<Result<_, Error>>()?
        };
        let weight = text.len() + entries.iter().map(|entry| entry.pattern.surcharge()).sum::<usize>();
        budget.charge(weight).map_err(|cause| match path {
            Some(path) => Error::new("list file", path.as_os_str().as_bytes(), cause),
            None if kind == Kind::Tracking => Error::new("preset", b"tracking", cause),
            None => Error::new(kind.name().trim_end_matches(" entry"), text, cause),
        })?;
        Ok((entries, weight))
    }
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Glob => "glob",
            Self::Regex => "regex",
            Self::List | Self::Values => "list entry",
            Self::File => "file entry",
            Self::Tracking => "tracking entry",
        }
    }

    fn pattern(self, source: &[u8], fold_case: bool, budget: &LoadBudget) -> Result<Pattern, Error> {
        Ok(match self {
            Self::String => Pattern::string(source, fold_case),
            Self::Glob => Pattern::glob(source, fold_case),
            Self::Regex => Pattern::regex(source, fold_case, budget)
                .map_err(|cause| Error::new("regex", source, cause))?,
            Self::List | Self::File | Self::Tracking => Pattern::list_entry(source, fold_case),
            Self::Values => {
                // As a glob, so that `%2A` is a star and no wildcard.
                let quoted = |part| escape::decoded(part).flat_map(|byte| [b'\\', byte]).collect::<Vec<_>>();
                let parts: Vec<Vec<u8>> = source.split(|&byte| byte == b'*').map(quoted).collect();
                Pattern::glob(&parts.join(&b'*'), fold_case)
            }
        })
    }
}

/// One pattern, with what is needed to name it in a message.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) kind: Kind,
    pub(crate) source: Box<[u8]>,
    pub(crate) except: bool,
    pub(crate) subject: Subject,
    pub(crate) pattern: Pattern,
}

impl Entry {
    /// The one subject that it matches, if it is so plain.
    pub(crate) fn exact(&self) -> Option<&[u8]> {
        if let Pattern::Exact(bytes) = &self.pattern { Some(bytes) } else { None }
    }

    /// Compiles it again, as under `ignore_case`.
    pub(crate) fn fold_case(&mut self, budget: &LoadBudget) -> Result<(), Error> {
        self.pattern = self.kind.pattern(&self.source, true, budget)?;
        Ok(())
    }
}

impl Display for Entry {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{} {}", if self.except { "except " } else { "" }, self.kind.name(), Quoted(&self.source))
    }
}
