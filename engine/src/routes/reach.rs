//! The requests that a `use` or a `leave` is for, and finding those that are for a request.

use rustc_hash::FxHashMap;

use super::lists::Lists;
use super::location::split_port;
use crate::error::{Error, OutOfMemory};
use crate::options::Options;
use crate::steps::criteria::{Criterion, Entry, LoadBudget, Text, doubts, list, with_decoded};

/// Hosts up to this length are folded without the heap.
const INLINE_HOST: usize = 256;

/// `None` stands for all.
pub(super) struct Reach {
    paths: Option<Vec<Entry>>,
    hosts: Option<Vec<Entry>>,
}

/// Checks the lists of routes, and charges them to a budget.
pub(super) struct ListReader {
    pub(super) budget: LoadBudget,
    pub(super) doubts: Vec<String>,
}

impl ListReader {
    pub(super) fn entries(&mut self, list: &[u8], ignore_case: bool) -> Result<Vec<Entry>, Error> {
        let options = Options { ignore_case, ..Options::default() };
        let (entries, _) = Text::of(Criterion::List(list))?.entries(false, options, &self.budget)?;
        self.doubts.extend(doubts(&entries));
        Ok(entries)
    }

    pub(super) fn reach(&mut self, paths: &[u8], hosts: &[u8]) -> Result<Reach, Error> {
        for (what, list) in [("paths", paths), ("hosts", hosts)] {
            if list::entries(list).next().is_none() {
                return Err(Error::new(what, list, "the list is empty. For all, write \"*\""));
            }
        }
        let is_no_path = |path: &&[u8]| !matches!(path, [b'/' | b'*', ..]) || path.contains(&b'?');
        if let Some(path) = list::entries(paths).find(is_no_path) {
            let mend = "it must start with / or * and have no query, as in \"/shop/*\"";
            return Err(Error::new("path", path, mend));
        }
        let unless_all =
            |entries: Vec<Entry>| entries.iter().all(|entry| &*entry.source != b"*").then_some(entries);
        Ok(Reach { paths: unless_all(self.entries(paths, false)?), hosts: unless_all(self.hosts(hosts)?) })
    }

    pub(super) fn hosts(&mut self, hosts: &[u8]) -> Result<Vec<Entry>, Error> {
        let is_no_host = |host: &&[u8]| split_port(host).0 != *host || host.contains(&b'/');
        if let Some(host) = list::entries(hosts).find(is_no_host) {
            return Err(Error::new(
                "host",
                host,
                "write it with no scheme, port or path, as in \"*.example.com\"",
            ));
        }
        self.entries(hosts, true)
    }
}

impl Reach {
    pub(super) fn is_all(&self) -> bool {
        self.paths.is_none() && self.hosts.is_none()
    }
}

/// Reaches, by host and then by path.
pub(super) struct Index {
    /// The paths of those that are for any host.
    any_host: Lists,
    /// Each list of hosts once, by its place in `by_hosts`.
    hosts: Lists,
    by_hosts: Vec<Lists>,
}

impl Index {
    pub(super) fn new<'a>(reaches: impl Iterator<Item = &'a Reach>) -> Self {
        let (mut any_host, mut groups, mut places) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (number, Reach { paths, hosts }) in reaches.enumerate() {
            let Some(hosts) = hosts else {
                any_host.push((number, paths.as_deref()));
                continue;
            };
            let text: Vec<&[u8]> = hosts.iter().map(|host| &*host.source).collect();
            let place = *places.entry(text).or_insert_with(|| {
                groups.push((&hosts[..], Vec::new()));
                groups.len() - 1
            });
            groups[place].1.push((number, paths.as_deref()));
        }
        Self {
            any_host: Lists::new(any_host.into_iter(), false),
            hosts: Lists::new(groups.iter().map(|&(hosts, _)| Some(hosts)).enumerate(), true),
            by_hosts: groups.into_iter().map(|(_, paths)| Lists::new(paths.into_iter(), false)).collect(),
        }
    }

    /// Tells `found` the number of each reach that takes a request, in no order and perhaps more than once.
    #[inline]
    pub(super) fn find<'a>(
        &self,
        host: &impl Fn() -> &'a [u8],
        path: &[u8],
        mut found: impl FnMut(usize),
    ) -> Result<(), OutOfMemory> {
        self.any_host.find(path, &mut found)?;
        if self.hosts.is_empty() { Ok(()) } else { self.find_by_host(host(), path, &mut found) }
    }

    #[inline(never)]
    fn find_by_host(
        &self,
        host: &[u8],
        path: &[u8],
        found: &mut dyn FnMut(usize),
    ) -> Result<(), OutOfMemory> {
        let mut outcome = Ok(());
        with_decoded::<INLINE_HOST, _>(split_port(host).0, false, true, |host| {
            self.hosts.find(host, |group| {
                if let Err(cause) = self.by_hosts[group].find(path, &mut *found) {
                    outcome = Err(cause);
                }
            })
        })??;
        outcome
    }

    /// The number of the first that takes a request. `None` also if memory ran out before that was known.
    #[inline]
    pub(super) fn first<'a>(&self, host: &impl Fn() -> &'a [u8], path: &[u8]) -> Option<usize> {
        let mut first = usize::MAX;
        self.find(host, path, |number| first = first.min(number)).ok()?;
        (first != usize::MAX).then_some(first)
    }
}
