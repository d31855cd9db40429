//! The plain spelling of URLs and names.

use anyhow::Result;
use querystring_engine::{Buffer, Escapes, Filter, FilterBuilder, Mode, Url};

use crate::site::sorting;

pub(crate) struct Spelling {
    respelling: Filter,
    buffer: Buffer,
}

impl Spelling {
    pub(crate) fn new() -> Result<Self> {
        let respelling = FilterBuilder::new(sorting()).escapes(Escapes::Form).repair(true).build()?;
        Ok(Self { respelling, buffer: Buffer::default() })
    }

    /// Sorted, and the same for each spelling of its names and values.
    pub(crate) fn plain_url<'a>(&'a mut self, url: &'a [u8]) -> &'a [u8] {
        let url = Url::new(url);
        let answer = self.respelling.apply(url, Mode::Drop, &mut self.buffer);
        self.buffer.read(url, answer).unwrap_or_default()
    }

    pub(crate) fn plain_name(&mut self, name: &[u8]) -> Vec<u8> {
        self.plain_url(&[b"?", name].concat()).get(1..).unwrap_or_default().into()
    }
}
