//! `drop` and `keep`, whose list is known only at the call and so is not compiled.

use crate::error::{Error, OutOfMemory};
use crate::machine::scratch::narrow;
use crate::options::Mode;
use crate::query::sink::{Answer, Sink, build};
use crate::query::url::{Param, Url};
use crate::steps::criteria::{list, wildcard, with_decoded};

/// Each parameter is held against each entry, so their number is bounded.
const MOST_ENTRIES: usize = 256;
/// Names up to this length are decoded without the heap.
const INLINE_NAME: usize = 1024;

/// What a filter with `decode` and this list would give. The fallback is the input.
pub fn apply_list(url: Url<'_>, list: &[u8], mode: Mode, sink: &mut dyn Sink) -> Result<Answer, Error> {
    // Offsets take half the stack that slices would.
    let (mut ranges, mut count) = ([(0, 0); MOST_ENTRIES], 0);
    for entry in list::entries(list) {
        let start = entry.as_ptr().addr() - list.as_ptr().addr();
        let slot = ranges.get_mut(count).filter(|_| u32::try_from(list.len()).is_ok());
        *slot.ok_or_else(|| {
            Error::new("URL left as it is: more than 256 entries in list", list, "use a filter")
        })? = (narrow(start), narrow(start + entry.len()));
        count += 1;
    }
    let is_listed = |name: &[u8]| {
        ranges[..count]
            .iter()
            .any(|&(start, end)| wildcard::matches(&list[start as usize..end as usize], name))
    };
    let mut is_out_of_memory = false;
    let mut stays = |param: &Param<'_>| {
        let found = with_decoded::<INLINE_NAME, _>(param.name(), true, false, is_listed);
        is_out_of_memory |= found.is_err();
        param.name_len > 0 && (count == 0 || found.map_or(true, |found| found == (mode == Mode::Keep)))
    };
    let answer = match url.params().find(|param| !stays(param)) {
        None => Answer::UNCHANGED,
        Some(first_gone) => build(sink, url.bytes.len(), Answer::UNCHANGED, |writer| {
            writer.write(&url.bytes[..first_gone.start - 1]);
            for param in url.params().filter(|param| param.start > first_gone.start && stays(param)) {
                writer.write(if writer.len() == url.mark { b"?" } else { b"&" });
                writer.write(param.bytes);
            }
        }),
    };
    if is_out_of_memory {
        sink.warn(OutOfMemory.into());
    }
    Ok(answer)
}
