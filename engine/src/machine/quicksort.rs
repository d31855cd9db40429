//! Quicksort down to short runs. The standard library's can take over 10 KB of stack on a long list.

use std::ops::Range;

/// No longer than what the standard library sorts without recursion.
const SHORT_RUN: usize = 32;

/// Sorts integers that are all different.
pub(crate) fn sort(integers: &mut [u64]) {
    sort_with(integers, integers.len(), &|integers, run| integers[run].sort_unstable());
}

/// Sorts the first `len` integers, which are all different. `finish` sorts a short run of them.
#[inline(never)]
pub(crate) fn sort_with(integers: &mut [u64], len: usize, finish: &dyn Fn(&mut [u64], Range<usize>)) {
    if !integers[..len].is_sorted() {
        divide(integers, 0..len, 2 * len.ilog2(), finish);
    }
}

fn divide(
    integers: &mut [u64],
    mut run: Range<usize>,
    mut guesses: u32,
    finish: &dyn Fn(&mut [u64], Range<usize>),
) {
    while run.len() > SHORT_RUN {
        let part = &mut integers[run.clone()];
        // Input can be made to defeat the guessed pivots. The true median keeps it O(n log n).
        let pivot = run.start
            + if guesses > 0 { partition(part) } else { part.select_nth_unstable(part.len() / 2).0.len() };
        guesses = guesses.saturating_sub(1);
        let (before, after) = (run.start..pivot, pivot + 1..run.end);
        let shorter;
        (shorter, run) = if before.len() < after.len() { (before, after) } else { (after, before) };
        divide(integers, shorter, guesses, finish);
    }
    finish(integers, run);
}

/// Puts the median of three integers in its place, with the smaller integers before it, and returns that place.
fn partition(integers: &mut [u64]) -> usize {
    let mut three = [1, 2, 3].map(|quarter| quarter * integers.len() / 4);
    for (a, b) in [(0, 1), (1, 2), (0, 1)] {
        let (low, high) = (three[a], three[b]);
        (three[a], three[b]) =
            std::hint::select_unpredictable(integers[low] < integers[high], (low, high), (high, low));
    }
    integers.swap(0, three[1]);
    let (pivot, mut smaller) = (integers[0], 0);
    for at in 1..integers.len() {
        let is_smaller = integers[at] < pivot;
        let start = integers.as_mut_ptr();
        // SAFETY: `smaller` counts some of the integers between the first and this one.
        unsafe { std::ptr::swap(start.add(smaller + 1), start.add(at)) };
        smaller += usize::from(is_smaller);
    }
    integers.swap(0, smaller);
    smaller
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_sorts_also_when_no_guess_is_left() {
        let mut integers: Vec<u64> = (0..1000).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut integers);
        super::divide(&mut integers, 0..1000, 0, &|integers, run| integers[run].sort_unstable());
        assert!(integers.into_iter().eq(0..1000));
    }
}
