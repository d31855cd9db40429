//! Which names have a rule of their own, and which rule.

use rustc_hash::FxHashMap;

use crate::error::OutOfMemory;
use crate::machine::padded::{HEAD, Window, head};
use crate::machine::simd::{self, Simd};
use crate::options::Options;
use crate::steps::criteria::{AnyPrefilter, Entry, FullTest, LoadBudget, with_decoded};

/// Names up to this length are decoded without the heap.
const INLINE_NAME: usize = 256;

/// Lists of names, each with a number. They are held against decoded names.
pub(crate) struct Names {
    prefilter: AnyPrefilter,
    /// The numbers of the lists that have each plain name.
    plain: FxHashMap<Box<[u8]>, Vec<usize>>,
    starred: Vec<(usize, FullTest)>,
    fold_case: bool,
}

impl Names {
    /// With `fold_case`, the entries are already in lower case.
    pub(crate) fn new<'a>(
        lists: impl Iterator<Item = &'a [Entry]>,
        fold_case: bool,
        budget: &LoadBudget,
    ) -> Self {
        let (mut all, mut plain, mut starred) = (Vec::new(), FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for (number, list) in lists.enumerate() {
            for name in list.iter().filter_map(Entry::exact) {
                plain.entry(name.into()).or_default().push(number);
            }
            let others: Vec<Entry> = list.iter().filter(|entry| entry.exact().is_none()).cloned().collect();
            starred
                .extend((!others.is_empty()).then(|| (number, FullTest::new(&others, Options::default()))));
            all.extend_from_slice(list);
        }
        Self { prefilter: AnyPrefilter::new(&all, Options::default(), budget), plain, starred, fold_case }
    }

    /// False only if a name is in no list, and neither `lower_names` nor `repair` would change it.
    #[inline(always)]
    pub(super) fn may_hold<S: Simd>(&self, simd: S, name: &Window, len: usize) -> bool {
        let odd = simd.within_any(head(name), [(b'%', b'+'), (b';', b';'), (b'A', b'Z')]) | 1 << (HEAD - 1);
        (simd::before(odd, len) != 0) | (self.prefilter.settle(simd, name, len) != Some(false))
    }

    /// Tells `found` the number of each list that has `name`, in no order.
    #[inline(never)]
    pub(super) fn find(&self, name: &[u8], mut found: impl FnMut(usize)) -> Result<(), OutOfMemory> {
        with_decoded::<INLINE_NAME, _>(name, true, self.fold_case, |name| {
            self.plain.get(name).into_iter().flatten().for_each(|&number| found(number));
            for (number, list) in &self.starred {
                if list.holds(name)? {
                    found(*number);
                }
            }
            Ok(())
        })?
    }
}
