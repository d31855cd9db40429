//! The steps that work on a whole URL or on all its keys, in the form that suits any [`Vector`].

use std::mem::MaybeUninit;

use super::Vector;
use crate::order::{GONE, Keys};
use crate::scratch::narrow;
use crate::text::{Text, WINDOW};

/// A [`Vector`], or wider instructions on top of one.
pub(crate) trait Bulk: Copy {
    type Vector: Vector;

    fn vector(self) -> Self::Vector;

    /// Writes the offset that follows each `&` from `from` on, and returns how many they are.
    /// `None` if the slots ran out, which a window of spare ones prevents.
    fn find_separators(self, text: Text<'_>, from: usize, slots: &mut [MaybeUninit<u32>]) -> Option<usize>;

    /// Drops the keys that are [`GONE`].
    fn close_gaps(self, keys: &mut Keys<'_>);

    /// Sorts keys that are all different.
    fn sort(self, keys: &mut Keys<'_>);
}

impl<V: Vector> Bulk for V {
    type Vector = V;

    #[inline(always)]
    fn vector(self) -> V {
        self
    }

    #[inline(always)]
    fn find_separators(self, text: Text<'_>, from: usize, slots: &mut [MaybeUninit<u32>]) -> Option<usize> {
        /// Offsets are written this many at a time, needed or not, to spare a branch for each.
        const BATCH: usize = 4;
        let (mut at, mut count) = (from, 0);
        while at < text.bytes().len() {
            let room: &mut [_; WINDOW] = slots.get_mut(count..)?.first_chunk_mut()?;
            let mut found = self.find_in_window(text.window(at), b'&');
            count += found.count_ones() as usize;
            for batch in room.as_chunks_mut::<BATCH>().0 {
                for slot in batch {
                    // SAFETY: it is a valid slot. Volatile keeps the compiler from gathering the
                    // offsets in a vector, which is slower.
                    unsafe { slot.as_mut_ptr().write_volatile(narrow(at) + 1 + found.trailing_zeros()) };
                    found &= found.wrapping_sub(1);
                }
                if found == 0 {
                    break;
                }
            }
            at += WINDOW;
        }
        Some(count)
    }

    #[inline(always)]
    fn close_gaps(self, keys: &mut Keys<'_>) {
        keys.retain(|key| key != GONE);
    }

    #[inline(always)]
    fn sort(self, keys: &mut Keys<'_>) {
        self.sort_distinct(keys);
    }
}
