//! Criteria: what users write, classed into the cheapest way to match it.

mod affixes;
mod byte_set;
mod glance;
mod glob;
mod list;
mod matcher;
mod probe;
mod regex;
mod rules;
mod search;

use std::fmt::{self, Display, Formatter};
use std::path::Path;
use std::sync::Arc;

pub(crate) use regex::Effort;
pub(crate) use rules::{FullTest, Rules, Verdict};

use crate::{Error, Quoted};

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
    /// The built-in list of tracking parameters.
    Tracking,
}

/// Frozen: a change here would change cache keys on upgrade. A newer list needs a new argument.
const TRACKING: &[u8] = include_bytes!("tracking-params.txt");

impl Criterion<'_> {
    pub(crate) fn entries(self, except: bool, ignore_case: bool) -> Result<Vec<Entry>, Error> {
        let entry = |kind, source: &[u8], pattern| Entry { kind, source: source.into(), except, pattern };
        let listed = |kind, list: &[u8]| {
            list::entries(list)
                .map(|name| entry(kind, name, glob::from_list_entry(name, ignore_case)))
                .collect()
        };
        Ok(match self {
            Self::String(string) => {
                vec![entry("string", string, Pattern::Exact(folded(string, ignore_case)))]
            }
            Self::Glob(source) => vec![entry("glob", source, glob::parse(source, ignore_case))],
            Self::Regex(source) => vec![entry("regex", source, regex::route(source, ignore_case)?)],
            Self::List(list) => listed("list entry", list),
            Self::File(path) => listed("file entry", &list::read(path)?),
            Self::Tracking => listed("tracking entry", TRACKING),
        })
    }
}

/// One pattern, with what is needed to name it in a message.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) kind: &'static str,
    pub(crate) source: Box<[u8]>,
    pub(crate) except: bool,
    pub(crate) pattern: Pattern,
}

impl Display for Entry {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{} {}", if self.except { "except " } else { "" }, self.kind, Quoted(&self.source))
    }
}

/// A pattern by the strategy that matches it. With `ignore_case` it expects a lower-case subject.
#[derive(Clone)]
pub(crate) enum Pattern {
    Exact(Box<[u8]>),
    Prefix(Box<[u8]>),
    Suffix(Box<[u8]>),
    Infix(Box<[u8]>),
    Glob(Arc<glob::Glob>),
    Regular(Arc<regex::Regular>),
    Backtracking(Arc<regex::Pcre>),
}

fn folded(bytes: &[u8], ignore_case: bool) -> Box<[u8]> {
    if ignore_case { bytes.to_ascii_lowercase().into() } else { bytes.into() }
}
