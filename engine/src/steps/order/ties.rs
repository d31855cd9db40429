//! Ordering parameters whose keys hold the same text.

use super::collation::{Collation, Spelling};
use super::cursor::Cursor;
use super::keys::KeyLayout;
use crate::error::OutOfMemory;
use crate::machine::integers::{BLOCK, Integers};
use crate::machine::path::Baseline;
use crate::machine::simd::Simd;
use crate::machine::{quicksort, scratch};
use crate::query::params::{INLINE_PARAMS, Params};

/// Up to this many are compared with each other.
const SHORT_TIE: usize = 6;

/// Orders each run of `keys` that sorting has left tied.
#[inline(always)]
pub(super) fn settle<S: Simd>(
    simd: S,
    params: &Params<'_>,
    collation: Collation,
    layout: KeyLayout,
    keys: &mut Integers<'_>,
) -> Result<(), OutOfMemory> {
    let mut at = 0;
    while let Some(start) = next_pair(simd, keys, at, layout, layout.last_byte_mask()) {
        let first = keys[start];
        at = start + 2 + keys[start + 2..].iter().take_while(|&&key| layout.tied(first, key)).count();
        let tie = &mut keys[start..at];
        if tie.len() > SHORT_TIE {
            scratch::with_filled::<_, INLINE_PARAMS, _>(tie.len(), Tied::default(), |tied| {
                settle_by_keying_again(params, collation, layout, tie, tied);
            })?;
            continue;
        }
        // Each pass carries the last one to the end, and no branch depends on a comparison.
        for unsettled in (1..tie.len()).rev() {
            for at in 0..unsettled {
                let (a, b) = (tie[at], tie[at + 1]);
                let (param_a, param_b) =
                    (params.get(simd, layout.index(a)), params.get(simd, layout.index(b)));
                let swaps = collation.compare(simd, &params.text, param_a, param_b).is_gt();
                (tie[at], tie[at + 1]) = std::hint::select_unpredictable(swaps, (b, a), (a, b));
            }
        }
    }
    Ok(())
}

/// The place of the first key from `at` on that has one of the `needed` bits and the text of the next.
#[inline(always)]
pub(super) fn next_pair<S: Simd>(
    simd: S,
    keys: &mut Integers<'_>,
    mut at: usize,
    layout: KeyLayout,
    needed: u64,
) -> Option<usize> {
    let len = keys.len();
    while let Some(block) = keys.padded_mut().get(at..).and_then(<[u64]>::first_chunk) {
        let pairs = simd.equal_neighbours(block, layout.index_mask, needed);
        if pairs != 0 {
            // The padding pairs with itself, which ends most searches.
            return Some(at + pairs.trailing_zeros() as usize).filter(|place| place + 1 < len);
        }
        at += BLOCK;
    }
    None
}

/// A parameter in a tie: how far it has been read, and whether it still ties with the next key.
#[derive(Clone, Copy, Default)]
struct Tied {
    index: u32,
    cursor: Cursor,
    with_next: bool,
}

/// Sorts on the next bytes, and so on for what still ties. That reads each byte of the URL a bounded
/// number of times, whatever the input.
#[inline(never)]
fn settle_by_keying_again(
    params: &Params<'_>,
    collation: Collation,
    layout: KeyLayout,
    keys: &mut [u64],
    tied: &mut [Tied],
) {
    let read_on = |tied: &mut Tied| {
        collation.read(
            &params.text,
            || params.span(tied.index as usize),
            &mut tied.cursor,
            layout.text_bytes(),
        )
    };
    let shared_text = keys[0] & !layout.index_mask;
    // Meanwhile a key's index is its place in the tie as it first stood.
    for (place, (key, tied)) in keys.iter_mut().zip(&mut *tied).enumerate() {
        tied.index = scratch::narrow(layout.index(*key));
        tied.cursor = collation.open(&params.text, params.get(Baseline, layout.index(*key)));
        // Natural order's keys were rough, so it starts again.
        if collation.spelling != Spelling::Natural {
            read_on(tied);
        }
        *key = place as u64;
    }

    let (mut start, mut end) = (0, keys.len());
    while start < keys.len() {
        let run = &mut keys[start..end];
        for key in &mut *run {
            let place = layout.index(*key);
            *key = layout.key(read_on(&mut tied[place]), place);
        }
        quicksort::sort(run);
        for (at, &key) in run.iter().enumerate() {
            tied[layout.index(key)].with_next = run.get(at + 1).is_some_and(|&next| layout.tied(key, next));
        }
        let is_tied = |key: &&u64| tied[layout.index(**key)].with_next;
        start += keys[start..].iter().take_while(|key| !is_tied(key)).count();
        end = start + keys[start..].iter().take_while(is_tied).count() + 1;
    }

    for key in keys {
        *key = shared_text | u64::from(tied[layout.index(*key)].index);
    }
}
