//! Holding a fetch against the limits of its route. Only the round that fetches comes here.

use std::ops::Deref;

use super::role::Role;
use super::state::{Next, Stage, Visit};
use super::task::{Client, Note, Reply, Text, has_custom_method};
use crate::filter::Filter;
use crate::limits::{Demand, Limit};

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    /// The site has called `exempt()`.
    pub fn exempt(&mut self) {
        self.lasting.standing.is_exempt = true;
    }

    /// The site has called `ration()`.
    pub fn ration(&mut self) {
        self.lasting.standing.is_deep = true;
    }

    /// They are held against the key also where the request is left alone, or a body would get round them.
    pub(super) fn apply_limits(&mut self, is_uncached: bool, client: &C) -> Next<'a, C, F> {
        let Some(keys) = self.lookup.as_ref().map(|lookup| &lookup.keys) else { return Next::GoOn };
        let Some(filter) = keys.route.map(|route| &**route.filter()).filter(|filter| filter.limits.is_some())
        else {
            return Next::GoOn;
        };
        let may_invalidate = has_custom_method(client) || matches!(self.lasting.role, Role::Invalidation(_));
        let standing = &mut self.lasting.standing;
        if standing.is_exempt || may_invalidate || client.always_misses() || client.is_included() {
            return Next::GoOn;
        }
        let demand = Demand { key: keys.plain.url(), is_uncached, is_deep: standing.is_deep };
        let verdict = filter.judge(demand, |ration| {
            standing.has_token = standing.has_token
                || ration.admit(client.host().bytes(), demand.key.bytes, client.is_favoured());
            standing.has_token
        });
        if verdict.is_deep_uncached {
            client.note(Note::DeepUncached(filter.place));
        }
        if standing.held_back.is_none() && verdict.held_back.is_some() {
            standing.held_back = verdict.held_back;
            client.note(Note::WouldRefuse(filter.place));
        }
        let Some(limit) = verdict.refusal else { return Next::GoOn };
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
        if limit == Limit::Rationed {
            // Chromium ignores `Refresh` on an empty body.
            client.add_newline_to_body();
        }
        Next::GoOn
    }
}
