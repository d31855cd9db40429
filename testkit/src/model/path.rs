//! The segments of a path that starts with `/`.

use querystring_engine::{Tidy, Trailing};

pub(super) fn tidied(path: &[u8], tidy: Tidy) -> Vec<u8> {
    let mut path = path.to_vec();
    if tidy.slashes {
        path.dedup_by(|a, b| (*a, *b) == (b'/', b'/'));
    }
    if tidy.dots {
        path = without_dots(&path);
    }
    while tidy.trailing == Trailing::Strip && path != b"/" && path.ends_with(b"/") {
        path.pop();
    }
    let last = path.rsplit(|&byte| byte == b'/').next().unwrap();
    if tidy.trailing == Trailing::Add && !last.is_empty() && !last.contains(&b'.') {
        path.push(b'/');
    }
    path
}

/// The steps of RFC 3986 5.2.4.
fn without_dots(path: &[u8]) -> Vec<u8> {
    let (mut input, mut output) = (path, Vec::<&[u8]>::new());
    while !input.is_empty() {
        let end = 1 + input[1..].iter().take_while(|&&byte| byte != b'/').count();
        let (segment, rest) = input.split_at(end);
        if segment == b"/.." {
            output.pop();
        }
        input = if segment == b"/." || segment == b"/.." {
            if rest.is_empty() { b"/" } else { rest }
        } else {
            output.push(segment);
            rest
        };
    }
    output.concat()
}
