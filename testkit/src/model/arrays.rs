//! `sort_arrays`.

use std::collections::BTreeSet;

use super::names::decode;
use super::parts::{name, split_once, units};

/// The decoded base and subscript.
fn halves(param: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let mut base = decode(name(param), false);
    let subscript = base.split_off(base.iter().position(|&byte| byte == b'[').unwrap_or(base.len()));
    (base, subscript)
}

fn raw_base(param: &[u8]) -> Vec<u8> {
    units(name(param))
        .unwrap()
        .into_iter()
        .take_while(|&(byte, _)| byte != b'[')
        .flat_map(|(_, raw)| raw.to_vec())
        .collect()
}

fn value(param: &[u8]) -> &[u8] {
    split_once(param, b'=').1.unwrap_or_default()
}

/// What stands in place of an array's members, unless they stay.
fn as_set(mut members: Vec<&[u8]>) -> Option<Vec<Vec<u8>>> {
    let subscripts: BTreeSet<Vec<u8>> = members.iter().map(|member| halves(member).1).collect();
    let is_number = |subscript: &Vec<u8>| matches!(&subscript[..], [b'[', digits @ .., b']'] if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit));
    let subscript = match subscripts.iter().map(Vec::as_slice).collect::<Vec<_>>()[..] {
        _ if members.iter().any(|member| units(member).is_none()) => return None,
        [b""] => "",
        [b"[]"] => "%5B%5D",
        _ if subscripts.len() == members.len() && subscripts.iter().all(is_number) => "%5B@%5D",
        _ => return None,
    };
    members.retain(|member| !value(member).is_empty());
    members.sort_by_key(|member| (decode(value(member), true), value(member), raw_base(member)));
    members.dedup_by_key(|member| decode(value(member), true));
    let written = |(number, member): (usize, &&[u8])| {
        [&raw_base(member), subscript.replace('@', &number.to_string()).as_bytes(), b"=", value(member)]
            .concat()
    };
    Some(members.iter().enumerate().map(written).collect())
}

/// `mark` stands in for each member that goes.
pub(super) fn sorted(
    params: Vec<Vec<u8>>,
    is_set: impl Fn(&[u8]) -> bool,
    mark: Option<&[u8]>,
) -> Vec<Vec<u8>> {
    let base = |param: &Vec<u8>| Some(halves(param).0).filter(|base| !name(param).is_empty() && is_set(base));
    let bases: Vec<Option<Vec<u8>>> = params.iter().map(base).collect();
    let mut places: Vec<Vec<Vec<u8>>> = params.into_iter().map(|param| vec![param]).collect();
    for base in bases.iter().flatten().collect::<BTreeSet<_>>() {
        let own: Vec<usize> =
            (0..places.len()).filter(|&place| bases[place].as_ref() == Some(base)).collect();
        let Some(mut set) = as_set(own.iter().map(|&place| &places[place][0][..]).collect()) else {
            continue;
        };
        set.extend((set.len()..own.len()).filter_map(|_| mark.map(Vec::from)));
        for &place in &own {
            places[place].clear();
        }
        places[own[0]] = set;
    }
    places.concat()
}
