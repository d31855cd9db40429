//! Ctrl-C, which ends a stage of the work early where that has something to show.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use signal_hook::consts::SIGINT;
use signal_hook::flag;

/// The exit status after it.
pub(crate) const STATUS: u8 = 130;

/// While it is set, Ctrl-C ends the process as usual.
static IS_OVER: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let is_over = Arc::new(AtomicBool::new(true));
    // Without the handlers, Ctrl-C does just that.
    flag::register_conditional_default(SIGINT, Arc::clone(&is_over))
        .and_then(|_| flag::register(SIGINT, Arc::clone(&is_over)))
        .ok();
    is_over
});

/// Until [`end`], the first Ctrl-C is only noted.
pub(crate) fn begin() {
    IS_OVER.store(false, Relaxed);
}

pub(crate) fn has_come() -> bool {
    IS_OVER.load(Relaxed)
}

/// Returns whether it has come.
pub(crate) fn end() -> bool {
    IS_OVER.swap(true, Relaxed)
}
