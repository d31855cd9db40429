//! Options, turned into what each step of the pipeline needs.

use crate::criteria::Rules;
use crate::order::{Collation, Spelling};
use crate::{Mode, Occurrence, Options, Order, Subject};

#[derive(Clone, Copy, Debug)]
#[expect(clippy::struct_excessive_bools, reason = "each turns one step on")]
pub(crate) struct Plan {
    pub(crate) keep_fragment: bool,
    /// Keeps `=x` and a bare `?`, as `querysort` does.
    pub(crate) keep_nameless: bool,
    pub(crate) drop_empty: bool,
    pub(crate) dedupe: Option<(Collation, Occurrence)>,
    pub(crate) order: Option<Collation>,
    pub(crate) uniq: Option<Collation>,
    pub(crate) first_key: FirstKey,
    pub(crate) first_key_collation: Collation,
    /// Then parameters that are already in that order need no further step.
    pub(crate) only_sorts_by_first_key: bool,
}

/// The keys that are made in the pass over all parameters. Other orders key them again.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FirstKey {
    Name,
    /// Criteria see whole parameters too, and only then.
    Param,
    Variable,
}

impl Plan {
    pub(crate) const fn new(options: Options) -> Self {
        let spelling = if options.decode { Spelling::Decoded } else { Spelling::Raw };
        let by_subject = Collation { spelling, subject: options.subject, fold_case: options.ignore_case };
        let by_name = Collation { subject: Subject::Name, ..by_subject };
        let by_variable = Collation { spelling: Spelling::Php, ..by_name };
        let (first_key, sorts_by_first_key) = match (options.subject, options.order) {
            (Subject::Name, Some(Order::Php)) => (FirstKey::Variable, true),
            (Subject::Name, order) => {
                (FirstKey::Name, matches!(order, Some(Order::Bytes)) && !options.decode)
            }
            (Subject::Param, order) => {
                (FirstKey::Param, matches!(order, Some(Order::Bytes)) && !options.decode)
            }
        };
        let has_other_steps = options.drop_empty || options.uniq || options.dedupe.is_some();
        Self {
            first_key,
            first_key_collation: match first_key {
                FirstKey::Variable => Collation::VARIABLE,
                _ => Collation { spelling: Spelling::Raw, subject: options.subject, fold_case: false },
            },
            only_sorts_by_first_key: sorts_by_first_key && !options.ignore_case && !has_other_steps,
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
