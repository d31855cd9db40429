//! Whether this `varnishd` is of the release that the module was built for.
//!
//! Its own check goes by the version of VRT, which two releases may share though their structs differ.

use std::ffi::{CStr, c_char};
use std::hint::black_box;

use crate::bindings;

/// The error is a message for the operator.
pub(crate) fn check_release() -> Result<(), String> {
    // The tests change these bytes in the file.
    let built_for = String::from_utf8_lossy(black_box(bindings::VMOD_ABI_Version));
    let running = running_version().map(CStr::to_string_lossy).unwrap_or_default();
    match (release(&built_for), release(&running)) {
        (Some(ours), Some(theirs)) if ours != theirs => Err(format!(
            "vmod-querystring: error: the module was built for Varnish {ours}, and this is {theirs}. Build it again"
        )),
        _ => Ok(()),
    }
}

/// Such as `varnish-7.1.1 revision 7cee1c5`.
fn running_version() -> Option<&'static CStr> {
    // SAFETY: in each Varnish that has one of these names, it has this type and gives a constant string.
    unsafe {
        let [function, variable] =
            [c"VCS_String", c"VCS_version"].map(|name| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()));
        let function: Option<extern "C" fn(*const c_char) -> *const c_char> = std::mem::transmute(function);
        let text = function
            .map(|ask| ask(c"V".as_ptr()))
            .or_else(|| variable.cast::<*const c_char>().as_ref().copied());
        text.map(|text| CStr::from_ptr(text))
    }
}

/// The major and minor number in `text`. A build of the trunk has none.
fn release(text: &str) -> Option<&str> {
    let is_version =
        |word: &&str| word.starts_with(|first: char| first.is_ascii_digit()) && word.contains('.');
    let version = text.split([' ', '-']).find(is_version)?;
    Some(version.match_indices('.').nth(1).map_or(version, |(end, _)| &version[..end]))
}
