//! The whole way of a URL.

use super::plan::{Plan, Selection};
use super::respell::{Respeller, Scope};
use super::select::{KeySlots, select};
use crate::error::Warning;
use crate::machine::padded::{Padded, Tail};
use crate::machine::path::{Baseline, Job, VectorPath, has_byte};
use crate::machine::simd::Simd;
use crate::query::join::join;
use crate::query::params::{Params, Starts};
use crate::query::sink::{Answer, Buffer, Output, Sink, Writer};
use crate::query::url::Url;
use crate::steps::criteria::MatchBudget;
use crate::steps::order::Sequence;
use crate::steps::respell::is_broken;

/// What to return of the normalised URL.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Url,
    Query,
}

/// The steps that can drop a named parameter.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Select,
    DropEmpty,
    Dedupe,
    Uniq,
    DropDefault,
}

struct Call<'a> {
    plan: &'a Plan,
    selection: Option<Selection<'a>>,
    /// The input, less the fragment that `keep_fragment` has set aside.
    url: Url<'a>,
    fragment: &'a [u8],
    part: Part,
}

impl<'a> Call<'a> {
    /// `None` if it `looks_for_damage` and finds some. `after` hears what each step that can drop parameters leaves.
    #[inline(always)]
    fn normalise<S: Simd>(
        &self,
        simd: S,
        (respelled, looks_for_damage): (Option<&Url<'_>>, bool),
        budget: &mut MatchBudget<'a>,
        output: &mut Output<'_>,
        mut after: impl FnMut(Step, &mut Sequence<'_>),
    ) -> Result<Option<Answer>, Warning<'static>> {
        let (plan, url) = (self.plan, *respelled.unwrap_or(&self.url));
        let (mut tail, mut starts, mut keys) = (Tail::new(), Starts::new(), KeySlots::new());
        let text = Padded::new(url.bytes, &mut tail);
        if looks_for_damage && is_broken(simd, &text) {
            return Ok(None);
        }
        let params = Params::split(simd, text, url.mark, &mut starts)?;
        let mut sequence = select(simd, &params, plan, self.selection, budget, &mut keys)?;
        after(Step::Select, &mut sequence);
        if plan.drop_empty {
            sequence.drop_empty();
            after(Step::DropEmpty, &mut sequence);
        }
        if let Some((name, keep)) = plan.dedupe {
            sequence.dedupe(simd, name, keep)?;
            if plan.order.is_none() {
                sequence.restore_url_order();
            }
            after(Step::Dedupe, &mut sequence);
        }
        if let Some(order) = plan.order {
            sequence.sort(simd, order)?;
        }
        if let Some(subject) = plan.uniq {
            sequence.uniq(subject);
            after(Step::Uniq, &mut sequence);
        }
        if let Some(defaults) = &plan.defaults {
            defaults.drop_from(simd, plan.by_variable, &mut sequence)?;
            after(Step::DropDefault, &mut sequence);
        }
        self.answer(simd, url, respelled.is_some(), &mut sequence, output).map(Some)
    }

    /// Joins the parameters, unless the answer is a part of the input and so takes no buffer.
    #[inline(always)]
    fn answer<S: Simd>(
        &self,
        simd: S,
        url: Url<'_>,
        is_respelled: bool,
        sequence: &mut Sequence<'_>,
        output: &mut Output<'_>,
    ) -> Result<Answer, Warning<'static>> {
        let is_bare_mark_kept = self.plan.keep_nameless && url.mark + 1 == url.bytes.len();
        let is_unchanged =
            !is_respelled && (sequence.is_as_written() || is_bare_mark_kept || !url.has_query());
        let params = sequence.params;
        let indexes = sequence.indexes(simd);
        let is_empty = indexes.len() == 0;
        match self.part {
            Part::Url if is_unchanged => return Ok(Answer::UNCHANGED),
            Part::Query if url.query().is_none_or(<[u8]>::is_empty) => return Ok(Answer::Unset),
            Part::Query if is_unchanged && self.fragment.is_empty() => return Ok(self.input()),
            Part::Query if is_empty => {
                return Ok(Answer::InputFrom(self.url.bytes.len() + self.fragment.len()));
            }
            _ => {}
        }
        let buffer = output.buffer(url.bytes.len() + self.fragment.len());
        let len = join(simd, buffer, (self.part == Part::Url).then_some(url.mark), params, indexes);
        // The last separator goes, unless it is a `?` that is to stay.
        let mut writer = Writer::resume(buffer, len - usize::from(!(is_empty & self.plan.keep_nameless)));
        // The sort may have undone what `sort_arrays` did.
        if is_respelled && self.part == Part::Url && writer.since(0).is_ok_and(|url| url == self.url.bytes) {
            return Ok(Answer::UNCHANGED);
        }
        if self.part == Part::Url && !self.fragment.is_empty() {
            writer.write(self.fragment);
        }
        writer.finish().map(Answer::Built)
    }

