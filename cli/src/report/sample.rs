//! The URLs of a log with the sizes of their pages, as far as they fit.
//!
//! The first come are kept. When it is nearly full, only URLs with a name that is still rare get in.

use std::ops::Range;

use nohash_hasher::IntMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::bytes::{before, parts};
use crate::logs::Request;

/// A URL takes one place, and one more for each name.
const PLACES_FOR_ALL: usize = 600_000;
const MOST_PLACES: usize = 1_000_000;
const RARE: u64 = 1000;
const MOST_NAMES: usize = 50_000;
const LONGEST_NAME: usize = 256;

/// The sizes that one page was seen to have.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Size {
    #[default]
    Unknown,
    Once(u64),
    Steady(u64),
    Varies,
}

impl Size {
    pub(super) fn value(self) -> Option<u64> {
        if let Self::Once(size) | Self::Steady(size) = self { Some(size) } else { None }
    }

    pub(super) fn and(self, other: Self) -> Self {
        match (self, other, self.value().filter(|&size| other.value() == Some(size))) {
            (Self::Unknown, only, _) | (only, Self::Unknown, _) => only,
            (.., Some(size)) => Self::Steady(size),
            (.., None) => Self::Varies,
        }
    }
}

/// The hash of a name, and that of the name with all its values.
#[derive(Clone, Copy)]
pub(super) struct Param {
    pub(super) name: u64,
    pub(super) whole: u64,
}

pub(super) struct Page {
    /// The hash of the host and the path.
    pub(super) path: u64,
    params: Range<usize>,
    pub(super) requests: u64,
    pub(super) size: Size,
    /// Whether some request for it did not fail.
    pub(super) exists: bool,
}

pub(super) struct Name {
    pub(super) text: Box<[u8]>,
    urls: u64,
}

#[derive(Default)]
pub(super) struct Sample {
    pages: IntMap<u64, Page>,
    params: Vec<Param>,
    pub(super) names: IntMap<u64, Name>,
    pub(super) is_partial: bool,
    scratch: Vec<Param>,
}

fn name_of(param: &[u8]) -> &[u8] {
    before(param, b'=')
}

impl Sample {
    /// `url` is the request's, in its plain spelling.
    pub(super) fn add(&mut self, request: Request<'_>, url: &[u8]) {
        let host = xxh3_64(request.host);
        let key = xxh3_64_with_seed(url, host);
        if !self.pages.contains_key(&key) {
            if !self.has_room_for(url) {
                self.is_partial = true;
                return;
            }
            let page = self.admit(host, url);
            self.pages.insert(key, page);
        }
        if let Some(page) = self.pages.get_mut(&key) {
            page.requests += 1;
            page.size = page.size.and(request.page_size.map_or(Size::Unknown, Size::Once));
            page.exists |= !request.has_failed();
        }
    }

    fn has_room_for(&self, url: &[u8]) -> bool {
        let taken = self.pages.len() + self.params.len();
        let mut names = parts(url).skip(1).map(|param| self.names.get(&xxh3_64(name_of(param))));
        taken < MOST_PLACES
            && (self.names.len() < MOST_NAMES
                || parts(url).skip(1).all(|param| self.names.contains_key(&xxh3_64(name_of(param)))))
            && (taken < PLACES_FOR_ALL || names.any(|name| name.is_none_or(|name| name.urls < RARE)))
    }

    fn admit(&mut self, host: u64, url: &[u8]) -> Page {
        self.scratch.clear();
        for param in parts(url).skip(1) {
            let (text, name) = (name_of(param), xxh3_64(name_of(param)));
            let new = || Name { text: text[..text.len().min(LONGEST_NAME)].into(), urls: 0 };
            self.names.entry(name).or_insert_with(new).urls += 1;
            self.scratch.push(Param { name, whole: xxh3_64(param) });
        }
        self.scratch.sort_by_key(|param| param.name);
        let start = self.params.len();
        for namesakes in self.scratch.chunk_by(|a, b| a.name == b.name) {
            let whole =
                namesakes.iter().fold(0, |hash, param| xxh3_64_with_seed(&param.whole.to_le_bytes(), hash));
            self.params.push(Param { name: namesakes[0].name, whole });
        }
        let path = xxh3_64_with_seed(before(url, b'?'), host);
        Page { path, params: start..self.params.len(), requests: 0, size: Size::Unknown, exists: false }
    }

    /// Each page, with one parameter for each name.
    pub(super) fn pages(&self) -> impl Iterator<Item = (&Page, &[Param])> {
        self.pages.values().map(|page| (page, &self.params[page.params.clone()]))
    }
}
