//! `libquerystring.so`: `key()` for any program. `querystring.h` is written from this file, comments included.

mod scratch;

use std::alloc::System;
use std::ffi::{CStr, OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::{ptr, slice};

use querystring_engine::policy::Handle;
use querystring_engine::{Answer, Routes, Url, WithReserve};
use querystring_policy::{Files, Vcl};

use crate::scratch::Scratch;

#[global_allocator]
static ALLOCATOR: WithReserve<System> = WithReserve(System);

/// A pointer is null where it may not be, or a length is impossible.
pub const QS_BAD_ARGUMENT: isize = -1;
/// The URL or the host holds a NUL byte, which no request can.
pub const QS_NUL_BYTE: isize = -2;
/// Memory ran out, or a regex used up its budget.
pub const QS_GAVE_UP: isize = -3;
/// The library has a fault.
pub const QS_INTERNAL_ERROR: isize = -4;

/// The filters and routes of a VCL file. Any number of threads may share one.
pub struct Policy {
    routes: Routes<Handle>,
}

const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<Policy>();
};

/// Reads a policy's file. The caller frees the result with `qs_policy_free`.
///
/// It returns null if Varnish would not load the policy, if only running it could tell what it is, or if it has
/// no route. Then `error` gets the file, the line and the cause, cut to fit `error_size` with its NUL.
///
/// It needs up to 1 MB of stack, for the deepest regex.
///
/// # Safety
///
/// `path` is null or ends with a NUL. `error` is null or has room for `error_size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qs_policy_load(
    path: *const c_char,
    error: *mut c_char,
    error_size: usize,
) -> *mut Policy {
    let load = || {
        if path.is_null() {
            return Err("the path is null".into());
        }
        // SAFETY: the caller promises the NUL.
        let path = unsafe { CStr::from_ptr(path) }.to_bytes();
        inject_fault(path);
        let policy = Vcl::read(Path::new(OsStr::from_bytes(path)), &Files::default()).and_then(Vcl::compile);
        policy.map(|compiled| Policy { routes: compiled.routes }).map_err(|cause| format!("{cause:#}"))
    };
    let (policy, message) = match catch_unwind(load) {
        Ok(Ok(policy)) => (Box::into_raw(Box::new(policy)), String::new()),
        Ok(Err(cause)) => (ptr::null_mut(), cause),
        Err(_) => (ptr::null_mut(), "internal error in libquerystring".into()),
    };
    if !error.is_null() && error_size > 0 {
        let len =
            (0..error_size.min(message.len() + 1)).rfind(|&at| message.is_char_boundary(at)).unwrap_or(0);
        // SAFETY: `len` is less than `error_size`, and at most the length of the message.
        unsafe {
            ptr::copy_nonoverlapping(message.as_ptr().cast(), error, len);
            error.add(len).write(0);
        }
    }
    policy
}

/// Gives the key of `url` on `host`, as `querystring.key()` does in VCL.
///
/// It returns the key's length, and writes the key, with no NUL, only if that is at most `key_size`. A key can be
/// longer than its URL. On failure it returns one of the negative numbers above, and writes nothing.
///
/// A URL may start with `http://host` or `https://host`. That stays in the key, and is the host if `host_length` is 0.
///
/// # Safety
///
/// `policy` is null, or is from `qs_policy_load` and not yet freed. `host`, `url` and `key` each have as many
/// bytes as is said; `host` and `key` may be null if that is 0. `key` may overlap the other two.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qs_key(
    policy: *const Policy,
    host: *const c_char,
    host_length: usize,
    url: *const c_char,
    url_length: usize,
    key: *mut c_char,
    key_size: usize,
) -> isize {
    let work = || {
        // SAFETY: the caller promises all three.
        let given = unsafe { (policy.as_ref(), bytes(host, host_length), bytes(url, url_length)) };
        let (Some(policy), Some(host), Some(input)) = given else { return QS_BAD_ARGUMENT };
        if url.is_null() || (key.is_null() && key_size > 0) {
            return QS_BAD_ARGUMENT;
        }
        if memchr::memchr(0, input).is_some() || memchr::memchr(0, host).is_some() {
            return QS_NUL_BYTE;
        }
        inject_fault(input);
        let mut stack = MaybeUninit::uninit();
        let mut scratch = Scratch::new(&mut stack);
        let answer =
            policy.routes.key((!host.is_empty()).then_some(host), b"", Url::new(input), &mut scratch);
        let Some(found) = scratch.read(input, answer) else { return QS_GAVE_UP };
        let len = found.len();
        // The URL is read through the caller's own pointer, since the write may end the life of its slice.
        let start =
            if let Answer::InputFrom(from) = answer { url.wrapping_add(from) } else { found.as_ptr().cast() };
        if (1..=key_size).contains(&len) {
            // SAFETY: it fits. No slice of the host or the URL is used after this, or is an argument of a running call.
            unsafe { ptr::copy(start, key, len) };
        }
        len.cast_signed()
    };
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(QS_INTERNAL_ERROR)
}

/// Frees a policy. Null is ignored.
///
/// # Safety
///
/// `policy` is from `qs_policy_load`, and no call uses it now or later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qs_policy_free(policy: *mut Policy) {
    if !policy.is_null() {
        // SAFETY: the caller gives it up.
        let policy = unsafe { Box::from_raw(policy) };
        catch_unwind(AssertUnwindSafe(|| drop(policy))).ok();
    }
}

/// # Safety
///
/// `start` is null, or has `len` bytes for as long as they are read.
unsafe fn bytes<'a>(start: *const c_char, len: usize) -> Option<&'a [u8]> {
    if len == 0 {
        return Some(b"");
    }
    // SAFETY: the caller promises the rest.
    (!start.is_null() && isize::try_from(len).is_ok())
        .then(|| unsafe { slice::from_raw_parts(start.cast(), len) })
}

fn inject_fault(input: &[u8]) {
    assert!(!(cfg!(feature = "fault-injection") && input.starts_with(b"/injected-panic")), "injected");
}
