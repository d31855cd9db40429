//! The one path that filters and sorting functions take: split, select, dedupe, sort, uniq, join.

mod join;
mod params;
mod plan;
mod select;
mod split;

pub(crate) use params::{Param, Params};
pub(crate) use plan::{Plan, Sieve};

use crate::criteria::Effort;
use crate::scratch::OutOfMemory;
use crate::text::{Tail, Text};
use crate::vector::{Job, Vector, VectorPath};
use crate::{Answer, Host, Url, Warning};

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
        _ => url.vector_path.unwrap_or_else(VectorPath::best).run(Call {
            plan,
            sieve,
            url,
            fragment,
            part,
            host,
        }),
    }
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

impl Job for Call<'_> {
    type Output = Answer;

    #[inline(always)]
    fn run<V: Vector>(mut self, vector: V) -> Answer {
        let mut effort = Effort::default();
        let answer = self.normalise(vector, &mut effort);
        effort.report(self.host);
        answer.unwrap_or_else(|warning| {
            self.host.warn(warning);
            self.input()
        })
    }
}

impl<'a> Call<'a> {
    #[inline(always)]
    fn normalise<V: Vector>(
        &mut self,
        vector: V,
        effort: &mut Effort<'a>,
    ) -> Result<Answer, Warning<'static>> {
        let plan = self.plan;
        let mut tail = Tail::new();
        let text = Text::new(self.url.bytes, &mut tail);
        let mut params = Params::new();
        let selection = params.select(vector, &text, self.url.mark, plan, self.sieve, effort)?;
        let reordered = arrange(vector, &text, plan, &mut params, selection.in_order, |_, _| {})?;

        let bare_mark_stays = plan.keep_nameless && self.url.query() == Some(&[]);
        let unchanged = (params.len() == selection.pieces && !reordered) || bare_mark_stays;
        Ok(match self.part {
            Part::Url if unchanged => Answer::UNCHANGED,
            Part::Query if unchanged && self.fragment.is_empty() => self.input(),
            Part::Query if params.len() == 0 => Answer::InputFrom(self.url.bytes.len() + self.fragment.len()),
            _ => Answer::Built(self.join(&text, &params)?),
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

/// A step that drops parameters after the criteria have.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Dedupe,
    Uniq,
}

/// Dedupes, sorts and applies `uniq`. Returns whether sorting moved anything.
#[inline(always)]
pub(crate) fn arrange<V: Vector>(
    vector: V,
    text: &Text<'_>,
    plan: &Plan,
    params: &mut Params,
    mut in_order: bool,
    mut after: impl FnMut(Step, &Params),
) -> Result<bool, OutOfMemory> {
    if let Some((collation, keep)) = plan.dedupe {
        params.dedupe(vector, text, collation, keep)?;
        params.rekey(text, plan.order);
        in_order = false;
        after(Step::Dedupe, params);
    }
    let mut reordered = false;
    if let (Some(collation), false) = (plan.order, in_order) {
        params.sort(vector, text, collation)?;
        reordered = params.is_reordered();
    }
    if let Some(collation) = plan.uniq {
        params.uniq(text, collation);
        after(Step::Uniq, params);
    }
    Ok(reordered)
}
