//! The steps in their order, which every filter and sorting function takes. It knows nothing of processors.

mod arrays;
mod names;
mod normalise;
mod plan;
mod respell;
mod select;
mod value_rules;

pub(crate) use arrays::{Arrays, Form};
pub(crate) use names::Names;
pub(crate) use normalise::{Part, Step, run, watch};
pub(crate) use plan::{Plan, Selection};
pub(crate) use respell::{Respeller, Scope, with_respelled};
pub(crate) use value_rules::{Defaults, ValueRule, ValueRules};
