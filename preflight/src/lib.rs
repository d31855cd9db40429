//! Empty: this crate's work is its build script.
