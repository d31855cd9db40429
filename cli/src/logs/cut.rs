//! URLs that Varnish has cut at `vsl_reclen`. They show as a log's longest, at just the length that it allows.

use super::batch::{Batch, Request};

/// What the default of 255 leaves beside the closing NUL.
const USUAL_LENGTH: usize = 254;
const MOST_HELD_BYTES: usize = 32 << 20;

fn may_be_limit(len: usize) -> bool {
    let reclen = len + 1;
    len == USUAL_LENGTH
        || reclen >= 256 && (reclen.is_power_of_two() || reclen.is_multiple_of(500) || reclen == 4084)
}

/// Holds back the longest URLs so far, while a longer one may yet show that they are whole.
#[derive(Default)]
pub(super) struct Longest {
    pub(super) len: usize,
    held: Batch,
    /// Also those for which there was no room.
    pub(super) count: u64,
}

impl Longest {
    /// Adds `request` to `batch` or holds it back. Returns whether it is held, and how many that were are added.
    pub(super) fn pass(&mut self, request: Request<'_>, batch: &mut Batch) -> (bool, u64) {
        let released = if request.url.len() > self.len { self.release(batch) } else { 0 };
        self.len = self.len.max(request.url.len());
        let is_held = request.url.len() == self.len && may_be_limit(self.len);
        self.count += u64::from(is_held);
        if !is_held {
            batch.push(request);
        } else if self.held.bytes() < MOST_HELD_BYTES {
            self.held.push(request);
        }
        (is_held, released)
    }

    /// At the end of the log, one alone at an unusual length is taken for chance.
    pub(super) fn finish(&mut self, batch: &mut Batch) -> u64 {
        if self.count == 1 && self.len != USUAL_LENGTH { self.release(batch) } else { 0 }
    }

    fn release(&mut self, batch: &mut Batch) -> u64 {
        self.count = 0;
        std::mem::take(&mut self.held).requests().map(|request| batch.push(request)).count() as u64
    }
}
