//! Options, turned into what each step needs.

use super::respell::Respeller;
use super::value_rules::Defaults;
use crate::options::{Mode, Occurrence, Options, Order, Subject};
use crate::steps::criteria::Criteria;
use crate::steps::order::{Collation, Spelling};

pub(crate) struct Plan {
    pub(crate) keep_fragment: bool,
    pub(crate) respeller: Option<Box<Respeller>>,
    /// Keeps `=x` and a bare `?`, as `querysort` does.
    pub(crate) keep_nameless: bool,
    pub(crate) drop_empty: bool,
    /// The keys that are made while selecting. Other collations key the parameters again.
    pub(super) first_key: Collation,
    pub(super) dedupe: Option<(Collation, Occurrence)>,
    pub(super) order: Option<Collation>,
    pub(super) uniq: Option<Collation>,
    pub(crate) by_variable: Collation,
    pub(crate) defaults: Option<Box<Defaults>>,
}

impl Plan {
    pub(crate) const fn new(options: Options) -> Self {
        let spelling = if options.decode { Spelling::Decoded } else { Spelling::Raw };
        let by_subject = Collation { spelling, subject: options.subject, fold_case: options.ignore_case };
        let by_name = Collation { subject: Subject::Name, ..by_subject };
        let by_variable = Collation { spelling: Spelling::Php, ..by_name };
        Self {
            keep_fragment: options.keep_fragment,
            respeller: None,
            keep_nameless: false,
            drop_empty: options.drop_empty,
            first_key: match (options.subject, options.order) {
                (Subject::Name, Some(Order::Php)) => by_variable,
                _ => Collation { spelling: Spelling::Raw, ..by_subject },
            },
            dedupe: match (options.dedupe, options.order) {
                (None, _) => None,
                (Some(keep), Some(Order::Php)) => Some((by_variable, keep)),
                (Some(keep), _) => Some((by_name, keep)),
            },
            order: match options.order {
                None => None,
                Some(Order::Bytes) => Some(by_subject),
                Some(Order::Php) => Some(by_variable),
                Some(Order::Natural) => {
                    Some(Collation { spelling: Spelling::Natural, subject: Subject::Param, ..by_subject })
                }
            },
            uniq: if options.uniq { Some(by_subject) } else { None },
            by_variable,
            defaults: None,
        }
    }
}

/// Criteria, and what to do with the parameters that match them.
#[derive(Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub(crate) criteria: &'a Criteria,
    pub(crate) mode: Mode,
}
