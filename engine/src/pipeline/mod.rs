//! The one path that filters and sorting functions take: split, select, dedupe, sort, uniq, join.

mod join;
mod params;
mod plan;
mod select;
mod split;

pub(crate) use params::Params;
pub(crate) use plan::{Plan, Sieve};
pub(crate) use split::{Param, Pieces};

use crate::criteria::Effort;
use crate::scratch::OutOfMemory;
use crate::text::{Tail, Text};
use crate::vector::{Baseline, Bulk, Job, Vector, VectorPath};
use crate::{Answer, Fate, Host, Url, Warning};
use select::KeySlots;
use split::Starts;

/// What to return of the normalised URL.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Url,
    Query,
}

#[inline(always)]
pub(crate) fn run(
    plan: &Plan,
    sieve: Option<Sieve<'_>>,
    url: Url<'_>,
    part: Part,
    host: &mut dyn Host,
) -> Answer {
    let (url, fragment) = if plan.keep_fragment { url.split_fragment() } else { (url, &[][..]) };
    match part {
        Part::Url if !url.has_query() => Answer::UNCHANGED,
        Part::Query if url.query().is_none_or(<[u8]>::is_empty) => Answer::Unset,
        _ => url.vector_path.unwrap_or_else(VectorPath::best).run(&mut Call {
            plan,
            sieve,
            url,
            fragment,
            part,
            host,
        }),
    }
}

/// Takes a URL that has a query through the steps, and tells `after` what each one leaves.
pub(crate) fn watch(
    plan: &Plan,
    sieve: Option<Sieve<'_>>,
    url: Url<'_>,
    after: impl FnMut(Fate, &Params<'_>),
) -> Result<(), OutOfMemory> {
    let (mut tail, mut starts, mut keys) = (Tail::new(), Starts::new(), KeySlots::new());
    let pieces = Pieces::new(Baseline, Text::new(url.bytes, &mut tail), url.mark, &mut starts)?;
    Params::select(Baseline, &pieces, plan, sieve, &mut Effort::default(), &mut keys)?
        .arrange(Baseline, plan, after)
}

/// A call on a URL that has a query.
struct Call<'a> {
    plan: &'a Plan,
    sieve: Option<Sieve<'a>>,
    url: Url<'a>,
    fragment: &'a [u8],
    part: Part,
    host: &'a mut dyn Host,
}

impl Job for &mut Call<'_> {
    type Output = Answer;

    // Inlining would put the stack frames of all paths in the caller's.
    #[inline(never)]
    fn run<B: Bulk>(self, bulk: B) -> Answer {
        let mut effort = Effort::default();
        let answer = bulk.vector().kernel(
            #[inline(always)]
            || self.normalise(bulk, &mut effort),
        );
        effort.report(self.host);
        answer.unwrap_or_else(|warning| {
            self.host.warn(warning);
            self.input()
        })
    }
}

impl<'a> Call<'a> {
    #[inline(always)]
    fn normalise<B: Bulk>(&mut self, bulk: B, effort: &mut Effort<'a>) -> Result<Answer, Warning<'static>> {
        let (plan, vector) = (self.plan, bulk.vector());
        let mut tail = Tail::new();
        let mut starts = Starts::new();
        let mut keys = KeySlots::new();
        let pieces = Pieces::new(bulk, Text::new(self.url.bytes, &mut tail), self.url.mark, &mut starts)?;
        let mut params = Params::select(vector, &pieces, plan, self.sieve, effort, &mut keys)?;
        let was_sorted = params.is_sorted && plan.only_sorts_by_first_key;
        if plan.only_sorts_by_first_key {
            params.sort_as_keyed(bulk)?;
        } else {
            params.arrange(bulk, plan, |_, _| {})?;
        }

        let bare_mark_stays = plan.keep_nameless && self.url.query().is_some_and(<[u8]>::is_empty);
        let unchanged = was_sorted || params.are_as_written() || bare_mark_stays;
        Ok(match self.part {
            Part::Url if unchanged => Answer::UNCHANGED,
            Part::Query if unchanged && self.fragment.is_empty() => self.input(),
            Part::Query if params.keys.is_empty() => {
                Answer::InputFrom(self.url.bytes.len() + self.fragment.len())
            }
            _ => Answer::Built(self.join(vector, &params)?),
        })
    }

    /// The wanted part of the input as it came.
    fn input(&self) -> Answer {
        match self.part {
            Part::Url => Answer::UNCHANGED,
            Part::Query => Answer::InputFrom(self.url.mark + 1),
        }
    }
}
