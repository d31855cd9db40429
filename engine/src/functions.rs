//! The calls that need no filter. Each falls back to its input.

use crate::host::build;
use crate::pipeline::{self, Part, Plan};
use crate::{Answer, Host, Options, Order, Subject, Url};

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
pub fn clean(url: Url<'_>, host: &mut dyn Host) -> Answer {
    pipeline::run(&const { Plan::new(PLAIN) }, None, url, Part::Url, host)
}

/// Cleans, and sorts whole parameters by their bytes. With `uniq`, drops exact repeats.
#[inline]
pub fn sort(url: Url<'_>, uniq: bool, host: &mut dyn Host) -> Answer {
    const SORT: Options = Options { order: Some(Order::Bytes), subject: Subject::Param, ..PLAIN };
    const PLANS: [Plan; 2] = [Plan::new(SORT), Plan::new(Options { uniq: true, ..SORT })];
    pipeline::run(&PLANS[usize::from(uniq)], None, url, Part::Url, host)
}

/// Sorts stably by PHP variable, and drops only parameters of zero length.
#[inline]
pub fn querysort(url: Url<'_>, host: &mut dyn Host) -> Answer {
    const PLAN: Plan =
        Plan { keep_nameless: true, ..Plan::new(Options { order: Some(Order::Php), ..PLAIN }) };
    pipeline::run(&PLAN, None, url, Part::Url, host)
}

/// Cuts at the first `?`.
#[inline]
pub fn remove(url: Url<'_>, host: &mut dyn Host) -> Answer {
    match url.mark {
        _ if !url.has_query() => Answer::UNCHANGED,
        0 => Answer::empty(url),
        mark => build(host, mark, Answer::UNCHANGED, |writer| writer.write(&url.bytes[..mark])),
    }
}
