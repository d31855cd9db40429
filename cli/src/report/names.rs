//! The plain spelling of URLs and names, and which names are trackers.

use anyhow::Result;
use querystring_engine::{Buffer, Escapes, Filter, FilterBuilder, Mode, NEWEST_EDITION, Options, Url};

use crate::site::sorting;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tracker {
    InPreset,
    /// Only in a later edition.
    Other,
}

pub(super) struct Names {
    respelling: Filter,
    preset: Filter,
    others: Filter,
    buffer: Buffer,
}

impl Names {
    pub(super) fn new() -> Result<Self> {
        let matching = |edition| {
            let mut builder = FilterBuilder::new(Options::default());
            builder.add_tracking(false, edition).and_then(|()| builder.build())
        };
        Ok(Self {
            respelling: FilterBuilder::new(sorting()).escapes(Escapes::Form).repair(true).build()?,
            preset: matching(1)?,
            others: matching(NEWEST_EDITION.into())?,
            buffer: Buffer::default(),
        })
    }

    /// Sorted, and the same for each spelling of its names and values.
    pub(super) fn plain_url<'a>(&'a mut self, url: &'a [u8]) -> &'a [u8] {
        let url = Url::new(url);
        let answer = self.respelling.apply(url, Mode::Drop, &mut self.buffer);
        self.buffer.read(url, answer).unwrap_or_default()
    }

    pub(super) fn plain_name(&mut self, name: &[u8]) -> Vec<u8> {
        self.plain_url(&[b"?", name].concat()).get(1..).unwrap_or_default().into()
    }

    pub(super) fn tracker(&self, name: &[u8]) -> Option<Tracker> {
        let query = [b"?", name].concat();
        let lists = [(&self.preset, Tracker::InPreset), (&self.others, Tracker::Other)];
        lists
            .into_iter()
            .find(|(list, _)| list.matches(Url::new(&query), &mut Buffer::default()))
            .map(|(_, kind)| kind)
    }
}
