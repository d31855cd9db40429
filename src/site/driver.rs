//! Drives the engine's state machines. It decides nothing: it turns a subroutine into an event, and carries out the answer.

use std::cell::RefCell;
use std::ptr;

use querystring_engine::include::{Account, Event, Fetch, FetchEvent, FetchNext, Next, Text as _, Visit};
use querystring_engine::policy::Handle;

use super::policy::Site;
use super::progress::Progress;
use super::task::Transaction;
use crate::adapter::{AtTaskEnd, Context, Request, Return, Text};
use crate::bindings as varnish;
use crate::call::Call;
use crate::counters::count;

/// A task's state. It is kept in the task, where no header that a visitor sends can reach it.
struct State<'a, M> {
    progress: Progress<'a>,
    machine: RefCell<M>,
}

type VisitState<'a> = State<'a, Visit<'a, Transaction<'a>, Handle>>;

impl<M> AtTaskEnd for State<'_, M> {
    fn task_has_ended(&self, ctx: Option<Context<'_>>) {
        self.progress.end(ctx);
    }
}

/// Does what is due in the present subroutine, and may end it.
#[inline]
pub(crate) fn hook<'a>(site: &'a Site, call: &Call<'a>) {
    let Some(request) = call.ctx.request() else { return site.note_include() };
    let task = Transaction { call: *call, request, site };
    let event = match call.ctx.subroutine() {
        varnish::VCL_MET_RECV => Event::Recv,
        varnish::VCL_MET_HASH => Event::Hash,
        varnish::VCL_MET_HIT => Event::Hit,
        varnish::VCL_MET_MISS => Event::Miss,
        varnish::VCL_MET_PASS => Event::Pass,
        varnish::VCL_MET_PIPE => Event::Pipe,
        varnish::VCL_MET_PURGE => Event::Purge,
        varnish::VCL_MET_SYNTH => Event::Synth,
        varnish::VCL_MET_DELIVER => Event::Deliver,
        varnish::VCL_MET_BACKEND_FETCH => return drive_fetch(site, FetchEvent::Fetch, &task),
        varnish::VCL_MET_BACKEND_RESPONSE => return drive_fetch(site, FetchEvent::Response, &task),
        varnish::VCL_MET_BACKEND_ERROR => return drive_fetch(site, FetchEvent::Error, &task),
        _ => return,
    };
    drive_visit(site, event, &task);
}

/// What the include has done with the present request. `None` if the call has failed, or there is no room.
pub(crate) fn explain<'a>(site: &'a Site, call: &Call<'a>) -> Option<Text<'a>> {
    let Some(request) = call.ctx.req() else {
        call.fail("it can only be called on the client's side");
        return None;
    };
    let task = Transaction { call: *call, request, site };
    let account = match kept_visit(site, call.ctx) {
        Some(state) => state.machine.borrow().account(&task),
        None if site.has_include() => Account::foreseen(site.routes(), &task),
        None => Account::without_include(),
    };
    // VCL will copy it into a header, perhaps through a `regsub`.
    let whole = Some(account.to_string()).filter(|whole| call.ctx.has_room_for(4 * whole.len()));
    call.store(whole.unwrap_or_else(|| account.cut().to_string()).as_bytes())
}

pub(crate) fn exempt<'a>(site: &'a Site, call: &Call<'a>) {
    tell_limits(site, call, Visit::exempt);
}

pub(crate) fn ration<'a>(site: &'a Site, call: &Call<'a>) {
    tell_limits(site, call, Visit::ration);
}

/// `None` if the call has failed.
pub(crate) fn original<'a>(call: &Call<'a>) -> Option<Text<'a>> {
    match call.ctx.req().map(Request::sent) {
        Some(Some(sent)) => return Some(sent.url),
        Some(None) => call.fail("this Varnish is not the one that the module was built for"),
        None => call.fail("it can only be called on the client's side"),
    }
    None
}

fn tell_limits<'a>(site: &'a Site, call: &Call<'a>, tell: fn(&mut Visit<'a, Transaction<'a>, Handle>)) {
    let Some(request) = call.ctx.req().filter(|_| call.ctx.subroutine() == varnish::VCL_MET_RECV) else {
        return call.fail("it can only be called in vcl_recv");
    };
    let begin = || {
        let visit = Visit::in_recv(site.routes(), &Transaction { call: *call, request, site });
        keep(site, call, visit).inspect(|state| state.progress.begin_in(call.ctx))
    };
    call.contain(|| {
        let state = site.has_include().then(|| kept_visit(site, call.ctx).or_else(begin))??;
        tell(&mut state.machine.borrow_mut());
        Some(())
    });
}

