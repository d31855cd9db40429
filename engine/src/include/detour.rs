//! Restarts of our own that the site's `vcl_recv` does not see. They hash the present request again, under another URL.

use std::ops::Deref;

use super::state::{Detour, Event, Hashed, Left, Lookup, Next, Stage, Visit};
use super::task::{Client, Text};
use crate::filter::Filter;

impl<'a, C: Client<'a>, F: Deref<Target = Filter>> Visit<'a, C, F> {
    pub(super) fn start_lookup_of_site_url(&mut self) -> Next<'a, C, F> {
        self.stage = Stage::Detour(Detour::Lookup);
        Next::Restart
    }

    /// Purges each other URL of the present lookup, from number `done` on.
    pub(super) fn start_own_purge(&mut self, done: usize, answers: bool, client: &C) -> Next<'a, C, F> {
        // `varnishncsa` logs the URL that the last restart began with.
        client.set_url(client.sent().url);
        self.stage = Stage::Detour(Detour::Purge { done, answers });
        Next::Restart
    }

    #[cold]
    pub(super) fn go_on_with_detour(&mut self, detour: Detour, event: Event, client: &C) -> Next<'a, C, F> {
        let Some(lookup) = &mut self.lookup else { return Next::GoOn };
        match (detour, event) {
            (Detour::Lookup, Event::Recv) => {
                (lookup.hashed, lookup.shown) = (Hashed::Site(Left::CannotReplay), lookup.keys.site);
                prepare_to_hash(lookup, lookup.keys.site, client);
                self.stage = Stage::Hashed;
                Next::Hash
            }
            (Detour::Purge { done, .. }, Event::Recv) => {
                other_urls(lookup).nth(done).inspect(|&url| prepare_to_hash(lookup, url, client));
                Next::Purge
            }
            (Detour::Purge { .. }, Event::Hash) => Next::GoOn,
            (Detour::Purge { done, answers }, Event::Purge) if done + 1 < other_urls(lookup).count() => {
                self.start_own_purge(done + 1, answers, client)
            }
            (Detour::Purge { answers, .. }, Event::Purge) => {
                client.set_url(lookup.shown);
                self.purged_ourselves(answers)
            }
            _ => self.lose_track(Stage::Ended),
        }
    }
}

fn other_urls<'a, T: Text<'a>, F: Deref<Target = Filter>>(
    lookup: &Lookup<'a, T, F>,
) -> impl Iterator<Item = T> {
    lookup.keys.all().into_iter().flatten().filter(|url| !url.is(lookup.url()))
}

/// Makes the request what it was before the site's `vcl_hash`, but for its URL.
fn prepare_to_hash<'a, C: Client<'a>, F>(lookup: &Lookup<'a, C::Text, F>, url: C::Text, client: &C) {
    lookup.headers.inspect(|lines| client.restore_headers(lines));
    client.set_restarts(lookup.restarts);
    client.set_url(url);
}
