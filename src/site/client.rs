//! The client's side. Its state is kept in the task, where no header that a visitor sends can reach it.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use querystring_engine::{Basis, Delivery, Location, NoVarySearch, Route};

use super::progress::{Action, Progress};
use super::routing::Site;
use crate::adapter::{AtTaskEnd, Context, HeaderName, Request, Resp, Text};
use crate::bindings::{
    VCL_MET_DELIVER, VCL_MET_HASH, VCL_MET_HIT, VCL_MET_MISS, VCL_MET_PASS, VCL_MET_PIPE, VCL_MET_PURGE,
    VCL_MET_RECV, VCL_MET_SYNTH,
};
use crate::call::Call;
use crate::counters::count;
use crate::filter_object::Compiled;
use crate::rules_object::count_lesson;

#[derive(Clone, Copy)]
struct Visit<'a> {
    progress: Progress,
    /// The URL and the host as the visitor sent them, from which a browser reads a `Location`.
    sent: [Text<'a>; 2],
    /// A `PURGE`'s URL before and after it became its key, ahead of the site's rules.
    purge: Option<[Text<'a>; 2]>,
    /// How `vcl_recv` goes on after a restart of our own.
    resumes: Option<Action>,
    lookup: Option<Lookup<'a>>,
}

#[derive(Clone, Copy)]
struct Lookup<'a> {
    /// The URL as the site's `vcl_recv` left it.
    site: Text<'a>,
    /// That, or what a `PURGE` would have been without us.
    unkeyed: Text<'a>,
    /// The filter's result.
    key: Text<'a>,
    /// What is looked up: the key, or its plain form under `No-Vary-Search`.
    url: Text<'a>,
    /// What we last made `req.url`. If it is something else, the site has set it since, and that stands.
    shown: Text<'a>,
    route: Option<&'a Route<Compiled>>,
    rules: Option<(&'a NoVarySearch, Basis)>,
}

impl AtTaskEnd for Visit<'_> {
    fn task_has_ended(&self, ctx: Option<Context<'_>>) {
        self.progress.check_at_end(ctx);
    }
}

#[inline]
fn visit<'a>(site: &'a Site, ctx: Context<'a>) -> Option<&'a mut Visit<'a>> {
    // SAFETY: on the client's side the site keeps only this, and each call from VCL takes it once.
    unsafe { ctx.kept_for_task(ptr::from_ref(site).cast()) }
}

#[inline]
pub(super) fn wanted<'a>(site: &'a Site, ctx: Context<'a>) -> Option<Action> {
    visit(site, ctx)?.progress.wanted
}

pub(super) fn hook<'a>(site: &'a Site, call: &Call<'a>, req: Request<'a>) {
    let (ctx, [has_finished, _]) = (call.ctx, &site.has_finished);
    let visit = match visit(site, ctx) {
        Some(visit) => visit,
        // A failure has rolled the request back.
        None if ctx.subroutine() == VCL_MET_SYNTH => return,
        None => {
            let sent = [req.url(), req.host()];
            let new = Visit { progress: Progress::default(), sent, purge: None, resumes: None, lookup: None };
            let Some(visit) = ctx.keep_for_task(ptr::from_ref(site).cast(), new, !has_finished.load(Relaxed))
            else {
                count!(short_workspace);
                return call.fail("out of workspace, raise workspace_client");
            };
            visit
        }
    };
    let earlier = visit.progress.enter(ctx, has_finished);
    let client = Client { site, call, req };
    match (ctx.subroutine(), &mut visit.lookup) {
        (VCL_MET_RECV, _) => client.recv(visit),
        (VCL_MET_HASH, Some(lookup)) if visit.resumes.take().is_some() => {
            lookup.url = lookup.key;
            client.show(lookup, lookup.key);
        }
        (VCL_MET_HASH, lookup) => *lookup = Some(client.hash(visit.purge)),
        (VCL_MET_HIT | VCL_MET_MISS | VCL_MET_PURGE, Some(lookup)) => {
            visit.resumes = client.has_looked_up(lookup);
        }
        (VCL_MET_PASS | VCL_MET_PIPE, Some(lookup)) => client.put_back(lookup, lookup.unkeyed),
        (VCL_MET_SYNTH, Some(lookup)) => client.put_back(lookup, lookup.site),
        (VCL_MET_DELIVER, Some(lookup)) => {
            // If the site has kept us from seeing which it was, only a GET is safe to repeat.
            let is_from_cache = earlier & (VCL_MET_HIT | VCL_MET_MISS) != 0
                || earlier == VCL_MET_HASH && req.is_get_or_head();
            let resp = ctx.resp().filter(|_| is_from_cache);
            visit.resumes = resp.and_then(|resp| client.deliver(lookup, visit.sent, resp));
        }
        _ => {}
    }
    let is_resuming = ctx.subroutine() == VCL_MET_RECV;
    visit.progress.wanted = visit.resumes.map(|action| if is_resuming { action } else { Action::Restart });
}