/// For the client's side.
#[inline]
fn kept_visit<'a>(site: &'a Site, ctx: Context<'a>) -> Option<&'a VisitState<'a>> {
    // SAFETY: on that side the site keeps only this.
    unsafe { ctx.kept_for_task(ptr::from_ref(site).cast()) }
}

#[inline]
fn drive_visit<'a>(site: &'a Site, event: Event, task: &Transaction<'a>) {
    let ctx = task.call.ctx;
    if event == Event::Recv && task.request.is_included() {
        show_site_url_in_top(site, task.request);
    }
    let mut state = kept_visit(site, ctx);
    if state.is_none() {
        if Visit::goes_on_without_state(site.routes(), event, task) {
            return site.watch.note_delivery(ctx.subroutine());
        }
        state = begin_visit(site, event, task);
    }
    if let Some(state) = state {
        carry_out(site, step(state, event, task), task);
    }
}

/// No subroutine runs between the top request's `vcl_deliver` and its ESI fragments, so the first fragment does this.
#[inline(never)]
fn show_site_url_in_top(site: &Site, fragment: Request<'_>) {
    let Some(top) = fragment.top() else { return };
    let top = top.request();
    // SAFETY: the top request is being delivered, so nothing changes its state.
    let visit =
        kept_visit(site, top.ctx).and_then(|state| unsafe { state.machine.try_borrow_unguarded() }.ok());
    if let Some([shown, sites]) = visit.and_then(Visit::urls_for_fragments)
        && !shown.is(sites)
        && top.url().is(shown)
    {
        top.set_url(sites);
    }
}

#[inline(never)]
fn begin_visit<'a>(site: &'a Site, event: Event, task: &Transaction<'a>) -> Option<&'a VisitState<'a>> {
    let state = keep(site, &task.call, Visit::new(site.routes(), event, task))?;
    if event != Event::Recv && Visit::may_begin_late(site.routes(), task) {
        state.progress.begin_in(task.call.ctx);
    }
    Some(state)
}

#[inline(never)]
fn step<'a>(
    state: &VisitState<'a>,
    event: Event,
    task: &Transaction<'a>,
) -> Next<'a, Transaction<'a>, Handle> {
    state.progress.enter(task.call.ctx);
    let next = state.machine.borrow_mut().on(event, task);
    if let Next::Replay(_) = next {
        state.progress.finish();
    }
    next
}

#[inline]
fn carry_out<'a>(site: &'a Site, next: Next<'a, Transaction<'a>, Handle>, task: &Transaction<'a>) {
    let ctx = task.call.ctx;
    match next {
        Next::GoOn => {}
        Next::Replay(replay) => {
            let resume = || {
                keep(site, &task.call, Visit::replaying(&replay, task))
                    .inspect(|state| state.progress.finish());
            };
            // SAFETY: the state is not used again, and `replay` holds nothing of the workspace.
            unsafe { task.request.replay(resume) }
        }
        Next::Restart => {
            task.request.set_repeats(0);
            ctx.end_with(Return::Restart);
        }
        Next::Hash => ctx.end_with(Return::Hash),
        Next::Pass => ctx.end_with(Return::Pass),
        Next::Purge => ctx.end_with(Return::Purge),
        Next::Synth(reply) => ctx.end_with(Return::Synth(reply)),
        Next::Fail => {
            task.call.fail("out of workspace, raise workspace_client: an invalidation would miss the key");
        }
    }
}

#[inline(never)]
fn drive_fetch<'a>(site: &'a Site, event: FetchEvent, task: &Transaction<'a>) {
    let ctx = task.call.ctx;
    // SAFETY: on the side of a fetch the site keeps only this.
    let kept = unsafe { ctx.kept_for_task::<State<Fetch<Transaction, Handle>>>(ptr::from_ref(site).cast()) };
    let Some(state) = kept.or_else(|| keep(site, &task.call, Fetch::new(site.routes(), task))) else {
        return;
    };
    state.progress.enter(ctx);
    let next = state.machine.borrow_mut().on(event, task);
    match next {
        FetchNext::GoOn => {}
        FetchNext::Fetch => ctx.end_with(Return::Fetch),
        FetchNext::Retry => ctx.end_with(Return::Retry),
    }
}

/// Fails the transaction if there is no room.
#[inline]
fn keep<'a, M>(site: &'a Site, call: &Call<'a>, machine: M) -> Option<&'a State<'a, M>> {
    let state = State { progress: Progress::new(&site.watch), machine: RefCell::new(machine) };
    let kept = call.ctx.keep_for_task(ptr::from_ref(site).cast(), state);
    if kept.is_none() {
        count!(short_workspace);
        call.fail(format_args!("out of workspace, raise {}", call.ctx.workspace_parameter()));
    }
    kept
}
