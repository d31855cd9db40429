//! PCRE2, under a budget for the whole call.
//!
//! PCRE2's own match limit starts again at every position of every subject, so it bounds nothing
//! for a URL. Instead a callout before each item of the pattern charges one budget. The
//! interpreter is used because the JIT takes 32 KB of a worker's stack.

use std::ffi::{c_int, c_void};
use std::ptr::{self, NonNull};

use pcre2_sys as sys;

use crate::error::Warning;
use crate::steps::criteria::byte_set::ByteSet;
use crate::steps::criteria::verdict::Verdict;

/// Steps that each run of a regex has for itself, for each byte of the subject and one more.
const STEPS_PER_BYTE: usize = 16;
/// Steps beyond those, for all the runs of one call. A quadratic pattern on 2 KB takes about half.
const POOLED_STEPS: usize = 5_000_000;
/// If the pool runs dry, these are shared out by length instead.
const RATIONED_STEPS: usize = 1_000_000;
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
    pattern_position: usize,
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

    fn size(&self) -> usize {
        let mut size = 0_usize;
        // SAFETY: the code is live, and this query writes one `size_t`.
        unsafe { sys::pcre2_pattern_info_8(self.0.as_ptr(), sys::PCRE2_INFO_SIZE, (&raw mut size).cast()) };
        size
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `pcre2_compile_8` and is not used again.
        unsafe { sys::pcre2_code_free_8(self.0.as_ptr()) }
    }
}

/// The size of the compiled pattern, or why PCRE2 refuses it.
pub(super) fn check(pattern: &[u8]) -> Result<usize, String> {
    Code::compile(pattern, 0).map(|code| code.size())
}

/// The bytes that a class or an escape matches. `None` if PCRE2 refuses it.
pub(super) fn bytes_of(atom: &[u8], caseless: bool) -> Option<ByteSet> {
    let code = Code::compile(atom, if caseless { sys::PCRE2_CASELESS } else { 0 }).ok()?;
    let Session { data, context } = &Session::new()?;
    // SAFETY: the code and the session are live, and the subject's length is given.
    Some(ByteSet::of(|byte| unsafe {
        sys::pcre2_match_8(code.0.as_ptr(), &raw const byte, 1, 0, 0, data.as_ptr(), context.as_ptr()) >= 0
    }))
}

pub(super) struct Pcre {
    code: Code,
    source: Box<[u8]>,
    /// Callouts make a pattern several times as large, and PCRE2 allows 64 KB.
    has_callouts: bool,
}

impl Pcre {
    pub(super) fn new(source: &[u8], caseless: bool) -> Result<Self, String> {
        // Has the dynamic linker resolve what a match calls. Its frames would take a request past 8 KB of stack.
        Self::compile(br"a(b)\1", false)?.test(b"-abb", &mut MatchBudget::new(0));
        Self::compile(source, caseless)
    }

    fn compile(source: &[u8], caseless: bool) -> Result<Self, String> {
        let options = if caseless { sys::PCRE2_CASELESS } else { 0 };
        let metered = Code::compile(source, options | sys::PCRE2_AUTO_CALLOUT);
        let has_callouts = metered.is_ok();
        Ok(Self {
            code: metered.or_else(|_| Code::compile(source, options))?,
            source: source.into(),
            has_callouts,
        })
    }

