//! Fixed-width reads at any offset of a string, none of which passes its end.

/// How many bytes can be read from any offset.
pub(crate) const WINDOW: usize = 64;

pub(crate) type Window = [u8; WINDOW];

/// A string that reads as if zeros followed it.
///
/// The string may end at the last byte of a mapped page, so reads near the end go to a padded copy
/// of its tail.
pub(crate) struct Text<'a> {
    bytes: &'a [u8],
    tail_start: usize,
    tail: &'a Tail,
}

/// Storage for the last window of a [`Text`], and a window of zeros.
#[repr(align(64))]
pub(crate) struct Tail([u8; 2 * WINDOW]);

impl Tail {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self([0; 2 * WINDOW])
    }
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8], tail: &'a mut Tail) -> Self {
        match bytes.last_chunk::<WINDOW>() {
            Some(last) => tail.0[..WINDOW].copy_from_slice(last),
            None => tail.0[..bytes.len()].copy_from_slice(bytes),
        }
        Self { bytes, tail_start: bytes.len().saturating_sub(WINDOW), tail }
    }

    #[inline(always)]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    #[inline(always)]
    pub(crate) fn window(&self, at: usize) -> &'a Window {
        let at = at.min(self.bytes.len());
        let in_tail = self.tail.0.as_ptr().wrapping_add(at.wrapping_sub(self.tail_start));
        let in_place = self.bytes.as_ptr().wrapping_add(at);
        let start = std::hint::select_unpredictable(at < self.tail_start, in_place, in_tail);
        // SAFETY: before `tail_start`, more than a window of `bytes` remains. From there to the
        // end is at most one window, and `tail` is two long.
        unsafe { &*start.cast() }
    }

    /// The eight bytes at `at`, the first one lowest.
    #[inline(always)]
    pub(crate) fn word(&self, at: usize) -> u64 {
        u64::from_le_bytes(*head(self.window(at)))
    }
}

/// The first `N` bytes of a window.
#[inline(always)]
pub(crate) fn head<const N: usize>(window: &Window) -> &[u8; N] {
    const { assert!(N <= WINDOW) };
    &window.as_chunks().0[0]
}
