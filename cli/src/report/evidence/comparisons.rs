//! Comparing the sizes of pages whose URLs differ in one thing only.
//!
//! A URL's hash is the sum of its parts, so the hash without a part is one subtraction.

use std::ops::AddAssign;

use nohash_hasher::IntMap;

use super::sample::{Param, Sample, Size};

#[derive(Clone, Copy, Default)]
pub(crate) struct Comparisons {
    pub(crate) same: u64,
    pub(crate) different: u64,
    /// How many URLs would become another, whatever their sizes. Those that always failed do not count.
    pub(crate) merges: u64,
}

impl AddAssign for Comparisons {
    fn add_assign(&mut self, other: Self) {
        self.same += other.same;
        self.different += other.different;
        self.merges += other.merges;
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// URLs that differ only in these are one URL.
    Aside,
    Alone,
    /// All of these in a URL are compared as one, under [`joint_name`].
    Joint,
}

pub(crate) fn joint_name(names: impl Iterator<Item = u64>) -> u64 {
    names.fold(1, u64::wrapping_add)
}

/// A page, once some names are set aside.
struct Variant<'a> {
    path: u64,
    params: &'a [Param],
    size: Size,
}

/// How many of a path's URLs came again with the same size, and how many with another.
#[derive(Clone, Copy, Default)]
struct Repeats {
    steady: u64,
    varying: u64,
}

/// The comparisons of each name that is not set aside.
pub(crate) fn compare(sample: &Sample, role: impl Fn(u64) -> Role) -> IntMap<u64, Comparisons> {
    let sum = |start: u64, params: &mut dyn Iterator<Item = &Param>| {
        params.map(|param| param.whole).fold(start, u64::wrapping_add)
    };
    let mut variants: IntMap<u64, Variant<'_>> = IntMap::default();
    for (page, params) in sample.pages().filter(|(page, _)| page.exists) {
        let key = sum(page.path, &mut params.iter().filter(|param| role(param.name) != Role::Aside));
        let variant = variants.entry(key).or_insert(Variant { path: page.path, params, size: Size::Unknown });
        variant.size = variant.size.and(page.size);
    }

    let mut repeats: IntMap<u64, Repeats> = IntMap::default();
    // A name, the URL without it, and the URL.
    let mut rows: Vec<[u64; 3]> = Vec::new();
    for (&key, variant) in &variants {
        match variant.size {
            Size::Steady(_) => repeats.entry(variant.path).or_default().steady += 1,
            Size::Varies => repeats.entry(variant.path).or_default().varying += 1,
            Size::Unknown | Size::Once(_) => {}
        }
        let with_role = |wanted| {
            variant.params.iter().filter({
                let role = &role;
                move |param| role(param.name) == wanted
            })
        };
        rows.extend(with_role(Role::Alone).map(|param| [param.name, key.wrapping_sub(param.whole), key]));
        if with_role(Role::Joint).next().is_some() {
            let name = joint_name(with_role(Role::Joint).map(|param| param.name));
            rows.push([name, key.wrapping_sub(sum(0, &mut with_role(Role::Joint))), key]);
        }
    }

    rows.sort_unstable();
    let mut by_name: IntMap<u64, Comparisons> = IntMap::default();
    for group in rows.chunk_by(|a, b| a[..2] == b[..2]) {
        let [name, without, first] = group[0];
        let keys = group.iter().map(|row| row[2]).chain([without]);
        let sizes: Vec<Size> =
            keys.filter_map(|key| variants.get(&key)).map(|variant| variant.size).collect();
        *by_name.entry(name).or_default() +=
            of_group(&sizes, repeats.get(&variants[&first].path).copied().unwrap_or_default());
    }
    by_name
}

fn of_group(sizes: &[Size], repeats: Repeats) -> Comparisons {
    let merges = sizes.len() as u64 - 1;
    // A page that varies by itself proves nothing, and where most do, none is trusted.
    if merges == 0 || repeats.varying > repeats.steady {
        return Comparisons { merges, ..Comparisons::default() };
    }
    let counted = |is_wanted: &dyn Fn(&&Size) -> bool| {
        let mut values: Vec<u64> = sizes.iter().filter(is_wanted).filter_map(|size| size.value()).collect();
        let all = values.len() as u64;
        values.sort_unstable();
        values.dedup();
        (all, values.len() as u64)
    };
    let (all, distinct) = counted(&|_| true);
    // On a path where some page varies, a size that was seen once may be chance.
    let (_, trusted) = counted(&|size| repeats.varying == 0 || matches!(size, Size::Steady(_)));
    let is_in_doubt = distinct > trusted.max(1);
    Comparisons {
        same: if is_in_doubt { 0 } else { all - distinct },
        different: trusted.saturating_sub(1),
        merges,
    }
}
