//! The routes of one VCL, and what the include does to a request in each subroutine.

mod client;
mod fetch;
mod progress;
mod routing;

pub(crate) use progress::Action;
pub use routing::Site;

use crate::adapter::Context;
use crate::bindings::VCL_MET_INIT;
use crate::call::Call;

/// Does what is due in the present subroutine.
#[inline]
pub(crate) fn hook<'a>(site: &'a Site, call: &Call<'a>) {
    if let Some(req) = call.ctx.req() {
        client::hook(site, call, req);
    } else if let Some(bereq) = call.ctx.bereq() {
        fetch::hook(site, call, bereq);
    } else if call.ctx.subroutine() == VCL_MET_INIT {
        site.note_include();
    }
}

/// What the latest [`hook`] of this task wants its subroutine to return.
#[inline]
pub(crate) fn wanted<'a>(site: &'a Site, ctx: Context<'a>) -> Option<Action> {
    if ctx.req().is_some() {
        client::wanted(site, ctx)
    } else {
        ctx.bereq().and_then(|_| fetch::wanted(site, ctx))
    }
}
