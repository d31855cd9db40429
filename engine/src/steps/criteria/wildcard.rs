//! Patterns in which only `*` is special.

/// The pattern's first part must start the subject and its last must end it. Each between takes its first place.
pub(crate) fn matches(pattern: &[u8], subject: &[u8]) -> bool {
    let mut parts = pattern.split(|&byte| byte == b'*');
    let Some(rest) = subject.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let after = |rest: &'_ [u8], part: &[u8]| Some(memchr::memmem::find(rest, part)? + part.len());
    rest.strip_suffix(last)
        .is_some_and(|middle| parts.try_fold(middle, |rest, part| rest.get(after(rest, part)?..)).is_some())
}
