//! Reading and writing one parameter. Names are compared decoded, and a fragment stays at the end.

use crate::options::Occurrence;
use crate::query::escape;
use crate::query::sink::{Answer, Sink, build};
use crate::query::url::{Param, Url};

/// The value of `name` as written. Unset if it is absent, and as the fallback.
pub fn get(url: Url<'_>, name: &[u8], which: Occurrence, sink: &mut dyn Sink) -> Answer {
    find(url, name, which).map_or(Answer::Unset, |param| value_as_written(url, param, sink))
}

/// Like [`get`], decoded once. Escapes of control bytes stay, so the value can be put into a header.
pub fn get_decoded(url: Url<'_>, name: &[u8], which: Occurrence, sink: &mut dyn Sink) -> Answer {
    let Some(param) = find(url, name, which) else { return Answer::Unset };
    let value = param.value().unwrap_or_default();
    let decoded = || escape::decoded_but(value, |byte| byte.is_ascii_control());
    if decoded().eq(value.iter().copied()) {
        return value_as_written(url, param, sink);
    }
    build(sink, value.len(), Answer::Unset, |writer| writer.extend(decoded()))
}

fn find<'a>(url: Url<'a>, name: &[u8], which: Occurrence) -> Option<Param<'a>> {
    let mut named = url.split_fragment().0.params().filter(|param| is_named(param, name));
    if which == Occurrence::First { named.next() } else { named.last() }
}

fn value_as_written(url: Url<'_>, param: Param<'_>, sink: &mut dyn Sink) -> Answer {
    match param.value() {
        None | Some([]) => Answer::empty(url),
        Some(value) if param.end() == url.bytes.len() => Answer::InputFrom(url.bytes.len() - value.len()),
        Some(value) => build(sink, value.len(), Answer::Unset, |writer| writer.write(value)),
    }
}

/// Appends `name=value`, both percent-encoded. The fallback is the input.
pub fn add(url: Url<'_>, name: &[u8], value: &[u8], sink: &mut dyn Sink) -> Answer {
    if name.is_empty() {
        return Answer::UNCHANGED;
    }
    let (body, fragment) = url.split_fragment();
    let separator: &[u8] = match body.query() {
        None => b"?",
        Some([] | [.., b'&']) => b"",
        Some(_) => b"&",
    };
    let param = encoded_param(name, value);
    build(sink, url.bytes.len() + separator.len() + param.clone().count(), Answer::UNCHANGED, |writer| {
        writer.write(body.bytes);
        writer.write(separator);
        writer.extend(param);
        writer.write(fragment);
    })
}

/// Replaces the first `name` and removes the others, or else appends. The fallback is the input.
pub fn set(url: Url<'_>, name: &[u8], value: &[u8], sink: &mut dyn Sink) -> Answer {
    let (body, _) = url.split_fragment();
    let mut named = body.params().filter(|param| is_named(param, name)).peekable();
    let Some(first) = named.next() else { return add(url, name, value, sink) };
    let param = encoded_param(name, value);
    if named.peek().is_none() && param.clone().eq(first.bytes.iter().copied()) {
        return Answer::UNCHANGED;
    }
    build(sink, url.bytes.len() + param.clone().count(), Answer::UNCHANGED, |writer| {
        writer.write(&url.bytes[..first.start]);
        writer.extend(param);
        let mut copied_to = first.end();
        for repeat in named {
            // A repeat goes with the `&` before it.
            writer.write(&url.bytes[copied_to..repeat.start - 1]);
            copied_to = repeat.end();
        }
        writer.write(&url.bytes[copied_to..]);
    })
}

fn is_named(param: &Param<'_>, name: &[u8]) -> bool {
    !name.is_empty() && escape::decoded(param.name()).eq(name.iter().copied())
}

fn encoded_param(name: &[u8], value: &[u8]) -> impl Iterator<Item = u8> + Clone {
    escape::encoded(name).chain([b'=']).chain(escape::encoded(value))
}
