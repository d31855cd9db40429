//! When two URLs are equivalent under a `No-Vary-Search` header.

use super::names;
use super::parts::{pieces, split_once};

/// A header, and what it means: whether order counts, whether the names are those that count, and the names.
pub type Meaning = Option<(bool, bool, &'static [&'static str])>;

/// Each kind of header with its meaning, which is `None` where only the exact URL counts.
pub const HEADERS: [(&str, Meaning); 14] = [
    ("key-order", Some((false, false, &[]))),
    ("params=(\"a\" \"utm\")", Some((true, false, &["a", "utm"]))),
    ("params=(\"utm\" \"a\" \"a\"), unknown=1", Some((true, false, &["a", "utm"]))),
    ("key-order=?1, params=(\"%61\";x \"\")", Some((false, false, &["a", ""]))),
    ("except=(\"a\" \"b\")", Some((true, true, &["a", "b"]))),
    ("params, key-order, except=(\"a+b\" \"b\" \"\")", Some((false, true, &["a b", "b", ""]))),
    ("params", Some((true, true, &[]))),
    ("except=()", Some((true, true, &[]))),
    ("params=()", None),
    ("key-order=?0, params=?0", None),
    ("params=(a)", None),
    ("params=(\"a\"), except=(\"b\")", None),
    ("key-order=\"yes\"", None),
    ("params=(\"a\"", None),
];

/// Whether a response to one URL may be served for the other.
pub fn are_equivalent(meaning: Meaning, a: &[u8], b: &[u8]) -> bool {
    let Some((order_counts, listed_count, listed)) =
        meaning.filter(|_| !a.contains(&b'#') && !b.contains(&b'#'))
    else {
        return a == b;
    };
    let pairs = |url| {
        let (path, query) = split_once(url, b'?');
        let decoded = |(name, value): (&[u8], Option<&[u8]>)| {
            [name, value.unwrap_or_default()].map(|part| names::decode(part, true))
        };
        let params = pieces(query.unwrap_or_default()).filter(|param| !param.is_empty());
        let mut pairs: Vec<_> = params.map(|param| decoded(split_once(param, b'='))).collect();
        pairs.retain(|[name, _]| listed.iter().any(|own| own.as_bytes() == name) == listed_count);
        if !order_counts {
            pairs.sort_by_key(|[name, _]| name.clone());
        }
        (path, pairs)
    };
    pairs(a) == pairs(b)
}
