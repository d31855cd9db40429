//! Pages that should differ. An origin that gives one holding page for all paths has shown nothing.

use std::collections::BTreeSet;

use super::origin::Origin;
use super::page::{End, Page, visit_plainly};
use super::words::Skeleton;
use crate::bytes::before;

/// The name of a path and of a parameter that no site has.
pub(super) const MADE_UP: &[u8] = b"querystring-check-control";

pub(super) struct Control {
    /// Two answers for the made-up path, unless it is refused as it should be.
    answers: Vec<Page>,
    /// The paths that gave the same, and how many pages did and did not.
    paths: BTreeSet<Vec<u8>>,
    alike: usize,
    unlike: usize,
}

impl Control {
    pub(super) fn url() -> Vec<u8> {
        [b"/", MADE_UP].concat()
    }

    pub(super) fn new(origin: &mut Origin, host: &[u8]) -> Self {
        let ask = |_| visit_plainly(origin, host, &Self::url()).ok().filter(|page| page.status < 400);
        Self { answers: (0..2).map_while(ask).collect(), paths: BTreeSet::new(), alike: 0, unlike: 0 }
    }

    fn is_alike(&self, page: &Page) -> bool {
        let bodies: Vec<&[u8]> = self.answers.iter().map(|answer| &answer.body[..]).collect();
        let is_same_end = |answer: &Page| {
            answer.status == page.status && (answer.end == page.end || matches!(page.end, End::Loop(_)))
        };
        self.answers.first().is_some_and(is_same_end) && Skeleton::new(&bodies).fits(&page.body)
    }

    /// Hears of a page that was taken as evidence.
    pub(super) fn note(&mut self, page: &Page) {
        if self.is_alike(page) {
            self.paths.insert(before(&page.urls[0], b'?').into());
            self.alike += 1;
        } else {
            self.unlike += 1;
        }
    }

    /// `others` are hosts and URLs from the log. One path may rightly be the page that unknown paths get too.
    pub(super) fn has_failed(&self, origin: &mut Origin, others: &[[Vec<u8>; 2]]) -> bool {
        let mut others = others.iter().filter(|[_, url]| !self.paths.contains(before(url, b'?')));
        let differs = |[host, url]: &[Vec<u8>; 2]| {
            visit_plainly(origin, host, url).is_ok_and(|page| page.status < 400 && !self.is_alike(&page))
        };
        self.alike > self.unlike && (self.paths.len() > 1 || !others.any(differs))
    }
}
