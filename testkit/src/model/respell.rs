//! `escapes`, `repair`, and the rules for paths, names and values.

use querystring_engine::{Escapes, Tidy};

use super::criteria::{self, Test, fnmatch, list_entries};
use super::parts::{Unit, pieces, split_fragment, split_once, units};
use super::{arrays, names, path};
use crate::definition::{Definition, Kind, Rule};

#[derive(Default)]
pub(super) struct Respelling {
    escapes: Escapes,
    pub(super) repair: bool,
    ignore_case: bool,
    lower_names: bool,
    pub(super) tidy: Option<Tidy>,
    /// Each with its names.
    rules: Vec<(Vec<Test>, Rule)>,
    bases: Vec<Test>,
}

fn lower(part: Vec<u8>) -> Vec<u8> {
    let lower = |(_, written): Unit<'_>| {
        if written.len() == 3 { written.to_vec() } else { written.to_ascii_lowercase() }
    };
    units(&part).map(|units| units.into_iter().flat_map(lower).collect()).unwrap_or(part)
}

/// The items of a value that is not malformed, without the empty ones.
fn items(value: &[u8], separator: u8) -> Vec<Vec<u8>> {
    let written =
        |item: &[Unit<'_>]| item.iter().flat_map(|(_, written)| written.to_vec()).collect::<Vec<_>>();
    units(value)
        .unwrap()
        .split(|&(byte, _)| byte == separator)
        .map(written)
        .filter(|item| !item.is_empty())
        .collect()
}

/// The steps of `round_values`, each as its length and its digits, in order.
fn steps(list: &[u8]) -> Vec<(usize, Vec<u8>)> {
    let mut steps: Vec<_> = list_entries(list).iter().map(|step| number(step)).collect();
    steps.sort();
    steps
}

fn number(digits: &[u8]) -> (usize, Vec<u8>) {
    let digits =
        Some(str::from_utf8(digits).unwrap().trim_start_matches('0')).filter(|rest| !rest.is_empty());
    (digits.unwrap_or("0").len(), digits.unwrap_or("0").into())
}

fn rounded(rule: &Rule, value: Vec<u8>) -> Vec<u8> {
    let decoded = names::decode(&value, false);
    match rule {
        Rule::RoundValues { steps: list, .. }
            if !decoded.is_empty() && decoded.iter().all(u8::is_ascii_digit) =>
        {
            let steps = steps(list);
            steps.iter().find(|&step| *step >= number(&decoded)).or(steps.last()).unwrap().1.clone()
        }
        _ => value,
    }
}

fn separator(rules: &[&Rule]) -> Option<u8> {
    rules.iter().find_map(|rule| {
        if let Rule::SortValues { separator, .. } = rule { Some(separator[0]) } else { None }
    })
}

fn allows(rule: &Rule, value: &[u8]) -> bool {
    let (decoded, quoted) = (names::decode(value, false), |byte| [b'\\', byte]);
    let glob = |entry: &[u8]| {
        let parts = entry
            .split(|&byte| byte == b'*')
            .map(|part| names::decode(part, false).into_iter().flat_map(quoted));
        parts.map(Iterator::collect).collect::<Vec<Vec<u8>>>().join(&b'*')
    };
    match rule {
        Rule::AllowValues { values: list, .. } => {
            list_entries(list).iter().any(|entry| fnmatch(&glob(entry), &decoded))
        }
        Rule::RoundValues { steps: list, .. } => steps(list).iter().any(|(_, step)| *step == decoded),
        _ => unreachable!(),
    }
}

impl Respelling {
    pub(super) fn new(definition: &Definition, ignore_case: bool) -> Self {
        let mut respelling =
            Self { escapes: definition.escapes, repair: definition.repair, ignore_case, ..Self::default() };
        for rule in &definition.rules {
            match rule {
                Rule::LowerValues { list }
                | Rule::SortValues { list, .. }
                | Rule::AllowValues { list, .. }
                | Rule::RoundValues { list, .. } => {
                    let list = str::from_utf8(list).unwrap();
                    respelling.rules.push((criteria::tests(Kind::List, list, ignore_case), rule.clone()));
                }
                Rule::SortArrays { list } => {
                    respelling.bases.extend(criteria::tests(
                        Kind::List,
                        str::from_utf8(list).unwrap(),
                        ignore_case,
                    ));
                }
                Rule::LowerNames => respelling.lower_names = true,
                Rule::TidyPath(tidy) => respelling.tidy = Some(*tidy),
                _ => {}
            }
        }
        respelling
    }

    /// `mark` stands in for a parameter that is not allowed.
    pub(super) fn url(&self, url: &[u8], mark: Option<&[u8]>) -> Vec<u8> {
        let (path, query) = split_once(if self.repair { split_fragment(url).0 } else { url }, b'?');
        let (scheme, rest) = split_once(path, b':');
        let is_scheme = scheme.first().is_some_and(u8::is_ascii_alphabetic)
            && scheme.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte));
        let authority = rest.and_then(|rest| rest.strip_prefix(b"//")).filter(|_| is_scheme);
        let (origin, path) =
            path.split_at(authority.map_or(0, |rest| scheme.len() + 3 + split_once(rest, b'/').0.len()));
        let path = match self.tidy.filter(|_| path.starts_with(b"/")) {
            Some(tidy) if tidy.lower => lower(self.part(&path::tidied(path, tidy), true)),
            Some(tidy) => self.part(&path::tidied(path, tidy), true),
            None => self.part(path, true),
        };
        let params =
            query.into_iter().flat_map(pieces).filter_map(|param| self.param(param).or(mark.map(Vec::from)));
        let is_set = |base: &[u8]| {
            let base = if self.ignore_case { base.to_ascii_lowercase() } else { base.into() };
            self.bases.iter().any(|test| test(&base))
        };
        let params = arrays::sorted(params.collect(), is_set, mark);
        [origin, &path, if params.is_empty() { b"" } else { b"?" }, &params.join(&b'&')].concat()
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

    fn repaired(&self, mut name: Vec<u8>) -> Vec<u8> {
        while let Some(amp) =
            ["amp;", "amp%3B", "amp%3b"].iter().find(|amp| self.repair && name.starts_with(amp.as_bytes()))
        {
            name.drain(..amp.len());
        }
        name
    }

    /// How a tag is spelt in a `Location`.
    pub(super) fn tag(&self, param: &[u8]) -> Vec<u8> {
        let spelt = Self { escapes: Escapes::Rfc3986, ..Self::default() }
            .param(&self.repaired(param.into()))
            .unwrap();
        let safe = |byte: u8| {
            if byte <= b' ' || byte == b'#' || byte == 0x7f {
                format!("%{byte:02X}").into()
            } else {
                vec![byte]
            }
        };
        spelt.into_iter().flat_map(safe).collect()
    }

    /// `None` if it is not allowed.
    pub(super) fn param(&self, param: &[u8]) -> Option<Vec<u8>> {
        let (name, written) = split_once(param, b'=');
        let name = self.part(name, false);
        let name = self.repaired(if self.lower_names { lower(name) } else { name });
        let rules = self.rules_for(&name);
        let value = self.value(self.part(written.unwrap_or_default(), false), &rules)?;
        Some(if written.is_some() { [name, value].join(&b'=') } else { name })
    }

    fn rules_for(&self, name: &[u8]) -> Vec<&Rule> {
        let mut decoded = names::decode(name, false);
        if self.ignore_case {
            decoded.make_ascii_lowercase();
        }
        let is_listed = |tests: &[Test]| !name.is_empty() && tests.iter().any(|test| test(&decoded));
        self.rules.iter().filter(|(tests, _)| is_listed(tests)).map(|(_, rule)| rule).collect()
    }

    /// How many items a limit counts for a parameter.
    pub(super) fn items(&self, param: &[u8]) -> usize {
        let (name, value) = split_once(param, b'=');
        separator(&self.rules_for(name)).map_or(1, |separator| {
            let spellings = [format!("%{separator:02X}"), format!("%{separator:02x}")];
            let value = String::from_utf8_lossy(value.unwrap_or_default()).into_owned();
            let plain = spellings
                .iter()
                .fold(value, |value, escape| value.replace(escape, &char::from(separator).to_string()));
            plain.split(char::from(separator)).filter(|item| !item.is_empty()).count()
        })
    }

    fn value(&self, mut value: Vec<u8>, rules: &[&Rule]) -> Option<Vec<u8>> {
        let bound =
            rules.iter().find(|rule| matches!(rule, Rule::AllowValues { .. } | Rule::RoundValues { .. }));
        if units(&value).is_none() {
            return bound.is_none().then_some(value);
        }
        if rules.iter().any(|rule| matches!(rule, Rule::LowerValues { .. })) {
            value = lower(value);
        }
        let separator = separator(rules);
        let joined = |items: &[Vec<u8>], separator: u8| items.join(&self.part(&[separator], false)[..]);
        if let Some(separator) = separator {
            let mut items = items(&value, separator);
            items.sort_by_cached_key(|item| (names::decode(item, true), item.clone()));
            items.dedup_by_key(|item| names::decode(item, true));
            value = joined(&items, separator);
        }
        let Some(bound) = bound else { return Some(value) };
        let value = rounded(bound, value);
        let Some(separator) = separator.filter(|_| !value.is_empty()) else {
            return allows(bound, &value).then_some(value);
        };
        let left: Vec<Vec<u8>> =
            items(&value, separator).into_iter().filter(|item| allows(bound, item)).collect();
        (!left.is_empty()).then(|| rounded(bound, joined(&left, separator)))
    }
}
