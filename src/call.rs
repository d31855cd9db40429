//! One call from VCL: finding its URL, lending the engine the workspace, and containing failure.

use std::ffi::{CStr, c_char};
use std::fmt::{self, Display, Formatter};
use std::panic::{self, AssertUnwindSafe};
use std::ptr;

use querystring_engine::{Answer, Sink, Url, Warning};

use crate::adapter::{Context, Reservation, Text};
use crate::counters::count;

/// A VCL string: null when unset, else NUL-terminated and unchanged for the rest of the task.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct VclString(*const c_char);

impl VclString {
    pub(crate) const UNSET: Self = Self(ptr::null());

    /// # Safety
    ///
    /// `string` came from VCL in the present call.
    #[inline]
    pub(crate) unsafe fn new(string: *const c_char) -> Self {
        Self(string)
    }

    pub(crate) fn to_vec(self) -> Option<Vec<u8>> {
        self.bytes().map(Vec::from)
    }

    pub(crate) fn bytes(&self) -> Option<&[u8]> {
        // SAFETY: the type's invariant.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes())
    }
}

impl From<Text<'_>> for VclString {
    fn from(text: Text<'_>) -> Self {
        Self(text.as_ptr())
    }
}

/// What was called, as VCL spells it: `qf.apply()`.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) ctx: Context<'a>,
    pub(crate) receiver: &'a str,
    pub(crate) name: &'static str,
}

impl Display for Call<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "vmod-querystring: error in {}.{}()", self.receiver, self.name)
    }
}

impl<'a> Call<'a> {
    #[inline]
    pub(crate) fn function(ctx: Context<'a>, name: &'static str) -> Self {
        Self { ctx, receiver: "querystring", name }
    }

    #[cold]
    pub(crate) fn fail(&self, cause: impl Display) {
        self.ctx.fail(&format!("{self}: {cause}"));
    }

    /// Logs an `Error`, and the transaction goes on.
    #[cold]
    pub(crate) fn complain(&self, cause: impl Display) {
        self.ctx.log_error(&format!("{self}: {cause}"));
    }

    /// Logs what was accepted at load but is unlikely to be meant.
    pub(crate) fn doubt(&self, doubts: Vec<String>) {
        for doubt in doubts {
            self.ctx.log_error(&format!(
                "vmod-querystring: warning in {}.{}(): {doubt}",
                self.receiver, self.name
            ));
        }
    }

    /// What `body` makes of `url`, or `None` if it had to fall back. The request keeps some workspace to finish with.
    #[inline]
    pub(crate) fn rewrite(
        &self,
        url: Text<'a>,
        body: impl FnOnce(Url<'_>, &mut dyn Sink) -> Answer,
    ) -> Option<Text<'a>> {
        let mut sink = Workspace { is_sparing: true, ..Workspace::new(self) };
        #[cfg(feature = "fault-injection")]
        inject_fault(url.url(), &mut sink);
        match body(url.url(), &mut sink) {
            Answer::Built(len) => Some(sink.reservation.keep(len)),
            _ => (!sink.has_fallen_back).then_some(url),
        }
    }

