//! The calls that need no filter. Each falls back to its input.

use crate::options::{Options, Order, Subject};
use crate::pipeline::{self, Part, Plan};
use crate::query::sink::{Answer, Sink, build};
use crate::query::url::Url;

const PLAIN: Options = Options {
    order: None,
    uniq: false,
    subject: Subject::Name,
    dedupe: None,
    ignore_case: false,
    drop_empty: false,
    decode: false,
    keep_fragment: false,
};

/// Drops parameters with no name, and a `?` with nothing left after it.
#[inline]
pub fn clean(url: Url<'_>, sink: &mut dyn Sink) -> Answer {
    static PLAN: Plan = Plan::new(PLAIN);
    pipeline::run(&PLAN, None, url, Part::Url, sink)
}

/// Cleans, and sorts whole parameters by their bytes. With `uniq`, drops exact repeats.
#[inline]
pub fn sort(url: Url<'_>, uniq: bool, sink: &mut dyn Sink) -> Answer {
    const SORT: Options = Options { order: Some(Order::Bytes), subject: Subject::Param, ..PLAIN };
    static PLANS: [Plan; 2] = [Plan::new(SORT), Plan::new(Options { uniq: true, ..SORT })];
    pipeline::run(&PLANS[usize::from(uniq)], None, url, Part::Url, sink)
}

/// Sorts stably by PHP variable, and drops only parameters of zero length.
#[inline]
pub fn querysort(url: Url<'_>, sink: &mut dyn Sink) -> Answer {
    static PLAN: Plan = {
        let mut plan = Plan::new(Options { order: Some(Order::Php), ..PLAIN });
        plan.keep_nameless = true;
        plan
    };
    pipeline::run(&PLAN, None, url, Part::Url, sink)
}

/// Cuts at the first `?`.
#[inline]
pub fn remove(url: Url<'_>, sink: &mut dyn Sink) -> Answer {
    match url.mark {
        _ if !url.has_query() => Answer::UNCHANGED,
        0 => Answer::empty(url),
        mark => build(sink, mark, Answer::UNCHANGED, |writer| writer.write(&url.bytes[..mark])),
    }
}

/// How many parameters have a name.
pub fn count(url: Url<'_>) -> usize {
    url.named_params().count()
}
