//! The steps in their order, which every filter and sorting function takes. It knows nothing of processors.

mod normalise;
mod plan;
mod respell;
mod select;

pub(crate) use normalise::{Part, Step, run, watch};
pub(crate) use plan::{Plan, Selection};
pub(crate) use respell::{Respeller, with_respelled};
