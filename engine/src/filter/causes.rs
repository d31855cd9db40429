//! Why a filter changes a URL. The pipeline itself decides; this only watches it.

use rustc_hash::FxHashMap;

use super::compiled::Filter;
use crate::options::{Escapes, Mode, Options};
use crate::pipeline::{self, Arrays, Form, Part, Plan, Respeller, Scope, Step};
use crate::query::sink::{Buffer, Writer};
use crate::query::url::{Param, Url};
use crate::steps::respell::Respelling;

/// The step of a filter that makes a change. Those that drop a parameter come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// The parameter has no name.
    Nameless,
    /// The criteria.
    Criteria,
    /// `allow_values` or `round_values` does not allow its value.
    NotAllowed,
    /// `sort_arrays` drops an empty or a repeated member.
    Member,
    /// `drop_empty`.
    Empty,
    /// `dedupe`.
    Duplicate,
    /// `uniq`.
    Repeat,
    /// `drop_default`.
    Default,
    /// Another rule for values changes its value.
    Values,
    /// `round_values` changes its value.
    Rounded,
    /// `tidy_path`. This and the rest act on the whole URL.
    Path,
    /// `repair`.
    Repair,
    /// `lower_names`.
    Names,
    /// `escapes`.
    Escapes,
    /// `sort_arrays`.
    Arrays,
    /// Sorting.
    Order,
}

impl Cause {
    /// Whether the parameter goes.
    pub fn drops(self) -> bool {
        self < Self::Values
    }
}

/// What becomes of one parameter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change<'a> {
    /// The parameter as written.
    pub written: &'a [u8],
    /// Its name as the rules see it.
    pub name: Vec<u8>,
    /// The parameter after the rules for values.
    pub with_new_value: Vec<u8>,
    /// The parameter as the criteria see it.
    pub respelled: Vec<u8>,
    /// `None` if only what acts on the whole URL changes it.
    pub cause: Option<Cause>,
}

#[doc(hidden)]
impl Filter {
    /// One for each parameter, also the empty ones, in the URL's order. A fragment that is set aside or cut has none.
    pub fn changes<'a>(&self, url: Url<'a>, mode: Mode) -> Vec<Change<'a>> {
        let (plan, url) = (&self.plan, self.without_fragment(url));
        let mut steps = pipeline::watch(plan, self.selection(mode), url);
        for (_, indexes) in &mut steps {
            indexes.sort_unstable();
        }
        let respeller = plan.respeller.as_deref();
        let spelt = respelled(Some(&Respeller::without_rules(self.respelling())), Scope::InPlace, url);
        let [valued, last] = [Scope::InPlace, Scope::ForFilter].map(|scope| respelled(respeller, scope, url));
        let (valued, last): (_, Vec<Param<'_>>) = (Url::new(&valued), Url::new(&last).params().collect());
        let mut moves = FxHashMap::default();
        if let Some(arrays) = self.arrays() {
            // Without memory it has moved nothing above either.
            arrays
                .arrange(valued, &mut |param, form| _ = moves.insert(param.start, (moves.len(), form)))
                .ok();
        }
        let url = if self.respelling().repair { url.split_fragment().0 } else { url };
        // Respelling neither adds nor removes a separator.
        let params = url.params().zip(Url::new(&spelt).params().zip(valued.params()));
        let change = |(index, (written, (spelt, valued))): (usize, (Param<'a>, (Param<'_>, Param<'_>)))| {
            let (index, form) = moves.get(&valued.start).copied().unwrap_or((index, Form::AsItIs));
            let last = last.get(index).copied().unwrap_or(valued);
            let cause = match steps.iter().find(|(_, indexes)| indexes.binary_search(&index).is_err()) {
                None if valued.bytes == spelt.bytes => None,
                None if self.rounds(valued) => Some(Cause::Rounded),
                None => Some(Cause::Values),
                Some(_) if spelt.name_len == 0 => Some(Cause::Nameless),
                Some(_) if form == Form::Gone => Some(Cause::Member),
                Some(_) if last.name_len == 0 => Some(Cause::NotAllowed),
                Some(_) if plan.drop_empty && last.value() == Some(b"") => Some(Cause::Empty),
                Some((Step::Select | Step::DropEmpty, _)) => Some(Cause::Criteria),
                Some((Step::Dedupe, _)) => Some(Cause::Duplicate),
                Some((Step::Uniq, _)) => Some(Cause::Repeat),
                Some((Step::DropDefault, _)) => Some(Cause::Default),
            };
            Change {
                written: written.bytes,
                name: spelt.name().into(),
                with_new_value: valued.bytes.into(),
                respelled: last.bytes.into(),
                cause,
            }
        };
        params.enumerate().map(change).collect()
    }

    /// `url`, which has no fragment, after those of `Repair`, `Names`, `Escapes`, `Arrays` and `Order` that `is_wanted` accepts.
    pub fn apply_partly(&self, url: &[u8], is_wanted: impl Fn(Cause) -> bool) -> Vec<u8> {
        let Respelling { escapes, repair, lower_names, .. } = self.respelling();
        let respelling = Respelling {
            escapes: if is_wanted(Cause::Escapes) { escapes } else { Escapes::Keep },
            repair: repair && is_wanted(Cause::Repair),
            lower_names: lower_names && is_wanted(Cause::Names),
            tidy: None,
        };
        let mut url = respelled(Some(&Respeller::without_rules(respelling)), Scope::InPlace, Url::new(url));
        if let Some(arrays) = self.arrays().filter(|_| is_wanted(Cause::Arrays)) {
            // No member grows by more than its brackets and a digit.
            let mut sorted = vec![0; 3 * url.len()];
            let mut out = Writer::resume(&mut sorted, 0);
            if let (Ok(()), Ok(sorted)) = (arrays.write(Url::new(&url), false, &mut out), out.since(0)) {
                url = sorted.into();
            }
        }
        if !is_wanted(Cause::Order) {
            return url;
        }
        let sorting = Plan::new(Options { uniq: false, dedupe: None, drop_empty: false, ..self.options });
        let (url, mut buffer) = (Url::new(&url), Buffer::default());
        let answer = pipeline::run(&sorting, None, url, Part::Url, &mut buffer);
        buffer.read(url, answer).filter(|sorted| !sorted.is_empty()).unwrap_or(url.bytes).into()
    }

    fn arrays(&self) -> Option<&Arrays> {
        self.plan.respeller.as_ref()?.arrays.as_ref()
    }

    fn rounds(&self, param: Param<'_>) -> bool {
        param.value().unwrap_or_default().iter().all(u8::is_ascii_digit)
            && self.value_rules().is_some_and(|rules| rules.rounds(param.name()))
    }
}

pub(crate) fn respelled(respeller: Option<&Respeller>, scope: Scope, url: Url<'_>) -> Vec<u8> {
    pipeline::with_respelled(respeller, scope, url, &mut Buffer::default(), |url| url.bytes.to_vec())
}
