//! The keys that each request would have.

use anyhow::Result;
use querystring_engine::{Buffer, Criterion, Filter, FilterBuilder, Mode, Options, Order, Url};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::distinct::Distinct;
use super::parameters::{MOST_KEYS, Parameters};
use super::{LineCounts, Report};

pub(super) struct Tally {
    sorting: Filter,
    tracking: Filter,
    given: Option<Filter>,
    mode: Mode,
    buffer: Buffer,
    as_they_are: Distinct,
    filtered: Distinct,
    /// Has the keys with sorting alone.
    parameters: Parameters,
    first_warning: Option<String>,
}

impl Tally {
    pub(super) fn new(given: Option<&FilterBuilder>, mode: Mode) -> Result<Self> {
        let mut preset = FilterBuilder::new(Options { order: Some(Order::Php), ..Options::default() });
        let sorting = preset.build()?;
        preset.add(Criterion::Tracking, false)?;
        Ok(Self {
            sorting,
            tracking: preset.build()?,
            given: given.map(FilterBuilder::build).transpose()?,
            mode,
            buffer: Buffer::default(),
            as_they_are: Distinct::default(),
            filtered: Distinct::default(),
            parameters: Parameters::default(),
            first_warning: None,
        })
    }

    pub(super) fn add(&mut self, host: &[u8], bytes: &[u8]) {
        let (host, url) = (xxh3_64(host), Url::new(bytes));
        if self.as_they_are.insert(xxh3_64_with_seed(bytes, host), MOST_KEYS) != Some(0) {
            let answer =
                self.given.as_ref().unwrap_or(&self.tracking).apply(url, self.mode, &mut self.buffer);
            self.filtered.insert(
                xxh3_64_with_seed(self.buffer.read(url, answer).unwrap_or_default(), host),
                MOST_KEYS,
            );
        }
        let answer = self.sorting.apply(url, Mode::Drop, &mut self.buffer);
        self.parameters.add(host, self.buffer.read(url, answer).unwrap_or_default());
        if let Some(warning) = self.buffer.warnings.drain(..).next() {
            self.first_warning.get_or_insert(warning);
        }
    }

    pub(super) fn finish(self, lines: LineCounts, top: usize) -> Report {
        if let Some(warning) = self.first_warning {
            crate::complain(format_args!("warning: {warning}"));
        }
        let is_tracking =
            |name: &[u8]| self.tracking.matches(Url::new(&[b"?", name].concat()), &mut Buffer::default());
        let mut keys = [self.as_they_are.count(), self.parameters.keys(), self.filtered.count()];
        for count in &mut keys {
            count.value = count.value.min(lines.requests);
        }
        Report {
            lines,
            keys,
            is_filter_given: self.given.is_some(),
            has_forgotten_names: self.parameters.has_forgotten_names(),
            parameters: self.parameters.costliest(top, is_tracking),
        }
    }
}
