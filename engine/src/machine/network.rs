//! A sorting network for one block of integers, which is all that most calls have.
//!
//! It uses plain registers. The integers were stored one by one just before, and a vector load would
//! have to wait for those stores to reach the cache.

use std::hint::select_unpredictable;

use super::integers::Block;

/// Sorts integers that differ unless they are gaps. Returns the least XOR of two neighbours, less one.
#[inline(never)]
pub(crate) fn sort(block: &mut Block) -> u64 {
    let mut integers = *block;
    macro_rules! order {
        ($($low:literal $high:literal),*) => {$(
            let (a, b) = (integers[$low], integers[$high]);
            (integers[$low], integers[$high]) = select_unpredictable(a < b, (a, b), (b, a));
        )*};
    }
    order!(0 2, 1 3, 4 6, 5 7);
    order!(0 4, 1 5, 2 6, 3 7);
    order!(0 1, 2 3, 4 5, 6 7);
    order!(2 4, 3 5);
    order!(1 4, 3 6);
    order!(1 2, 3 4, 5 6);
    *block = integers;
    // Equal ones are gaps, and the subtraction makes them the farthest apart.
    integers.windows(2).fold(u64::MAX, |closest, pair| closest.min((pair[0] ^ pair[1]).wrapping_sub(1)))
}

#[cfg(test)]
mod tests {
    use super::{Block, sort};

    /// A network that sorts all of these sorts anything.
    #[test]
    fn it_sorts_every_block_of_zeros_and_ones() {
        for bits in 0..=u8::MAX {
            let mut block: Block = std::array::from_fn(|at| u64::from(bits >> at & 1));
            sort(&mut block);
            assert!(block.is_sorted() && block.iter().sum::<u64>() == bits.count_ones().into(), "{bits:08b}");
        }
    }
}
