//! Sorting parameters as integers, and dropping repeats.
//!
//! Every order turns a parameter into a string of non-zero bytes that compares as wanted: its
//! *collation*. A sort key holds the first bytes of that string above the parameter's index, so
//! sorting keys is a stable sort on those bytes. Only parameters that tie are read further.

mod collation;
mod cursor;
mod keys;
mod natural;
mod php;
mod sequence;
mod ties;

pub(crate) use collation::{Collation, Spelling};
pub(crate) use keys::KeyLayout;
pub(crate) use php::plain_variable;
pub(crate) use sequence::Sequence;
