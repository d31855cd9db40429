//! What a `No-Vary-Search` header says.

use sfv::{Dictionary, ListEntry, Parser};

use crate::options::Mode;
use crate::query::escape;
use crate::query::url::Url;

/// A longer header counts as absent.
const LONGEST: usize = 4096;

/// Headers that mean the same are equal.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Header {
    pub(super) ignores_order: bool,
    /// Whether `names` are those that count or those that do not.
    pub(super) mode: Mode,
    /// Decoded and sorted.
    pub(super) names: Vec<Vec<u8>>,
}

pub(super) struct Invalid;

impl Header {
    /// `None` if it says nothing, so that only the exact URL counts.
    pub(super) fn parse(text: &[u8]) -> Result<Option<Self>, Invalid> {
        let text = Some(text).filter(|text| text.len() <= LONGEST).ok_or(Invalid)?;
        let fields: Dictionary = Parser::new(text).parse().map_err(|_| Invalid)?;
        let ignores_order = fields.get("key-order").map_or(Some(false), boolean).ok_or(Invalid)?;
        let params = fields.get("params");
        let (mode, names) = match (params, params.and_then(boolean), fields.get("except")) {
            (None, _, None) | (_, Some(false), None) => (Mode::Drop, Vec::new()),
            (_, Some(true), None) => (Mode::Keep, Vec::new()),
            (Some(params), None, None) => (Mode::Drop, names(params).ok_or(Invalid)?),
            (None, _, Some(except)) | (_, Some(true), Some(except)) => {
                (Mode::Keep, names(except).ok_or(Invalid)?)
            }
            _ => return Err(Invalid),
        };
        Ok((ignores_order || mode == Mode::Keep || !names.is_empty()).then_some(Self {
            ignores_order,
            mode,
            names,
        }))
    }

    /// Whether two URLs with one path and no fragment are equivalent.
    pub(super) fn equates(&self, a: &[u8], b: &[u8]) -> bool {
        let pairs = |url| {
            let decoded = |part| escape::decoded_but(part, |_| false).collect::<Vec<u8>>();
            let params = Url::new(url).params().filter(|param| !param.bytes.is_empty());
            let pairs =
                params.map(|param| (decoded(param.name()), decoded(param.value().unwrap_or_default())));
            let mut pairs: Vec<_> = pairs
                .filter(|(name, _)| self.names.binary_search(name).is_ok() == (self.mode == Mode::Keep))
                .collect();
            if self.ignores_order {
                pairs.sort_by(|a, b| a.0.cmp(&b.0));
            }
            pairs
        };
        pairs(a) == pairs(b)
    }
}

fn boolean(entry: &ListEntry) -> Option<bool> {
    if let ListEntry::Item(item) = entry { item.bare_item.as_boolean() } else { None }
}

fn names(entry: &ListEntry) -> Option<Vec<Vec<u8>>> {
    let ListEntry::InnerList(list) = entry else { return None };
    let name = |item: &sfv::Item| {
        let name: Vec<u8> = escape::decoded(item.bare_item.as_string()?.as_str().as_bytes()).collect();
        // Criteria cannot tell `%00` from `%2500`, and would drop the wrong one.
        memchr::memmem::find(&name, b"%00").is_none().then_some(name)
    };
    let mut names = list.items.iter().map(name).collect::<Option<Vec<_>>>()?;
    names.sort_unstable();
    names.dedup();
    Some(names)
}
