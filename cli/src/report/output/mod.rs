//! The report as text and as JSON.

pub(super) mod json;
pub(super) mod table;
pub(super) mod text;
