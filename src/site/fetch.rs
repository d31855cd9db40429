//! The side of a fetch. Nothing comes over from the client's but the request, so it finds its route again.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use querystring_engine::{Location, Route};

use super::progress::{Action, Progress};
use super::routing::Site;
use crate::adapter::{AtTaskEnd, Beresp, Context, Request, Text};
use crate::call::Call;
use crate::counters::count;
use crate::filter_object::Compiled;

#[derive(Clone, Copy)]
struct Fetch<'a> {
    progress: Progress,
    route: Option<&'a Route<Compiled>>,
    /// The URL before the site's `vcl_backend_fetch`.
    asked: Text<'a>,
    is_pass: bool,
    /// While another spelling is fetched, the URL that redirected to it.
    redirected: Option<Text<'a>>,
}

impl AtTaskEnd for Fetch<'_> {
    fn task_has_ended(&self, ctx: Option<Context<'_>>) {
        self.progress.check_at_end(ctx);
    }
}

fn fetch<'a>(site: &'a Site, ctx: Context<'a>) -> Option<&'a mut Fetch<'a>> {
    // SAFETY: on this side the site keeps only this, and each call from VCL takes it once.
    unsafe { ctx.kept_for_task(ptr::from_ref(site).cast()) }
}

pub(super) fn wanted<'a>(site: &'a Site, ctx: Context<'a>) -> Option<Action> {
    fetch(site, ctx)?.progress.wanted
}

pub(super) fn hook<'a>(site: &'a Site, call: &Call<'a>, bereq: Request<'a>) {
    let (ctx, [_, has_finished]) = (call.ctx, &site.has_finished);
    let start = || {
        let (asked, is_pass) = (bereq.url(), bereq.is_pass());
        let route = site.routes().find(|| bereq.host().bytes(), asked.url()).0;
        let route = route.filter(|route| !is_pass || route.tidies() && bereq.is_get_or_head());
        let new = Fetch { progress: Progress::default(), route, asked, is_pass, redirected: None };
        ctx.keep_for_task(ptr::from_ref(site).cast(), new, !has_finished.load(Relaxed))
    };
    let Some(fetch) = fetch(site, ctx).or_else(start) else {
        count!(short_workspace);
        return call.fail("out of workspace, raise workspace_backend");
    };
    let has_started = fetch.progress.enter(ctx, has_finished) != 0;
    let Some(route) = fetch.route else { return };
    let Some(beresp) = ctx.beresp() else {
        fetch.progress.wanted = fetch.redirected.map(|_| Action::Fetch);
        return;
    };
    let (mut fetched, present) = (fetch.asked, bereq.url());
    if let Some(first) = fetch.redirected.take() {
        fetched = present;
        bereq.set_url(first);
    } else if let Some(spelling) =
        other_spelling(site, route, bereq, beresp, fetch.is_pass).filter(|_| has_started)
        && let Some(spelling) = call.store(spelling.target())
    {
        count!(redirects_followed);
        bereq.set_url(spelling);
        (fetch.redirected, fetch.progress.wanted) = (Some(present), Some(Action::Retry));
        return;
    }
    // Such an answer may be meant for one spelling alone, and a stranger can provoke it.
    if route.is_key_only() && !fetch.is_pass && (beresp.is_redirect() || beresp.is_error()) {
        let has_query = beresp.location().is_some_and(|location| location.contains(&b'?'));
        if has_query || route.result(Route::key, fetched.bytes()) != fetched.bytes() {
            beresp.set_uncacheable();
        }
    }
}

/// Where the response redirects to, if a visitor who went there would be sent here again.
fn other_spelling<'a>(
    site: &Site,
    route: &Route<Compiled>,
    bereq: Request<'a>,
    beresp: Beresp<'a>,
    is_pass: bool,
) -> Option<Location<'a>> {
    let (written, url) = (beresp.location().filter(|_| beresp.is_redirect())?, bereq.url().bytes());
    Location::on_host(written, bereq.host().bytes(), url)
        .filter(|location| location.target() != url && site.routes().leads_back(route, location, is_pass))
}
