//! Options, turned into what each step of the pipeline needs.

use crate::criteria::Rules;
use crate::order::{Collation, Spelling};
use crate::{Mode, Occurrence, Options, Order, Subject};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub(crate) keep_fragment: bool,
    /// Keeps `=x` and a bare `?`, as `querysort` does.
    pub(crate) keep_nameless: bool,
    pub(crate) drop_empty: bool,
    pub(crate) dedupe: Option<(Collation, Occurrence)>,
    pub(crate) order: Option<Collation>,
    pub(crate) uniq: Option<Collation>,
}

impl Plan {
    pub(crate) const fn new(options: Options) -> Self {
        let spelling = if options.decode { Spelling::Decoded } else { Spelling::Raw };
        let by_subject = Collation { spelling, subject: options.subject, fold_case: options.ignore_case };
        let by_name = Collation { subject: Subject::Name, ..by_subject };
        let by_variable = Collation { spelling: Spelling::Php, ..by_name };
        Self {
            keep_fragment: options.keep_fragment,
            keep_nameless: false,
            drop_empty: options.drop_empty,
            dedupe: match (options.dedupe, options.order) {
                (None, _) => None,
                (Some(keep), Some(Order::Php)) => Some((by_variable, keep)),
                (Some(keep), _) => Some((by_name, keep)),
            },
            order: match options.order {
                None => None,
                Some(Order::Bytes) => Some(by_subject),
                Some(Order::Php) => Some(by_variable),
                Some(Order::Natural) => Some(Collation { spelling: Spelling::Natural, ..by_subject }),
            },
            uniq: if options.uniq { Some(by_subject) } else { None },
        }
    }
}

/// Criteria, and what to do with the parameters that match them.
#[derive(Clone, Copy)]
pub(crate) struct Sieve<'a> {
    pub(crate) rules: &'a Rules,
    pub(crate) mode: Mode,
}