    /// A copy of `bytes` for the rest of the task, or `None` and an `Error` if there is no room.
    pub(crate) fn store(&self, bytes: &[u8]) -> Option<Text<'a>> {
        let mut sink = Workspace { is_sparing: true, ..Workspace::new(self) };
        let Some(place) = sink.buffer(0).get_mut(..bytes.len()).filter(|place| !place.is_empty()) else {
            sink.warn(Warning::BufferTooSmall { enough: bytes.len() });
            return None;
        };
        place.copy_from_slice(bytes);
        Some(sink.reservation.keep(bytes.len()))
    }

    /// Runs `body`. A panic fails the transaction instead of aborting `varnishd`.
    #[inline]
    pub(crate) fn contain<T>(&self, body: impl FnOnce() -> Option<T>) -> Option<T> {
        panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
            count!(panics);
            let text = payload
                .downcast_ref::<&str>()
                .copied()
                .or_else(|| payload.downcast_ref::<String>().map(String::as_str));
            self.fail(format_args!(
                "internal error (panic): {}",
                text.unwrap_or("no message").escape_debug()
            ));
            None
        })
    }

    /// Runs `body` on the given URL, or on the request's if it was omitted. `None` if the URL is
    /// unset or the call has failed.
    #[inline]
    pub(crate) fn with_url<T>(
        &self,
        given: Option<VclString>,
        body: impl FnOnce(Url<'_>, &mut Workspace<'_, 'a>) -> Option<T>,
    ) -> Option<T> {
        self.contain(|| {
            let Some(start) = given.map(|url| url.0).or_else(|| Some(self.ctx.request()?.url().as_ptr()))
            else {
                self.fail("there is no request here, so the url argument is required");
                return None;
            };
            // SAFETY: it is a VCL string, and not null.
            let url = (!start.is_null()).then(|| unsafe { Url::from_ptr(start) })?;
            // After an overflow, `set` keeps the header that a visitor sent, and Varnish 6.0 lets a fetch go on.
            let is_closed = given.is_some() && self.ctx.is_backend() && self.ctx.has_overflowed();
            let mut sink = Workspace { is_closed, ..Workspace::new(self) };
            #[cfg(feature = "fault-injection")]
            inject_fault(url, &mut sink);
            body(url, &mut sink)
        })
    }

    /// [`Self::with_url`] for the calls that return a string.
    #[inline]
    pub(crate) fn string(
        &self,
        given: Option<VclString>,
        body: impl FnOnce(Url<'_>, &mut dyn Sink) -> Answer,
    ) -> VclString {
        let string = self.with_url(given, |url, sink| match body(url, sink) {
            Answer::Unset => None,
            Answer::InputFrom(start) => Some(url.as_bytes()[start..].as_ptr().cast()),
            Answer::Built(len) => Some(sink.reservation.keep(len).as_ptr()),
        });
        string.map_or(VclString::UNSET, VclString)
    }
}

pub(crate) struct Workspace<'call, 'a> {
    call: &'call Call<'a>,
    reservation: Reservation<'a>,
    /// Whether [`SPARED`] bytes are held back, or half of what is free if that is less.
    is_sparing: bool,
    is_closed: bool,
    has_fallen_back: bool,
}

/// About what Varnish needs to deliver a response.
const SPARED: usize = 8192;

impl<'call, 'a> Workspace<'call, 'a> {
    #[inline]
    fn new(call: &'call Call<'a>) -> Self {
        Self {
            call,
            reservation: Reservation::new(call.ctx),
            is_sparing: false,
            is_closed: false,
            has_fallen_back: false,
        }
    }
}

impl Sink for Workspace<'_, '_> {
    fn buffer(&mut self, _enough: usize) -> &mut [u8] {
        let space = if self.is_closed { &mut [] } else { self.reservation.space() };
        let len = if self.is_sparing { space.len() - SPARED.min(space.len() / 2) } else { space.len() };
        &mut space[..len]
    }

    #[cold]
    fn warn(&mut self, warning: Warning<'_>) {
        let call = self.call;
        self.has_fallen_back |= !matches!(warning, Warning::RegexGaveUp { .. });
        match warning {
            Warning::BufferTooSmall { .. } => {
                count!(short_workspace);
                return call.complain(format_args!(
                    "out of workspace, raise {}: {warning}",
                    call.ctx.workspace_parameter()
                ));
            }
            Warning::OutOfMemory => count!(out_of_memory),
            Warning::RegexGaveUp { .. } => count!(regex_gave_up),
        }
        call.complain(warning);
    }
}

/// Replaces Rust's panic report, whose backtrace could overflow a worker's small stack. The module
/// has its own copy of the standard library, so no other module is affected.
pub(crate) fn report_panics_briefly() {
    use std::io::Write;
    panic::set_hook(Box::new(|info| {
        // A failed write must not panic in turn.
        let _ = writeln!(std::io::stderr(), "vmod-querystring: {info}");
    }));
}

/// Panics at the worst moment: with the workspace reserved.
#[cfg(feature = "fault-injection")]
fn inject_fault(url: Url<'_>, sink: &mut dyn Sink) {
    if url.as_bytes().starts_with(b"/injected-panic") {
        sink.buffer(0);
        panic!("injected fault");
    }
}
