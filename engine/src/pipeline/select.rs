//! The one pass over all parameters: find the name, test the criteria, make the sort key.

use super::split::{self, Ends};
use super::{Param, Params, Plan, Sieve};
use crate::Mode;
use crate::criteria::{Effort, Verdict};
use crate::order::KeyLayout;
use crate::scratch::{self, OutOfMemory};
use crate::text::{Text, head};
use crate::vector::Vector;

pub(crate) struct Selection {
    /// How many pieces the query has, empty ones included.
    pub(super) pieces: usize,
    /// True only if sorting would move nothing.
    pub(crate) in_order: bool,
}

impl Params {
    /// Fills an empty list with the parameters after the `?` at `mark` that `plan` and `sieve` let in.
    #[inline(always)]
    pub(crate) fn select<'a, V: Vector>(
        &mut self,
        vector: V,
        text: &Text<'_>,
        mark: usize,
        plan: &Plan,
        sieve: Option<Sieve<'a>>,
        effort: &mut Effort<'a>,
    ) -> Result<Selection, OutOfMemory> {
        let mut ends = Ends::new();
        split::find_ends(vector, text, mark + 1, &mut ends)?;
        let layout = KeyLayout::for_count(ends.len());
        let list = scratch::spare(&mut self.list, ends.len())?;
        let keys = scratch::spare(&mut self.keys, ends.len())?;

        let (mut kept, mut start) = (0, mark + 1);
        let (mut in_order, mut ceiling) = (true, 0);
        for &end in &ends {
            let len = end as usize - start;
            let window = text.window(start);
            let name_len = split::name_len(vector, text, window, start, len);
            let param = Param::new(start, name_len, len);
            start = end as usize + 1;
            if (name_len == 0 && (len == 0 || !plan.keep_nameless))
                || (plan.drop_empty && len == name_len + 1)
            {
                continue;
            }

            let mut key = kept as u64;
            if let Some(collation) = plan.order {
                key = KeyLayout::key(
                    collation.first_bytes(text, param, u64::from_le_bytes(*head(window)), layout),
                    kept,
                );
                in_order &= ceiling < key;
                ceiling = layout.ceiling(key);
            }
            // Every parameter is written and only the count depends on the verdict, which a branch
            // predictor could not guess.
            list[kept].write(param);
            keys[kept].write(key);
            kept += match sieve {
                None => 1,
                Some(Sieve { rules, mode }) => {
                    let unwanted = if mode == Mode::Drop { Verdict::Match } else { Verdict::NoMatch };
                    usize::from(rules.test(vector, text, window, param, effort) != unwanted)
                }
            };
        }

        // SAFETY: `kept` passed a slot of either list only after the loop had written it.
        unsafe {
            self.list.set_len(kept);
            self.keys.set_len(kept);
        }
        self.layout = layout;
        Ok(Selection { pieces: ends.len(), in_order })
    }
}