struct Client<'call, 'a> {
    site: &'a Site,
    call: &'call Call<'a>,
    req: Request<'a>,
}

impl<'a> Client<'_, 'a> {
    #[inline]
    fn find(&self, url: Text<'a>) -> (Option<&'a Route<Compiled>>, Option<&'a NoVarySearch>) {
        self.site.routes().find(|| self.req.host().bytes(), url.url())
    }

    fn show(&self, lookup: &mut Lookup<'a>, url: Text<'a>) {
        if self.req.url() != url {
            self.req.set_url(url);
        }
        lookup.shown = url;
    }

    /// Shows `url`, unless the site has set one of its own since we did.
    fn put_back(&self, lookup: &mut Lookup<'a>, url: Text<'a>) {
        if lookup.shown != url && self.req.url() == lookup.shown {
            self.show(lookup, url);
            // A pipe's request to the back end has been made already.
            self.call.ctx.bereq().inspect(|bereq| bereq.set_url(url));
        }
    }

    fn recv(&self, visit: &mut Visit<'a>) {
        if visit.resumes.is_some() {
            return;
        }
        if let Some(lookup) = &mut visit.lookup {
            self.put_back(lookup, lookup.site);
        }
        (visit.lookup, visit.purge) = (None, None);
        let method = self.req.method();
        let is_purge = method.starts_with(b'P') && method.bytes() == b"PURGE";
        let is_regex = || {
            self.req
                .header(HeaderName::PURGE_METHOD)
                .is_some_and(|how| how.bytes().eq_ignore_ascii_case(b"regex"))
        };
        let is_due =
            if is_purge { !is_regex() } else { self.site.routes().any_tidies() && self.req.is_get_or_head() };
        if is_due && self.before_rules(visit, is_purge).is_none() {
            // An untidy path would slip past the site's rules, and a ban would miss.
            self.call.fail("the URL could not be respelled ahead of the site's rules");
        }
    }

    fn before_rules(&self, visit: &mut Visit<'a>, is_purge: bool) -> Option<()> {
        let sent = self.req.url();
        let tidied = match self.find(sent).0 {
            Some(route) => self.call.rewrite(sent, |url, sink| route.tidy(url, sink))?,
            None => sent,
        };
        let mut url = tidied;
        if is_purge {
            let (lookup, is_whole) = self.look_up(tidied, tidied);
            is_whole.then_some(())?;
            lookup.rules.inspect(|(rules, basis)| rules.note_purge(basis, self.call.ctx.now()));
            url = lookup.url;
            visit.purge = Some([tidied, url]);
        }
        if url != sent {
            self.req.set_url(url);
        }
        Some(())
    }

    /// With too little workspace, a step leaves the URL as it is. The flag is false then.
    #[inline]
    fn look_up(&self, site: Text<'a>, unkeyed: Text<'a>) -> (Lookup<'a>, bool) {
        let (route, rules) = self.find(unkeyed);
        let keyed =
            route.map_or(Some(unkeyed), |route| self.call.rewrite(unkeyed, |url, sink| route.key(url, sink)));
        let (key, mut basis) = (keyed.unwrap_or(unkeyed), Basis::default());
        let plain = rules.map_or(Some(key), |rules| {
            self.call.rewrite(key, |url, sink| {
                let answer;
                (answer, basis) = rules.plain(self.req.host().bytes(), url, self.call.ctx.now(), sink);
                answer
            })
        });
        let (url, rules) = (plain.unwrap_or(key), rules.map(|rules| (rules, basis)));
        (Lookup { site, unkeyed, key, url, shown: url, route, rules }, keyed.and(plain).is_some())
    }

    fn hash(&self, purge: Option<[Text<'a>; 2]>) -> Lookup<'a> {
        let site = self.req.url();
        let unkeyed =
            purge.filter(|[_, key]| key.bytes() == site.bytes()).map_or(site, |[unkeyed, _]| unkeyed);
        let (lookup, _) = self.look_up(site, unkeyed);
        if lookup.url != site {
            self.req.set_url(lookup.url);
        }
        lookup
    }

    /// Says how to go on after a restart, if one is due.
    #[inline]
    fn has_looked_up(&self, lookup: &mut Lookup<'a>) -> Option<Action> {
        let (ctx, is_steered) = (self.call.ctx, lookup.url != lookup.key);
        if lookup.url != lookup.unkeyed {
            count!(urls_changed);
        }
        match (ctx.subroutine(), lookup.route) {
            (VCL_MET_PURGE, _) => {
                lookup.rules.inspect(|(rules, basis)| rules.note_purge(basis, ctx.now()));
                return is_steered.then_some(Action::Purge);
            }
            // What was not stored last time is unlikely to be shared now, and would be fetched twice.
            (VCL_MET_MISS, _) if is_steered && self.req.is_hit_for_miss() => return Some(Action::Hash),
            (subroutine, Some(route))
                if route.is_key_only()
                    && !is_steered
                    && (subroutine == VCL_MET_MISS || ctx.is_stale_hit()) =>
            {
                // The fetch finds its route by this URL, and must know that it is not the key.
                let respelled = self.call.rewrite(lookup.unkeyed, |url, sink| route.respell(url, sink));
                if let Some(url) =
                    respelled.filter(|&url| self.find(url).0.is_some_and(|own| ptr::eq(own, route)))
                {
                    self.put_back(lookup, url);
                }
            }
            _ => {}
        }
        None
    }

    /// Says how to go on after a restart, if this response is not for this request.
    #[inline]
    fn deliver(&self, lookup: &mut Lookup<'a>, sent: [Text<'a>; 2], resp: Resp<'a>) -> Option<Action> {
        self.put_back(lookup, lookup.url);
        if let Some((rules, basis)) = &lookup.rules {
            let header = resp.no_vary_search();
            let delivery = Delivery { header, fetched_at: resp.fetched_at(), until: resp.stored_until() };
            let lesson = rules.deliver(
                basis,
                [lookup.key, lookup.url].map(Text::bytes),
                delivery,
                self.call.ctx.now(),
            );
            count_lesson(lesson);
            if !lesson.is_shared {
                return Some(Action::Hash);
            }
        }
        (lookup.url != lookup.unkeyed).then(|| self.redirect(lookup, sent, resp, resp.location()?))?
    }

    #[cold]
    fn redirect(
        &self,
        lookup: &Lookup<'a>,
        [sent, host]: [Text<'a>; 2],
        resp: Resp<'a>,
        written: &[u8],
    ) -> Option<Action> {
        let on = |host: Text<'a>| Location::on_host(written, host.bytes(), sent.bytes());
        let (location, routes) = (on(host).or_else(|| on(self.req.host()))?, self.site.routes());
        if lookup.url != lookup.key && [sent, lookup.key].iter().any(|url| location.has_path_of(url.url())) {
            return Some(Action::Hash);
        }
        let route = lookup.route?;
        // The fetch could not see this loop, as when the site rewrites the path. It ends if the origin is asked as without us.
        let is_loop = location.target() != lookup.url.bytes() && routes.leads_back(route, &location, false);
        if is_loop && self.req.is_get_or_head() {
            return Some(Action::Pass);
        }
        let tagged = routes.with_tags(route, lookup.unkeyed.url(), &location)?;
        resp.set_location(self.call.store(&[b"Location: ", &tagged[..]].concat())?);
        None
    }
}
