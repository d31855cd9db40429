//! How far a request with no state has come.
//!
//! Only its thread remembers that. The request stays on one thread but for the waiting list, and the state machine
//! allows for that.

use std::cell::Cell;

use querystring_engine::include::Event;

use crate::adapter::Request;

thread_local! {
    static LATEST: Cell<((usize, u64), Option<Event>)> = const { Cell::new(((0, 0), None)) };
}

/// The last event that was left for this request. It is then forgotten, so a state that the site wipes leaves no trail.
#[inline]
pub(super) fn take(request: Request<'_>) -> Option<Event> {
    let (owner, event) = LATEST.take();
    event.filter(|_| owner == request.identity())
}

#[inline]
pub(super) fn leave(request: Request<'_>, event: Event) {
    LATEST.set((request.identity(), Some(event)));
}
