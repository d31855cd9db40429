//! Holding a fetch against the limits of its route.

use std::ops::Deref;

use super::state::{Next, Stage, Visit};
use super::task::{Client, Note, Reply, Text, has_custom_method};
use crate::filter::Filter;
use crate::limits::Limit;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// They are held against the key also where the request is left alone, or a body would get round them.
    pub(super) fn apply_limits(&mut self, is_uncached: bool, client: &C) -> Next<'a, C, F> {
        let Some(keys) = self.lookup.as_ref().map(|lookup| &lookup.keys) else { return Next::GoOn };
        let Some(filter) = keys.route.map(|route| &**route.filter()) else { return Next::GoOn };
        let (Some(limits), Some(limit)) = (&filter.limits, filter.limit(keys.plain.url())) else {
            return Next::GoOn;
        };
        if is_uncached || has_custom_method(client) || client.always_misses() || client.is_included() {
            return Next::GoOn;
        }
        if limit == Limit::Rationed {
            let has_token = &mut self.lasting.standing.has_token;
            *has_token = *has_token || limits.admit(client.host().bytes(), keys.plain.bytes(), client.now());
            if *has_token {
                return Next::GoOn;
            }
        }
        client.note(Note::Refused(filter.place, limit));
        self.stage = Stage::Refused(limit);
        Next::Synth(Reply { status: limit.status(), reason: None })
    }

    #[cold]
    pub(super) fn refused(&mut self, limit: Limit, client: &C) -> Next<'a, C, F> {
        if let Some(lookup) = &mut self.lookup {
            lookup.show(client.sent().url, client);
        }
        for line in limit.headers().iter().filter_map(|line| client.store(line)) {
            client.change_response(&[], &[line]);
        }
        Next::GoOn
    }
}
