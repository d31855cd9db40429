//! Some URLs of the log: the first ones, and an even sample of the rest. Advice is tried out on them.

use nohash_hasher::IntMap;

use crate::logs::Request;
use crate::report::evidence::sample::Size;

const FIRST_URLS: usize = 20_000;
const MOST_URLS: usize = 2 * FIRST_URLS;
const LONGEST_URL: usize = 2000;

pub(crate) struct Logged {
    pub(crate) url: Box<[u8]>,
    /// The one that routes see, and the hash of the one that the log has.
    pub(crate) host: (Box<[u8]>, u64),
    pub(crate) requests: u64,
    pub(crate) size: Size,
    /// How many URLs it stands for.
    pub(crate) weight: u64,
    place: usize,
}

#[derive(Default)]
pub(crate) struct UrlSample {
    urls: IntMap<u64, Logged>,
    taken: usize,
    /// After the first URLs, one in `2^level` is taken.
    level: u32,
}

fn is_taken(hash: u64, level: u32) -> bool {
    (hash >> 25).trailing_zeros() >= level
}

impl UrlSample {
    /// `hash` is that of the URL, seeded with that of its host.
    pub(crate) fn add(&mut self, hash: u64, host: (&[u8], u64), request: Request<'_>) {
        let size = request.page_size.map_or(Size::Unknown, Size::Once);
        if let Some(known) = self.urls.get_mut(&hash) {
            (known.requests, known.size) = (known.requests + 1, known.size.and(size));
        } else if is_taken(hash, self.level) && request.url.len() + host.0.len() <= LONGEST_URL {
            let (url, host, place) = (request.url.into(), (host.0.into(), host.1), self.taken);
            self.urls.insert(hash, Logged { url, host, requests: 1, size, weight: 1, place });
            self.taken += 1;
            if self.urls.len() == MOST_URLS {
                self.level += 1;
                self.urls.retain(|&hash, url| url.place < FIRST_URLS || is_taken(hash, self.level));
            }
        }
    }

    /// In the log's order.
    pub(crate) fn into_urls(self) -> Vec<Logged> {
        let mut urls: Vec<Logged> = self.urls.into_values().collect();
        urls.sort_unstable_by_key(|url| url.place);
        urls.iter_mut().skip(FIRST_URLS).for_each(|url| url.weight <<= self.level);
        urls
    }
}
