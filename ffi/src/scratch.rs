//! Where a key is built. The engine may write beyond a key's end, which the caller's buffer must not see.

use std::mem::MaybeUninit;

use querystring_engine::{Answer, Sink, Warning};

/// Few URLs are longer, and only those use the heap.
const ON_STACK: usize = 4096;
/// With this much to spare, the engine copies in whole blocks.
const SPARE: usize = 64;
/// Most keys fit in this, and clearing one length takes no branch that is hard to predict.
const LEAST: usize = 512;

pub(crate) struct Scratch<'a> {
    /// Gone once it has become `small`.
    stack: Option<&'a mut MaybeUninit<[u8; ON_STACK]>>,
    small: &'a mut [u8],
    large: Vec<u8>,
    has_failed: bool,
}

impl<'a> Scratch<'a> {
    pub(crate) fn new(stack: &'a mut MaybeUninit<[u8; ON_STACK]>) -> Self {
        Self { stack: Some(stack), small: &mut [], large: Vec::new(), has_failed: false }
    }

    /// `None` if the answer is only a fallback.
    pub(crate) fn read<'b>(&'b self, url: &'b [u8], answer: Answer) -> Option<&'b [u8]> {
        match answer {
            _ if self.has_failed => None,
            Answer::Unset => None,
            Answer::InputFrom(start) => url.get(start..),
            Answer::Built(len) if self.large.is_empty() => self.small.get(..len),
            Answer::Built(len) => self.large.get(..len),
        }
    }
}

impl Sink for Scratch<'_> {
    fn buffer(&mut self, enough: usize) -> &mut [u8] {
        let len = enough.saturating_add(SPARE).max(LEAST);
        if let Some(stack) = self.stack.take().filter(|_| len <= ON_STACK) {
            let start = stack.as_mut_ptr().cast::<u8>();
            // SAFETY: the array has `len` bytes, which are set before they are lent.
            self.small = unsafe {
                start.write_bytes(0, len);
                std::slice::from_raw_parts_mut(start, len)
            };
            return self.small;
        }
        // Given too little, the engine warns.
        if self.large.try_reserve_exact(len).is_ok() {
            self.large.resize(len, 0);
        }
        &mut self.large
    }

    fn warn(&mut self, _: Warning<'_>) {
        self.has_failed = true;
    }
}
