//! Ordering parameters whose keys hold the same text.

use super::collation::Cursor;
use super::{Collation, KeyLayout, quicksort};
use crate::pipeline::Pieces;
use crate::scratch::{self, INLINE_PARAMS, OutOfMemory};
use crate::vector::{Baseline, Vector};

/// Up to this many are compared with each other.
const SHORT_TIE: usize = 6;

/// `keys` are in the URL's order.
#[inline(always)]
pub(super) fn settle<V: Vector>(
    vector: V,
    pieces: &Pieces<'_>,
    collation: Collation,
    keys: &mut [u64],
) -> Result<(), OutOfMemory> {
    if keys.len() > SHORT_TIE {
        return scratch::with_filled::<_, INLINE_PARAMS, _>(keys.len(), Contender::default(), |contenders| {
            settle_by_keying_again(pieces, collation, keys, contenders);
        });
    }
    // Each pass carries the last one to the end, and no branch depends on a comparison.
    for unsettled in (1..keys.len()).rev() {
        for at in 0..unsettled {
            let (a, b) = (keys[at], keys[at + 1]);
            let (param_a, param_b) = (pieces.param(vector, a), pieces.param(vector, b));
            let swaps = collation.compare(vector, &pieces.text, param_a, param_b).is_gt();
            (keys[at], keys[at + 1]) = std::hint::select_unpredictable(swaps, (b, a), (a, b));
        }
    }
    Ok(())
}

/// A parameter in a tie: how far it has been read, and whether it still ties with the next key.
#[derive(Clone, Copy, Default)]
struct Contender {
    index: u32,
    cursor: Cursor,
    tied_with_next: bool,
}

/// Sorts on the next bytes, and so on for what still ties. That reads each byte of the URL a bounded
/// number of times, whatever the input.
#[inline(never)]
fn settle_by_keying_again(
    pieces: &Pieces<'_>,
    collation: Collation,
    keys: &mut [u64],
    contenders: &mut [Contender],
) {
    let (text, layout) = (&pieces.text, pieces.layout);
    // Meanwhile a key's index is its place in the tie as it first stood.
    for (place, (key, contender)) in keys.iter_mut().zip(&mut *contenders).enumerate() {
        contender.index = scratch::narrow(layout.index(*key));
        contender.cursor = collation.open(text, pieces.param(Baseline, *key));
        read_on(pieces, collation, contender);
        *key = place as u64;
    }

    let (mut start, mut end) = (0, keys.len());
    while start < keys.len() {
        let run = &mut keys[start..end];
        for key in &mut *run {
            let place = layout.index(*key);
            *key = layout.key(read_on(pieces, collation, &mut contenders[place]), place);
        }
        quicksort::sort(run);
        mark_ties(run, contenders, layout);
        let tied = |key: &&u64| contenders[layout.index(**key)].tied_with_next;
        start += keys[start..].iter().take_while(|key| !tied(key)).count();
        end = start + keys[start..].iter().take_while(tied).count() + 1;
    }

    for key in keys {
        *key = contenders[layout.index(*key)].index.into();
    }
}

#[inline(always)]
fn read_on(pieces: &Pieces<'_>, collation: Collation, contender: &mut Contender) -> u64 {
    let param = || pieces.param(Baseline, contender.index.into());
    collation.read(&pieces.text, param, &mut contender.cursor, pieces.layout.text_bytes)
}

fn mark_ties(run: &[u64], contenders: &mut [Contender], layout: KeyLayout) {
    for (at, &key) in run.iter().enumerate() {
        contenders[layout.index(key)].tied_with_next =
            run.get(at + 1).is_some_and(|&next| layout.tied(key, next));
    }
}
