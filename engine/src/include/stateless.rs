//! A request has no state while its URL is plainly its own key, as most are.
//!
//! If it needs one later, it is never replayed. Either it came in as its own key, and a replay would change nothing. Or
//! the site's rollback has wiped its state, and a replay would reset the count that ends the site's loop.

use std::ops::Deref;

use super::keys::{Keys, is_plainly_own_key};
use super::state::{Event, Hashed, Left, Lookup, Stage, Visit};
use super::task::{Client, Note, Tally, Text, is_custom};
use crate::filter::Filter;
use crate::routes::Routes;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// Takes a request that has no state through `event`. False, with nothing done, if it needs one for that.
    #[inline]
    pub fn goes_on_without_state(routes: &Routes<F>, event: Event, client: &C) -> bool {
        let may_need_state = matches!(event, Event::Recv | Event::Hash | Event::Miss | Event::Pass);
        if may_need_state && !is_plainly_own_key(routes, client.url()) {
            return false;
        }
        if matches!(event, Event::Hit | Event::Miss)
            && !is_custom(client.method())
            && let Some(route) = routes.find(|| client.host().bytes(), client.url().url()).0
        {
            let tally = Tally { filter: route.filter().place, is_changed: false, has_dropped_unknown: false };
            client.note(if event == Event::Hit { Note::Hit(tally) } else { Note::Miss(tally) });
        }
        true
    }

    /// Whether the request came in with no need of a state. If not, one that begins late has missed a step.
    pub fn may_begin_late(routes: &Routes<F>, client: &C) -> bool {
        is_plainly_own_key(routes, client.sent().url)
    }

    /// For a request that has no state, and whose `vcl_recv` has something to tell it.
    pub fn in_recv(routes: &'a Routes<F>, client: &C) -> Self {
        let mut visit = Self::in_first_round(routes);
        visit.begin_late(Event::Recv, client);
        visit
    }

    #[cold]
    pub(super) fn begin_late(&mut self, event: Event, client: &C) {
        (self.stage, self.is_repeatable) = (Stage::Received, false);
        if matches!(event, Event::Miss | Event::Pass) {
            // The limits need its key.
            let keys = Keys::of(self.routes, client, false);
            self.lookup = Some(Lookup::new(keys, Hashed::Site(Left::CannotReplay), client.restarts()));
        }
    }
}
