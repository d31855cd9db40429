//! Criteria as they are given, and the entries that they come to.

use std::borrow::Cow;
use std::fmt::{self, Display, Formatter};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustc_hash::FxHashSet;

use super::list;
use super::load_budget::LoadBudget;
use super::pattern::Pattern;
use crate::error::{Error, Quoted};
use crate::options::{Options, Subject};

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

/// Frozen: a change here would change cache keys on upgrade. A newer list needs a new argument.
const TRACKING: &[u8] = include_bytes!("tracking-params.txt");

impl Criterion<'_> {
    /// Its entries, and the weight that `budget` has been charged for them.
    pub(crate) fn entries(
        self,
        except: bool,
        options: Options,
        budget: &LoadBudget,
    ) -> Result<(Vec<Entry>, usize), Error> {
        let (what, kind, text) = match self {
            Self::String(text) => ("string", "string", Cow::from(text)),
            Self::Glob(text) => ("glob", "glob", text.into()),
            Self::Regex(text) => ("regex", "regex", text.into()),
            Self::List(text) => ("list", "list entry", text.into()),
            Self::File(path) => ("list file", "file entry", list::read(path)?.into()),
            Self::Tracking => ("list", "tracking entry", TRACKING.into()),
        };
        let name = if let Self::File(path) = self { path.as_os_str().as_bytes() } else { &text };
        let subject = if matches!(self, Self::Tracking) { Subject::Name } else { options.subject };
        let entry = |source: &[u8], pattern| Entry { kind, source: source.into(), except, subject, pattern };
        let fold = options.ignore_case;
        let entries = match self {
            Self::String(_) => vec![entry(&text, Pattern::string(&text, fold))],
            Self::Glob(_) => vec![entry(&text, Pattern::glob(&text, fold))],
            Self::Regex(_) => {
                vec![entry(
                    &text,
                    Pattern::regex(&text, fold, budget).map_err(|cause| Error::new(what, name, cause))?,
                )]
            }
            Self::List(_) | Self::File(_) | Self::Tracking => {
                let mut seen = FxHashSet::default();
                let distinct = list::entries(&text).filter(|&source| seen.insert(source));
                distinct.map(|source| entry(source, Pattern::list_entry(source, fold))).collect()
            }
        };
        let weight = text.len() + entries.iter().map(|entry| entry.pattern.surcharge()).sum::<usize>();
        budget.charge(weight).map_err(|cause| Error::new(what, name, cause))?;
        Ok((entries, weight))
    }
}

/// One pattern, with what is needed to name it in a message.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) kind: &'static str,
    pub(crate) source: Box<[u8]>,
    pub(crate) except: bool,
    pub(crate) subject: Subject,
    pub(crate) pattern: Pattern,
}

impl Display for Entry {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{} {}", if self.except { "except " } else { "" }, self.kind, Quoted(&self.source))
    }
}
