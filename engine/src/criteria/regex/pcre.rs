//! PCRE2, under a budget for the whole call.
//!
//! PCRE2's own match limit starts again at every position of every subject, so it bounds nothing
//! for a URL. Instead a callout before each item of the pattern charges one budget. The
//! interpreter is used because the JIT takes 32 KB of a worker's stack.

use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};

use pcre2_sys as sys;

use crate::criteria::Verdict;
use crate::{Host, Warning};

/// Steps that each run of a regex has for itself, for each byte of the subject and one more.
const STEPS_PER_BYTE: usize = 16;
/// Steps beyond those, shared by all the runs of one call.
const SHARED_STEPS: usize = 250_000;
/// One item can pass over many bytes. This many count as a step.
const BYTES_PER_STEP: usize = 8;
const HEAP_LIMIT_KIB: u32 = 16 << 10;

/// The start of `pcre2_callout_block`, which `pcre2-sys` leaves out. PCRE2 only ever appends to it.
#[repr(C)]
struct CalloutBlock {
    _version_and_captures: [u32; 4],
    _vector_mark_and_subject: [*const c_void; 3],
    _subject_length: usize,
    _start_match: usize,
    current_position: usize,
}

unsafe extern "C" {
    fn pcre2_set_callout_8(
        context: *mut sys::pcre2_match_context_8,
        callout: unsafe extern "C" fn(*const CalloutBlock, *mut c_void) -> c_int,
        data: *mut c_void,
    ) -> c_int;
}

struct Code(NonNull<sys::pcre2_code_8>);

// SAFETY: PCRE2 never writes to a compiled pattern while matching.
unsafe impl Send for Code {}
// SAFETY: as above.
unsafe impl Sync for Code {}

impl Code {
    fn compile(pattern: &[u8], options: u32) -> Result<Self, String> {
        let (mut error, mut offset) = (0, 0);
        // SAFETY: the pattern's length is given, and the other pointers are to locals or null.
        let code = unsafe {
            sys::pcre2_compile_8(
                pattern.as_ptr(),
                pattern.len(),
                options,
                &raw mut error,
                &raw mut offset,
                ptr::null_mut(),
            )
        };
        NonNull::new(code).map(Self).ok_or_else(|| {
            let mut message = [0; 256];
            // SAFETY: the buffer's length is given.
            let len = unsafe { sys::pcre2_get_error_message_8(error, message.as_mut_ptr(), message.len()) };
            format!("{} at offset {offset}", message[..usize::try_from(len).unwrap_or(0)].escape_ascii())
        })
    }

    fn has_backreferences(&self) -> bool {
        let mut highest = 0_u32;
        // SAFETY: the code is live, and this query writes one `u32`.
        unsafe {
            sys::pcre2_pattern_info_8(self.0.as_ptr(), sys::PCRE2_INFO_BACKREFMAX, (&raw mut highest).cast())
        };
        highest > 0
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `pcre2_compile_8` and is not used again.
        unsafe { sys::pcre2_code_free_8(self.0.as_ptr()) }
    }
}

pub(super) fn check(pattern: &[u8]) -> Result<(), String> {
    Code::compile(pattern, 0).map(drop)
}

pub(crate) struct Pcre {
    code: Code,
    source: Box<[u8]>,
    has_backreferences: bool,
}

impl Pcre {
    pub(super) fn new(source: &[u8], caseless: bool) -> Result<Self, String> {
        let code =
            Code::compile(source, sys::PCRE2_AUTO_CALLOUT | if caseless { sys::PCRE2_CASELESS } else { 0 })?;
        Ok(Self { has_backreferences: code.has_backreferences(), code, source: source.into() })
    }

    /// Has the dynamic linker resolve what a match calls. Its frames would take a request past
    /// 8 KB of stack.
    pub(in crate::criteria) fn warm_up() {
        if let Ok(pcre) = Self::new(br"a(b)\1", false) {
            pcre.test(b"-abb", &mut Effort::default());
        }
    }