    /// The wanted part of the input as it came.
    fn input(&self) -> Answer {
        match self.part {
            Part::Url => Answer::UNCHANGED,
            Part::Query if self.url.has_query() => Answer::InputFrom(self.url.mark + 1),
            Part::Query => Answer::Unset,
        }
    }
}

#[inline(always)]
pub(crate) fn run(
    plan: &Plan,
    selection: Option<Selection<'_>>,
    url: Url<'_>,
    part: Part,
    sink: &mut dyn Sink,
) -> Answer {
    let keeps_path = |respeller: &Respeller| respeller.only_repairs() && !has_byte(url.bytes, b'#');
    // Most requests end here.
    if !url.has_query() && part == Part::Url && plan.respeller.as_deref().is_none_or(keeps_path) {
        return Answer::UNCHANGED;
    }
    let (url, fragment) = if plan.keep_fragment { url.split_fragment() } else { (url, &[][..]) };
    let call = Call { plan, selection, url, fragment, part };
    if !url.has_query() && part == Part::Query {
        return Answer::Unset;
    }
    url.vector_path.unwrap_or_else(VectorPath::best).run(&call, sink)
}

impl<'s> Job<&mut (dyn Sink + 's)> for Call<'_> {
    type Output = Answer;

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, sink: &mut (dyn Sink + 's)) -> Answer {
        let respeller = self.plan.respeller.as_deref();
        if respeller.is_none_or(Respeller::only_repairs)
            && let Some(answer) = self.as_written(simd, sink)
        {
            return answer;
        }
        self.respelled(simd, sink)
    }
}

impl Call<'_> {
    /// `None` if it needs repair.
    #[inline(always)]
    fn as_written<S: Simd>(&self, simd: S, sink: &mut dyn Sink) -> Option<Answer> {
        simd.kernel(
            #[inline(always)]
            move || {
                let (mut budget, repairs) =
                    (MatchBudget::new(self.url.bytes.len()), self.plan.respeller.is_some());
                let answer =
                    self.normalise(simd, (None, repairs), &mut budget, &mut Output::new(sink), |_, _| {});
                self.or_fallback(answer, &budget, sink)
            },
        )
    }

    /// Respelling ends before the other steps start, so that its stack frames do not lie on theirs.
    #[inline(never)]
    fn respelled<S: Simd>(&self, simd: S, sink: &mut dyn Sink) -> Answer {
        let (mut budget, mut output) = (MatchBudget::new(self.url.bytes.len()), Output::new(sink));
        let answer = self.respell(simd, &mut output).and_then(|url| {
            simd.kernel(
                #[inline(always)]
                || self.normalise(simd, (url.as_ref(), false), &mut budget, &mut output, |_, _| {}),
            )
        });
        self.or_fallback(answer, &budget, sink).unwrap_or_else(|| self.input())
    }

    #[inline(always)]
    fn respell<'o, S: Simd>(
        &self,
        simd: S,
        output: &mut Output<'o>,
    ) -> Result<Option<Url<'o>>, Warning<'static>> {
        let respeller = self.plan.respeller.as_ref();
        respeller.map_or(Ok(None), |respeller| {
            respeller.respell(simd, self.url, (Scope::ForFilter, self.fragment.len()), output)
        })
    }

    #[inline(always)]
    fn or_fallback(
        &self,
        answer: Result<Option<Answer>, Warning<'_>>,
        budget: &MatchBudget<'_>,
        sink: &mut dyn Sink,
    ) -> Option<Answer> {
        if let Some(warning) = budget.warning {
            sink.warn(warning);
        }
        answer.unwrap_or_else(|warning| {
            sink.warn(warning);
            Some(self.input())
        })
    }
}

/// For each step that can drop parameters, the indexes of those that came through it. `url` has no
/// fragment to set aside.
pub(crate) fn watch(plan: &Plan, selection: Option<Selection<'_>>, url: Url<'_>) -> Vec<(Step, Vec<usize>)> {
    let (call, mut steps) = (Call { plan, selection, url, fragment: &[], part: Part::Url }, Vec::new());
    let mut buffer = Buffer::default();
    let record = |step, sequence: &mut Sequence<'_>| steps.push((step, sequence.indexes(Baseline).collect()));
    let (mut budget, mut output) = (MatchBudget::new(url.bytes.len()), Output::new(&mut buffer));
    let answer = call
        .respell(Baseline, &mut output)
        .and_then(|url| call.normalise(Baseline, (url.as_ref(), false), &mut budget, &mut output, record));
    // A call that fails returns its input, so no step dropped anything.
    if answer.is_ok() { steps } else { Vec::new() }
}
