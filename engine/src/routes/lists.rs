//! Which of many lists hold a subject, in a time that does not grow with their number.

use rustc_hash::FxHashMap;

use crate::error::OutOfMemory;
use crate::options::Options;
use crate::steps::criteria::{Entry, FullTest, wildcard};

/// An entry in which only `*` is special, and the number of its list.
type Numbered = (Box<[u8]>, usize);

/// Entries by the literal at one of their ends.
#[derive(Default)]
struct Ends {
    entries: FxHashMap<Box<[u8]>, Vec<Numbered>>,
    /// Of those literals, in rising order.
    lengths: Vec<usize>,
}

impl Ends {
    fn insert(&mut self, literal: &[u8], entry: Numbered) {
        if let Err(place) = self.lengths.binary_search(&literal.len()) {
            self.lengths.insert(place, literal.len());
        }
        self.entries.entry(literal.into()).or_default().push(entry);
    }

    /// `end` gives that many bytes from the subject's end, if it has them.
    #[inline]
    fn candidates<'a>(&self, end: impl Fn(usize) -> Option<&'a [u8]>) -> impl Iterator<Item = &Numbered> {
        self.lengths.iter().map_while(move |&len| end(len)).filter_map(|end| self.entries.get(end)).flatten()
    }
}

#[derive(Default)]
pub(super) struct Lists {
    /// Those that hold everything.
    all: Vec<usize>,
    /// Absent if there are no others.
    others: Option<Box<Others>>,
}

#[derive(Default)]
struct Others {
    exact: FxHashMap<Box<[u8]>, Vec<usize>>,
    starts: Ends,
    finishes: Ends,
    /// Entries whose longest literal is at neither end. They are tried in turn, once `any_inner` holds.
    inner: Vec<Numbered>,
    any_inner: Option<FullTest>,
}

impl Lists {
    /// `None` stands for a list that holds everything. With `fold_case`, subjects must be in lower case.
    pub(super) fn new<'a>(
        lists: impl Iterator<Item = (usize, Option<&'a [Entry]>)>,
        fold_case: bool,
    ) -> Self {
        let (mut index, mut inner) = (Self::default(), Vec::new());
        for (number, list) in lists {
            index.all.extend(list.is_none().then_some(number));
            for entry in list.into_iter().flatten() {
                let others = index.others.get_or_insert_default();
                let text =
                    if fold_case { entry.source.to_ascii_lowercase().into() } else { entry.source.clone() };
                let literals: Vec<&[u8]> = text.split(|&byte| byte == b'*').collect();
                let longest = literals.iter().map(|literal| literal.len()).max();
                let is_longest = |literal: &[u8]| Some(literal.len()) == longest;
                match literals[..] {
                    [whole] => others.exact.entry(whole.into()).or_default().push(number),
                    [start, ..] if is_longest(start) => others.starts.insert(start, (text.clone(), number)),
                    [.., finish] if is_longest(finish) => {
                        others.finishes.insert(finish, (text.clone(), number));
                    }
                    _ => {
                        others.inner.push((text, number));
                        inner.push(entry.clone());
                    }
                }
            }
        }
        if let Some(others) = index.others.as_mut().filter(|_| !inner.is_empty()) {
            others.any_inner = Some(FullTest::new(&inner, Options::default()));
        }
        index
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty() && self.others.is_none()
    }

    /// Tells `found` the number of each list that holds `subject`, in no order and perhaps more than once.
    #[inline]
    pub(super) fn find(&self, subject: &[u8], mut found: impl FnMut(usize)) -> Result<(), OutOfMemory> {
        self.all.iter().for_each(|&number| found(number));
        self.others.as_ref().map_or(Ok(()), |others| others.find(subject, &mut found))
    }
}

impl Others {
    #[inline(never)]
    fn find(&self, subject: &[u8], found: &mut dyn FnMut(usize)) -> Result<(), OutOfMemory> {
        self.exact.get(subject).into_iter().flatten().for_each(|&number| found(number));
        let has_inner = self.any_inner.as_ref().map_or(Ok(false), |any| any.holds(subject))?;
        let starts = self.starts.candidates(|len| subject.get(..len));
        let finishes = self.finishes.candidates(|len| Some(&subject[subject.len().checked_sub(len)?..]));
        for (entry, number) in starts.chain(finishes).chain(if has_inner { &self.inner[..] } else { &[] }) {
            if wildcard::matches(entry, subject) {
                found(*number);
            }
        }
        Ok(())
    }
}
