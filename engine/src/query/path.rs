//! The parts of a path: what precedes it, and its segments.

/// The length of a leading `scheme:`, without the colon.
pub(crate) fn scheme_len(url: &[u8]) -> Option<usize> {
    let is_inside = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
    let len = url.iter().take_while(is_inside).count();
    (url.first()?.is_ascii_alphabetic() && url.get(len) == Some(&b':')).then_some(len)
}

/// The length of a leading `scheme://authority`.
#[inline]
pub(crate) fn origin_len(path: &[u8]) -> usize {
    let Some(scheme) = scheme_len(path) else { return 0 };
    path[scheme..]
        .strip_prefix(b"://")
        .map_or(0, |rest| scheme + 3 + memchr::memchr(b'/', rest).unwrap_or(rest.len()))
}

/// Merges runs of `/` in place, and returns the new length.
pub(crate) fn merge_slashes(path: &mut [u8]) -> usize {
    let mut len = 0;
    for at in 0..path.len() {
        let is_repeat = path[at] == b'/' && path[..len].ends_with(b"/");
        path[len] = path[at];
        len += usize::from(!is_repeat);
    }
    len
}

/// Removes dot segments in place, as RFC 3986 5.2.4 does, and returns the new length. `path` starts with `/`.
pub(crate) fn remove_dots(path: &mut [u8]) -> usize {
    let (mut len, mut at) = (0, 0);
    while at < path.len() {
        let end = at + 1 + path[at + 1..].iter().take_while(|&&byte| byte != b'/').count();
        if let dots @ (b"." | b"..") = &path[at + 1..end] {
            if dots == b".." {
                len = path[..len].iter().rposition(|&byte| byte == b'/').unwrap_or(0);
            }
            path[len] = b'/';
            len += usize::from(end == path.len());
        } else {
            path.copy_within(at..end, len);
            len += end - at;
        }
        at = end;
    }
    len
}
