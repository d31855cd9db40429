//! `escapes`, `repair`, `lower_values` and `sort_values`.

use querystring_engine::Escapes;

use super::criteria::{self, Test};
use super::{names, pieces, split_fragment, split_once};
use crate::definition::{Definition, Kind};

#[derive(Default)]
pub(super) struct Respelling {
    escapes: Escapes,
    repair: bool,
    ignore_case: bool,
    /// Names, and their separator or `None` for `lower_values`.
    rules: Vec<(Vec<Test>, Option<u8>)>,
}

/// A byte, and how it was written.
type Unit<'a> = (u8, &'a [u8]);

/// `None` if the part is malformed.
fn units(mut part: &[u8]) -> Option<Vec<Unit<'_>>> {
    let mut units = Vec::new();
    while let Some(&first) = part.first() {
        let written;
        (written, part) = part.split_at_checked(if first == b'%' { 3 } else { 1 })?;
        let digit = |at: usize| char::from(written[at]).to_digit(16);
        units.push((
            if first == b'%' { u8::try_from(digit(1)? * 16 + digit(2)?).unwrap() } else { first },
            written,
        ));
    }
    Some(units)
}

impl Respelling {
    pub(super) fn new(definition: &Definition) -> Self {
        let ignore_case = definition.options.ignore_case;
        let rules = definition
            .value_rules
            .iter()
            .map(|(list, separator)| (criteria::tests(Kind::List, list, ignore_case), *separator));
        Self { escapes: definition.escapes, repair: definition.repair, ignore_case, rules: rules.collect() }
    }

    pub(super) fn url(&self, url: &[u8]) -> Vec<u8> {
        let (path, query) = split_once(if self.repair { split_fragment(url).0 } else { url }, b'?');
        let (scheme, rest) = split_once(path, b':');
        let is_scheme = scheme.first().is_some_and(u8::is_ascii_alphabetic)
            && scheme.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte));
        let authority = rest.and_then(|rest| rest.strip_prefix(b"//")).filter(|_| is_scheme);
        let (origin, path) =
            path.split_at(authority.map_or(0, |rest| scheme.len() + 3 + split_once(rest, b'/').0.len()));
        let mut respelled = [origin, &self.part(path, true)].concat();
        if let Some(query) = query {
            respelled.push(b'?');
            respelled.extend(pieces(query).map(|param| self.param(param)).collect::<Vec<_>>().join(&b'&'));
        }
        respelled
    }

    fn part(&self, part: &[u8], is_path: bool) -> Vec<u8> {
        let Some(units) = units(part).filter(|_| self.escapes != Escapes::Keep) else { return part.to_vec() };
        let is_form = self.escapes == Escapes::Form;
        let spell = |(byte, written): Unit<'_>| {
            let is_unreserved = byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
            let is_plain = if written.len() == 3 {
                (is_unreserved && !(is_path && byte == b'.'))
                    || (is_form && is_path && b"!$'()*,:@".contains(&byte))
            } else if is_form && !is_path {
                is_unreserved || b";=#".contains(&byte)
            } else {
                byte > 0x20 && byte < 0x7f && !br#""<>[\]^`{|}"#.contains(&byte)
            };
            match written {
                _ if is_plain => vec![byte],
                b"+" => b"%20".to_vec(),
                _ => format!("%{byte:02X}").into_bytes(),
            }
        };
        units.into_iter().flat_map(spell).collect()
    }

    fn param(&self, param: &[u8]) -> Vec<u8> {
        let (name, value) = split_once(param, b'=');
        let mut name = self.part(name, false);
        while let Some(amp) =
            ["amp;", "amp%3B", "amp%3b"].iter().find(|amp| self.repair && name.starts_with(amp.as_bytes()))
        {
            name.drain(..amp.len());
        }
        let Some(mut value) = value.map(|value| self.part(value, false)) else { return name };
        let mut decoded = names::decode(&name, false);
        if self.ignore_case {
            decoded.make_ascii_lowercase();
        }
        let rules = self
            .rules
            .iter()
            .filter(|(tests, _)| !name.is_empty() && tests.iter().any(|test| test(&decoded)));
        let rules: Vec<Option<u8>> = rules.map(|(_, separator)| *separator).collect();
        if let Some(units) = units(&value).filter(|_| rules.contains(&None)) {
            let lower = |(_, written): Unit<'_>| {
                if written.len() == 3 { written.to_vec() } else { written.to_ascii_lowercase() }
            };
            value = units.into_iter().flat_map(lower).collect();
        }
        if let (Some(units), Some(&separator)) = (units(&value), rules.iter().flatten().next()) {
            let written =
                |item: &[Unit<'_>]| item.iter().flat_map(|(_, written)| written.to_vec()).collect::<Vec<_>>();
            let mut items: Vec<Vec<u8>> = units.split(|&(byte, _)| byte == separator).map(written).collect();
            items.retain(|item| !item.is_empty());
            items.sort_by_cached_key(|item| (names::decode(item, true), item.clone()));
            items.dedup_by_key(|item| names::decode(item, true));
            value = items.join(&self.part(&[separator], false)[..]);
        }
        [name, value].join(&b'=')
    }
}
