//! A sorting network for one block of keys, which is all that most URLs have.
//!
//! It uses plain integers. The keys were stored one by one just before, and a vector load would
//! have to wait for those stores to reach the cache.

use std::hint::select_unpredictable;

use super::KeyLayout;
use crate::vector::Block;

/// Sorts keys that differ unless they are the largest. Returns false only if none of the others tie.
#[inline(never)]
pub(super) fn sort(block: &mut Block, layout: KeyLayout) -> bool {
    let mut keys = *block;
    macro_rules! order {
        ($($low:literal $high:literal),*) => {$(
            let (a, b) = (keys[$low], keys[$high]);
            (keys[$low], keys[$high]) = select_unpredictable(a < b, (a, b), (b, a));
        )*};
    }
    order!(0 2, 1 3, 4 6, 5 7);
    order!(0 4, 1 5, 2 6, 3 7);
    order!(0 1, 2 3, 4 5, 6 7);
    order!(2 4, 3 5);
    order!(1 4, 3 6);
    order!(1 2, 3 4, 5 6);
    *block = keys;
    // Equal keys are padding, and the subtraction makes them the farthest apart.
    let closest =
        keys.windows(2).fold(u64::MAX, |closest, pair| closest.min((pair[0] ^ pair[1]).wrapping_sub(1)));
    closest < layout.index_mask()
}

#[cfg(test)]
mod tests {
    use super::{Block, KeyLayout, sort};

    /// A network that sorts all of these sorts anything.
    #[test]
    fn it_sorts_every_block_of_zeros_and_ones() {
        for bits in 0..=u8::MAX {
            let mut block: Block = std::array::from_fn(|at| u64::from(bits >> at & 1));
            sort(&mut block, KeyLayout::NO_INDEX);
            assert!(block.is_sorted() && block.iter().sum::<u64>() == bits.count_ones().into(), "{bits:08b}");
        }
    }
}
