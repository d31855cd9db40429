//! The URLs of a log with the sizes of their pages, as far as they fit.
//!
//! The first come are kept. When it is nearly full, only URLs with a name that is still rare get in.

use std::ops::Range;

use nohash_hasher::IntMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::bytes::{before, parts, split_once};
use crate::logs::Request;

/// A URL takes one place, and one more for each name.
const PLACES_FOR_ALL: usize = 600_000;
const MOST_PLACES: usize = 1_000_000;
const RARE: u64 = 1000;
const MOST_NAMES: usize = 50_000;
const LONGEST_NAME: usize = 256;
const LONGEST_PATH: usize = 120;

/// Values are kept as text while they are few and short.
const MOST_VALUES: usize = 64;
const LONGEST_VALUE: usize = 24;
const SIZE_NAMES: [&[u8]; 10] =
    [b"w", b"h", b"width", b"height", b"size", b"quality", b"dpr", b"limit", b"per_page", b"imwidth"];
const IMAGE_ENDINGS: [&[u8]; 6] = [b".jpg", b".jpeg", b".png", b".gif", b".webp", b".avif"];

/// The sizes that one page was seen to have.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Size {
    #[default]
    Unknown,
    Once(u64),
    Steady(u64),
    Varies,
}

impl Size {
    pub(crate) fn value(self) -> Option<u64> {
        if let Self::Once(size) | Self::Steady(size) = self { Some(size) } else { None }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other, self.value().filter(|&size| other.value() == Some(size))) {
            (Self::Unknown, only, _) | (only, Self::Unknown, _) => only,
            (.., Some(size)) => Self::Steady(size),
            (.., None) => Self::Varies,
        }
    }
}

/// The hash of a name, and that of the name with all its values.
#[derive(Clone, Copy)]
pub(crate) struct Param {
    pub(crate) name: u64,
    pub(crate) whole: u64,
}

pub(crate) struct Page {
    /// The hash of the host and the path.
    pub(crate) path: u64,
    params: Range<usize>,
    /// Where its host and path are in [`Sample::paths`], unless they are plainly tidy.
    pub(crate) untidy: Option<usize>,
    /// Where some name has a capital, the hash of its query with the names in lower case, in any order.
    pub(crate) folded_query: Option<u64>,
    pub(crate) requests: u64,
    pub(crate) size: Size,
    /// Whether some request for it did not fail.
    pub(crate) exists: bool,
}

pub(crate) struct Name {
    pub(crate) text: Box<[u8]>,
    urls: u64,
    /// Its first values, each by the `whole` of a parameter that has it alone.
    pub(crate) values: IntMap<u64, Box<[u8]>>,
    /// In how many URLs it is a whole number that looks like a size, by its name or by an image's path.
    pub(crate) as_size: u64,
    on_assets: u64,
}

impl Name {
    pub(crate) fn is_on_assets(&self) -> bool {
        self.on_assets * 2 >= self.urls
    }

    pub(crate) fn is_a_size(&self) -> bool {
        self.as_size * 10 >= self.urls * 9
    }
}

pub(crate) fn whole<'a>(namesakes: impl Iterator<Item = &'a u64>) -> u64 {
    namesakes.fold(0, |hash, param| xxh3_64_with_seed(&param.to_le_bytes(), hash))
}

#[derive(Default)]
pub(crate) struct Sample {
    pages: IntMap<u64, Page>,
    params: Vec<Param>,
    pub(crate) names: IntMap<u64, Name>,
    pub(crate) paths: Vec<(u64, Box<[u8]>)>,
    pub(crate) is_partial: bool,
    scratch: Vec<Param>,
}

fn name_of(param: &[u8]) -> &[u8] {
    before(param, b'=')
}

impl Sample {
    /// `url` is the request's, in its plain spelling.
    pub(crate) fn add(&mut self, request: Request<'_>, url: &[u8]) {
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
        let (path, mut folded, mut has_capital) = (before(url, b'?'), 0_u64, false);
        let is_image = IMAGE_ENDINGS.iter().any(|ending| path.ends_with(ending));
        let is_asset = path.ends_with(b".js") || path.ends_with(b".css");
        for param in parts(url).skip(1) {
            let (text, value) = split_once(param, b'=').unwrap_or((param, b""));
            let (name, own) = (xxh3_64(text), xxh3_64(param));
            let new = || Name {
                text: text[..text.len().min(LONGEST_NAME)].into(),
                urls: 0,
                values: IntMap::default(),
                as_size: 0,
                on_assets: 0,
            };
            let known = self.names.entry(name).or_insert_with(new);
            known.urls += 1;
            known.on_assets += u64::from(is_asset);
            // A version or a time has more digits than any size.
            let is_number = (1..=5).contains(&value.len()) && value.iter().all(u8::is_ascii_digit);
            known.as_size +=
                u64::from(is_number && (SIZE_NAMES.contains(&text) || is_image && !text.starts_with(b"v")));
            if known.values.len() < MOST_VALUES && value.len() <= LONGEST_VALUE {
                known.values.entry(whole([own].iter())).or_insert_with(|| value.into());
            }
            let is_capital = text.iter().any(u8::is_ascii_uppercase);
            let lower = if is_capital {
                xxh3_64(&[&text.to_ascii_lowercase(), &param[text.len()..]].concat())
            } else {
                own
            };
            (folded, has_capital) = (folded.wrapping_add(whole([lower].iter())), has_capital | is_capital);
            self.scratch.push(Param { name, whole: own });
        }
        self.scratch.sort_by_key(|param| param.name);
        let start = self.params.len();
        for namesakes in self.scratch.chunk_by(|a, b| a.name == b.name) {
            self.params.push(Param {
                name: namesakes[0].name,
                whole: whole(namesakes.iter().map(|param| &param.whole)),
            });
        }
        let may_be_untidy = path.len() > 1 && path.ends_with(b"/")
            || path.iter().any(u8::is_ascii_uppercase)
            || path.windows(2).any(|pair| matches!(pair, b"//" | b"/."));
        let untidy = (may_be_untidy && path.len() <= LONGEST_PATH).then(|| {
            self.paths.push((host, path.into()));
            self.paths.len() - 1
        });
        Page {
            path: xxh3_64_with_seed(path, host),
            params: start..self.params.len(),
            untidy,
            folded_query: has_capital.then_some(folded),
            requests: 0,
            size: Size::Unknown,
            exists: false,
        }
    }

    /// Each page, with one parameter for each name.
    pub(crate) fn pages(&self) -> impl Iterator<Item = (&Page, &[Param])> {
        self.pages.values().map(|page| (page, &self.params[page.params.clone()]))
    }
}
