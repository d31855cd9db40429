//! Criteria that load, as they always have, but are unlikely to do what was meant.

use super::criterion::{Entry, Kind};
use super::pattern::Pattern;
use crate::error::Quoted;
use crate::options::Subject;

/// One sentence for each kind of doubt about the entries of one call, with the first example and the mend.
pub(crate) fn doubts(entries: &[Entry]) -> Vec<String> {
    let mut found: Vec<(&str, &Entry, usize)> = Vec::new();
    for (entry, doubt) in entries.iter().filter_map(|entry| Some((entry, doubt(entry)?))) {
        match found.iter_mut().find(|(earlier, ..)| *earlier == doubt) {
            Some((.., others)) => *others += 1,
            None => found.push((doubt, entry, 0)),
        }
    }
    let sentence = |(doubt, entry, others): (&str, &Entry, usize)| {
        let others = if others == 0 { String::new() } else { format!(" ({others} more like it)") };
        // Varnish cuts a record at 255 bytes, and the mend must survive.
        let (start, rest) = entry.source.split_at(entry.source.len().min(48));
        format!(
            "{} {}{}: {doubt}{others}",
            entry.kind.name(),
            Quoted(start),
            if rest.is_empty() { "" } else { "..." }
        )
    };
    found.into_iter().map(sentence).collect()
}

fn doubt(Entry { kind, source, subject, pattern, .. }: &Entry) -> Option<&'static str> {
    let is_listed = matches!(kind, Kind::List | Kind::File);
    let holds = |part: &[u8]| source.windows(part.len()).any(|own| own == part);
    Some(match pattern {
        Pattern::Regex(regex) => return regex.uses_pcre2().then_some(
            "it needs PCRE2, which is slower and can give up. Avoid backreferences, recursion, atomic groups \
             and possessive repeats",
        ),
        _ if matches!(kind, Kind::Tracking | Kind::Glob) => return None,
        _ if has_unseen_letter(source) => {
            "it holds a no-break space, a curly quote or the like, as pasted text does. Type it again"
        }
        _ if *kind == Kind::Values
            || source.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
                && *subject == Subject::Name =>
        {
            return None;
        }
        _ if is_listed && holds(b"://") && !holds(b"=") => {
            "it is a URL. If this is a table, give it rows of one length, and a column headed name"
        }
        _ if is_listed
            && (source.iter().any(|byte| b"|^\\(".contains(byte))
                || source.ends_with(b"$")
                || [&b"[a-z"[..], b"[A-Z", b"[0-9", b"_.*", b"_.+"].into_iter().any(holds)) =>
        {
            "it looks like a regex, but in a list only * is special. Use add_regex, or write names between spaces"
        }
        Pattern::Exact(_) if *subject == Subject::Param && !holds(b"=") => {
            "under match = param it matches only where no = follows. For any value, list it as name=*"
        }
        _ if is_listed
            && *subject == Subject::Name
            && (holds(b"=") || holds(b"&") || source.starts_with(b"?")) =>
        {
            "it is held against names, which end at = and &. Give the name alone"
        }
        _ => return None,
    })
}

fn has_unseen_letter(source: &[u8]) -> bool {
    let is_unseen = |letter: char| {
        !letter.is_ascii() && letter.is_whitespace()
            || matches!(letter, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2018}'..='\u{201e}' | '\u{2060}' | '\u{feff}')
    };
    // The last is a no-break space in Latin-1.
    !source.is_ascii()
        && source.utf8_chunks().any(|chunk| chunk.valid().contains(is_unseen) || chunk.invalid() == b"\xa0")
}