    pub(in crate::criteria) fn test<'a>(&'a self, subject: &[u8], effort: &mut Effort<'a>) -> Verdict {
        if effort.session.is_none() {
            effort.session = Session::new();
        }
        let Some(session) = &mut effort.session else { return effort.out_of_memory() };
        let mut meter = Meter {
            steps_left: session.shared_steps + STEPS_PER_BYTE * (subject.len() + 1),
            // A backreference can read most of the subject and then fail without moving.
            steps_per_item: 1 + if self.has_backreferences {
                subject.len() / (8 * BYTES_PER_STEP)
            } else {
                0
            },
            position: 0,
        };
        // SAFETY: the session's pointers are live and used by this thread alone, the subject's
        // length is given, and `meter` outlives the match that calls back into it.
        let status = unsafe {
            pcre2_set_callout_8(session.context.as_ptr(), charge, (&raw mut meter).cast());
            sys::pcre2_match_8(
                self.code.0.as_ptr(),
                subject.as_ptr(),
                subject.len(),
                0,
                0,
                session.data.as_ptr(),
                session.context.as_ptr(),
            )
        };
        session.shared_steps = session.shared_steps.min(meter.steps_left);
        let cause = match status {
            0.. => return Verdict::Match,
            sys::PCRE2_ERROR_NOMATCH => return Verdict::NoMatch,
            sys::PCRE2_ERROR_MATCHLIMIT | sys::PCRE2_ERROR_DEPTHLIMIT => "match limit exceeded",
            sys::PCRE2_ERROR_HEAPLIMIT | sys::PCRE2_ERROR_NOMEMORY => "heap limit exceeded",
            sys::PCRE2_ERROR_UTF8_ERR21..=sys::PCRE2_ERROR_UTF8_ERR1 => "invalid UTF-8",
            _ => "matching error",
        };
        effort.warning.get_or_insert(Warning::RegexGaveUp { pattern: &self.source, cause });
        Verdict::Unknown
    }
}

struct Meter {
    steps_left: usize,
    steps_per_item: usize,
    position: usize,
}

/// # Safety
///
/// `block` is PCRE2's, and `meter` points to a [`Meter`] that nothing else is using.
unsafe extern "C" fn charge(block: *const CalloutBlock, meter: *mut c_void) -> c_int {
    // SAFETY: the caller's contract.
    let (position, meter) = unsafe { ((*block).current_position, &mut *meter.cast::<Meter>()) };
    let steps = meter.steps_per_item + position.abs_diff(meter.position) / BYTES_PER_STEP;
    meter.position = position;
    meter.steps_left = meter.steps_left.saturating_sub(steps);
    if meter.steps_left == 0 { sys::PCRE2_ERROR_MATCHLIMIT } else { 0 }
}

/// What matching has cost in one call, and whether it had to stop.
#[derive(Default)]
pub(crate) struct Effort<'a> {
    session: Option<Session>,
    warning: Option<Warning<'a>>,
}

impl Effort<'_> {
    #[cold]
    pub(in crate::criteria) fn out_of_memory(&mut self) -> Verdict {
        self.warning.get_or_insert(Warning::OutOfMemory);
        Verdict::Unknown
    }

    #[inline(always)]
    pub(crate) fn report(self, host: &mut dyn Host) {
        if let Some(warning) = self.warning {
            host.warn(warning);
        }
    }
}

/// PCRE2's working memory. It lives for one call, so nothing is kept for each thread.
struct Session {
    data: NonNull<sys::pcre2_match_data_8>,
    context: NonNull<sys::pcre2_match_context_8>,
    shared_steps: usize,
}

impl Session {
    fn new() -> Option<Self> {
        // SAFETY: null asks for the default allocator, and each result is checked before use.
        unsafe {
            let context = NonNull::new(sys::pcre2_match_context_create_8(ptr::null_mut()))?;
            let Some(data) = NonNull::new(sys::pcre2_match_data_create_8(1, ptr::null_mut())) else {
                sys::pcre2_match_context_free_8(context.as_ptr());
                return None;
            };
            sys::pcre2_set_heap_limit_8(context.as_ptr(), HEAP_LIMIT_KIB);
            Some(Self { data, context, shared_steps: SHARED_STEPS })
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: both came from `Session::new` and are not used again.
        unsafe {
            sys::pcre2_match_data_free_8(self.data.as_ptr());
            sys::pcre2_match_context_free_8(self.context.as_ptr());
        }
    }
}
