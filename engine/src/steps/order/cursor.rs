//! How far a parameter has been read.

/// It is packed, since there can be one on the stack for each parameter.
#[derive(Clone, Copy, Default)]
#[repr(Rust, packed)]
pub(super) struct Cursor {
    pub(super) at: u32,
    /// Where the subject ends; in natural order, where the current number does.
    pub(super) stop: u32,
    pub(super) stage: Stage,
    /// How many bytes of a long number's length are still to come.
    pub(super) length_bytes: u8,
}

/// What natural order is reading.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Stage {
    #[default]
    Name,
    Value,
    Raw,
}
