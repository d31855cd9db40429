//! Sorting parameters as integers.
//!
//! Every order turns a parameter into a string of non-zero bytes that compares as wanted: its
//! *collation*. A sort key holds the first bytes of that string above the parameter's index, so
//! sorting keys is a stable sort on those bytes. Only parameters that tie are read further.

mod collation;
mod keys;
mod natural;
mod network;
pub(crate) mod php;
pub(crate) mod quicksort;
mod ties;

pub(crate) use collation::{Collation, Spelling};
pub(crate) use keys::{GONE, KeyLayout, Keys};

use crate::pipeline::Pieces;
use crate::scratch::OutOfMemory;
use crate::vector::{BLOCK, Bulk, Vector};

/// Sorts `keys`, which hold the first bytes of `pieces` under `collation`, and drops the `gone` of
/// them that are [`GONE`].
///
/// Afterwards only the index of a key is meaningful.
#[inline(always)]
pub(crate) fn sort<B: Bulk>(
    bulk: B,
    pieces: &Pieces<'_>,
    collation: &Collation,
    keys: &mut Keys<'_>,
    gone: usize,
) -> Result<(), OutOfMemory> {
    let vector = bulk.vector();
    let kept = keys.len() - gone;
    // One block is sorted with its gaps, which end up last.
    if keys.len() > BLOCK && gone > 0 {
        bulk.close_gaps(keys);
    }
    let has_ties = match keys.padded_mut().first_chunk_mut() {
        Some(block) if kept <= BLOCK => {
            let has_ties = network::sort(block, pieces.layout);
            keys.truncate(kept);
            has_ties
        }
        _ => vector.kernel(
            #[inline(always)]
            || {
                bulk.sort(keys);
                next_tie(vector, keys, 0, pieces.layout).is_some()
            },
        ),
    };
    if !has_ties {
        return Ok(());
    }
    vector.kernel(
        #[inline(always)]
        || {
            let (mut at, layout) = (0, pieces.layout);
            while let Some(start) = next_tie(vector, keys, at, layout) {
                let first = keys[start];
                at = start + 2 + keys[start + 2..].iter().take_while(|&&key| layout.tied(first, key)).count();
                ties::settle(vector, pieces, *collation, &mut keys[start..at])?;
            }
            Ok(())
        },
    )
}

/// The place of the first key from `at` on that ties with the next.
#[inline(always)]
fn next_tie<V: Vector>(vector: V, keys: &mut Keys<'_>, mut at: usize, layout: KeyLayout) -> Option<usize> {
    let len = keys.len();
    while let Some(block) = keys.padded_mut().get(at..).and_then(<[u64]>::first_chunk) {
        let ties = vector.ties(block, layout);
        if ties != 0 {
            // The padding ties with itself, which ends most searches.
            return Some(at + ties.trailing_zeros() as usize).filter(|place| place + 1 < len);
        }
        at += BLOCK;
    }
    None
}
