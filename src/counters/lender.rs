//! Finding the loaded build of the module that owns some counters.

use std::ffi::{CStr, CString, c_int, c_void};
use std::ptr;

/// A function through which a build lends counters.
pub(super) struct Lender<L> {
    pub(super) lend: L,
    /// The address of a handle that keeps its code loaded.
    library: Option<usize>,
}

impl<L> Drop for Lender<L> {
    fn drop(&mut self) {
        if let Some(library) = self.library {
            // SAFETY: the handle is ours, and `lend` is not called again.
            unsafe { libc::dlclose(ptr::with_exposed_provenance_mut(library)) };
        }
    }
}

impl<L: Copy> Lender<L> {
    /// That of the build which `is_lending`, or else `own`.
    ///
    /// # Safety
    ///
    /// `L` is the type of the function that every build exports as `symbol`, if it has one.
    pub(super) unsafe fn find(symbol: &CStr, own: L, is_lending: impl Fn(L) -> bool) -> Self {
        let open = |file: &CString| {
            // SAFETY: it loads nothing new, and the caller vouches for the type.
            let lender = unsafe {
                let library = libc::dlopen(file.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD).as_mut()?;
                let address = libc::dlsym(library, symbol.as_ptr());
                let mut lender =
                    Self { lend: own, library: Some(ptr::from_mut(library).expose_provenance()) };
                lender.lend = (!address.is_null()).then(|| std::mem::transmute_copy(&address))?;
                lender
            };
            is_lending(lender.lend).then_some(lender)
        };
        builds().iter().find_map(open).unwrap_or(Self { lend: own, library: None })
    }
}

/// The files of the builds that are loaded. Varnish puts the module's name in that of its copy.
fn builds() -> Vec<CString> {
    unsafe extern "C" fn note(object: *mut libc::dl_phdr_info, _: usize, files: *mut c_void) -> c_int {
        // SAFETY: the C library passes a live object, and the list from below.
        unsafe {
            let name = (*object).dlpi_name.as_ref().map(|name| CStr::from_ptr(name));
            let name = name.filter(|name| name.to_string_lossy().contains("vmod_querystring"));
            (*files.cast::<Vec<CString>>()).extend(name.map(CString::from));
        }
        0
    }
    let mut files = Vec::<CString>::new();
    // SAFETY: the callback takes this very type, and only during the call.
    unsafe { libc::dl_iterate_phdr(Some(note), (&raw mut files).cast()) };
    files
}