    pub(super) fn test<'a>(&'a self, subject: &[u8], budget: &mut MatchBudget<'a>) -> Verdict {
        if budget.session.is_none() {
            budget.session = Session::new();
        }
        let Some(session) = &budget.session else { return budget.out_of_memory() };
        let ration_per_byte = RATIONED_STEPS / (budget.url_len + 1);
        let own_per_byte = STEPS_PER_BYTE + if budget.is_rationed { ration_per_byte } else { 0 };
        let mut meter = Meter {
            pattern: &self.source,
            steps_left: budget.pool + own_per_byte * (subject.len() + 1),
            steps_per_backreference: subject.len() / (8 * BYTES_PER_STEP),
            position: 0,
        };
        // With no callouts, all that there is to limit is the work at each position.
        let limit = if self.has_callouts { usize::MAX } else { self.source.len() + ration_per_byte };
        // SAFETY: the session's pointers are live and used by this thread alone, the subject's
        // length is given, and `meter` outlives the match that calls back into it.
        let status = unsafe {
            let (context, data) = (session.context.as_ptr(), session.data.as_ptr());
            sys::pcre2_set_match_limit_8(context, limit.try_into().unwrap_or(u32::MAX));
            pcre2_set_callout_8(context, charge, (&raw mut meter).cast());
            sys::pcre2_match_8(self.code.0.as_ptr(), subject.as_ptr(), subject.len(), 0, 0, data, context)
        };
        budget.pool = budget.pool.min(meter.steps_left);
        let cause = match status {
            0.. => return Verdict::Match,
            sys::PCRE2_ERROR_NOMATCH => return Verdict::NoMatch,
            sys::PCRE2_ERROR_MATCHLIMIT | sys::PCRE2_ERROR_DEPTHLIMIT => "match limit exceeded",
            sys::PCRE2_ERROR_HEAPLIMIT | sys::PCRE2_ERROR_NOMEMORY => "heap limit exceeded",
            sys::PCRE2_ERROR_UTF8_ERR21..=sys::PCRE2_ERROR_UTF8_ERR1 => "invalid UTF-8",
            _ => "matching error",
        };
        budget.warning.get_or_insert(Warning::RegexGaveUp { pattern: &self.source, cause });
        Verdict::Unknown
    }
}

struct Meter<'a> {
    pattern: &'a [u8],
    steps_left: usize,
    /// One can read most of the subject and then fail without moving.
    steps_per_backreference: usize,
    position: usize,
}

/// # Safety
///
/// `block` is PCRE2's, and `meter` points to a [`Meter`] that nothing else is using.
unsafe extern "C" fn charge(block: *const CalloutBlock, meter: *mut c_void) -> c_int {
    // SAFETY: the caller's contract.
    let (block, meter) = unsafe { (&*block, &mut *meter.cast::<Meter<'_>>()) };
    let mut steps = 1 + block.current_position.abs_diff(meter.position) / BYTES_PER_STEP;
    if let Some([b'\\', b'1'..=b'9' | b'g' | b'k', ..] | [b'(', b'?', b'P', b'=', ..]) =
        meter.pattern.get(block.pattern_position..)
    {
        steps += meter.steps_per_backreference;
    }
    meter.position = block.current_position;
    meter.steps_left = meter.steps_left.saturating_sub(steps);
    if meter.steps_left == 0 { sys::PCRE2_ERROR_MATCHLIMIT } else { 0 }
}

/// What matching may still cost in one call, and whether it had to stop.
pub(crate) struct MatchBudget<'a> {
    session: Option<Session>,
    url_len: usize,
    pool: usize,
    is_rationed: bool,
    pub(crate) warning: Option<Warning<'a>>,
}

impl MatchBudget<'_> {
    #[inline(always)]
    pub(crate) fn new(url_len: usize) -> Self {
        Self { session: None, url_len, pool: POOLED_STEPS, is_rationed: false, warning: None }
    }

    /// Runs `pass`, which tests every parameter, so that their order makes no difference.
    ///
    /// Whether the pool lasts depends only on the sum of what they take. If it does not, those that
    /// came first were favoured, so all are tested again on rations.
    #[inline(always)]
    pub(crate) fn in_any_order<T>(&mut self, mut pass: impl FnMut(&mut Self) -> T) -> T {
        loop {
            let outcome = pass(self);
            if self.pool > 0 || self.is_rationed {
                return outcome;
            }
            (self.is_rationed, self.warning) = (true, None);
        }
    }

    #[cold]
    pub(crate) fn out_of_memory(&mut self) -> Verdict {
        self.warning.get_or_insert(Warning::OutOfMemory);
        Verdict::Unknown
    }
}

/// PCRE2's working memory. It lives for one call, so nothing is kept for each thread.
struct Session {
    data: NonNull<sys::pcre2_match_data_8>,
    context: NonNull<sys::pcre2_match_context_8>,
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
            Some(Self { data, context })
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
