//! Noticing a log that has each miss twice: once for the back end, and right after for the client.

use std::collections::VecDeque;

/// Other requests may end between the two lines.
const NEAR: u64 = 3;

#[derive(Default)]
pub(crate) struct Doubles {
    /// The latest first requests for a key: the number of each, the key and the size.
    recent: VecDeque<(u64, u64, Option<u64>)>,
    requests: u64,
    keys: u64,
    doubled: u64,
}

impl Doubles {
    pub(crate) fn add(&mut self, key: u64, is_new: bool, size: Option<u64>) {
        self.requests += 1;
        self.recent.retain(|&(number, ..)| number + NEAR >= self.requests);
        if is_new {
            self.keys += 1;
            self.recent.push_back((self.requests, key, size));
        } else if let Some(at) = self.recent.iter().position(|first| (first.1, first.2) == (key, size)) {
            self.recent.remove(at);
            self.doubled += 1;
        }
    }

    pub(crate) fn are_the_rule(&self) -> bool {
        self.keys >= 3 && self.doubled * 10 >= self.keys * 8
    }
}
