//! The requests that one `use` or `leave` is for.

use super::location::split_port;
use crate::error::Error;
use crate::options::Options;
use crate::query::url::Url;
use crate::steps::criteria::{Criterion, FullTest, LoadBudget, Text, doubts, list};

/// `None` stands for all.
pub(super) struct Reach {
    paths: Option<FullTest>,
    hosts: Option<FullTest>,
    names: Option<FullTest>,
}

/// Lists as VCL gives them. With no `names`, any query will do.
#[derive(Clone, Copy)]
pub(super) struct Lists<'a> {
    pub(super) paths: &'a [u8],
    pub(super) hosts: &'a [u8],
    pub(super) names: &'a [u8],
}

impl Reach {
    /// What is doubtful about the lists is added to `doubted`.
    pub(super) fn new(
        Lists { paths, hosts, names }: Lists<'_>,
        budget: &LoadBudget,
        doubted: &mut Vec<String>,
    ) -> Result<Self, Error> {
        for (what, list) in [("paths", paths), ("hosts", hosts)] {
            if list::entries(list).next().is_none() {
                return Err(Error::new(what, list, "the list is empty. For all, write \"*\""));
            }
        }
        if let Some(path) =
            list::entries(paths).find(|path| !matches!(path, [b'/' | b'*', ..]) || path.contains(&b'?'))
        {
            return Err(Error::new(
                "path",
                path,
                "it must start with / or * and have no query, as in \"/shop/*\"",
            ));
        }
        if let Some(host) =
            list::entries(hosts).find(|host| split_port(host).0 != *host || host.contains(&b'/'))
        {
            return Err(Error::new(
                "host",
                host,
                "write it with no scheme, port or path, as in \"*.example.com\"",
            ));
        }
        let mut compile = |list: &[u8], options: Options| {
            let (entries, _) = Text::of(Criterion::List(list))?.entries(false, options, budget)?;
            doubted.extend(doubts(&entries));
            Ok::<_, Error>((!entries.is_empty()).then(|| FullTest::new(&entries, options)))
        };
        let is_all = |list| list::entries(list).any(|entry| entry == b"*");
        let any_case = Options { ignore_case: true, ..Options::default() };
        Ok(Self {
            paths: compile(paths, Options::default())?.filter(|_| !is_all(paths)),
            hosts: compile(hosts, any_case)?.filter(|_| !is_all(hosts)),
            names: compile(names, Options { decode: true, ..any_case })?,
        })
    }

    pub(super) fn is_all(&self) -> bool {
        self.paths.is_none() && self.hosts.is_none()
    }

    /// `None` if memory ran out before that was known.
    #[inline]
    pub(super) fn takes<'a>(&self, host: impl FnOnce() -> &'a [u8], url: Url<'_>) -> Option<bool> {
        let has_name = |names: &FullTest| {
            url.named_params().map(|param| names.holds(param.name()).ok()).find(|found| *found != Some(false))
        };
        Some(
            self.paths.as_ref().map_or(Ok(true), |paths| paths.holds(&url.bytes[..url.mark])).ok()?
                && self.hosts.as_ref().map_or(Ok(true), |hosts| hosts.holds(split_port(host()).0)).ok()?
                && self.names.as_ref().map_or(Some(true), |names| has_name(names).unwrap_or(Some(false)))?,
        )
    }
}
