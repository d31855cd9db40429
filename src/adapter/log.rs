//! The log, where there is no context.

use std::ffi::CString;

use crate::bindings;

/// Logs an `Error` that belongs to no transaction.
#[cold]
pub(crate) fn log_error_alone(message: &str) {
    let message = CString::new(message).unwrap_or_default();
    // SAFETY: the format takes one C string. Whatever type a version gives a transaction's id, zero means none.
    unsafe { bindings::VSL(bindings::SLT_Error, std::mem::zeroed(), c"%s".as_ptr(), message.as_ptr()) }
}
