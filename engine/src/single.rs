//! Reading and writing one parameter. Names are compared decoded, and a fragment stays at the end.

use crate::host::{Writer, build};
use crate::url::Piece;
use crate::{Answer, Host, Occurrence, Url, escape};

/// The value of `name` as written. Unset if it is absent, and as the fallback.
pub fn get(url: Url<'_>, name: &[u8], which: Occurrence, host: &mut dyn Host) -> Answer {
    let mut named = url.split_fragment().0.pieces().filter(|piece| is_named(piece, name));
    let found = match which {
        Occurrence::First => named.next(),
        Occurrence::Last => named.last(),
    };
    let Some(piece) = found else { return Answer::Unset };
    match piece.bytes.get(piece.name.len() + 1..) {
        None | Some([]) => Answer::empty(url),
        Some(value) if piece.start + piece.bytes.len() == url.bytes.len() => {
            Answer::InputFrom(url.bytes.len() - value.len())
        }
        Some(value) => build(host, value.len(), Answer::Unset, |writer| writer.write(value)),
    }
}

/// Appends `name=value`, both percent-encoded. The fallback is the input.
pub fn add(url: Url<'_>, name: &[u8], value: &[u8], host: &mut dyn Host) -> Answer {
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
    build(host, url.bytes.len() + separator.len() + param.clone().count(), Answer::UNCHANGED, |writer| {
        writer.write(body.bytes);
        writer.write(separator);
        write_all(writer, param);
        writer.write(fragment);
    })
}

/// Replaces the first `name` and removes the others, or else appends. The fallback is the input.
pub fn set(url: Url<'_>, name: &[u8], value: &[u8], host: &mut dyn Host) -> Answer {
    let (body, _) = url.split_fragment();
    let mut named = body.pieces().filter(|piece| is_named(piece, name)).peekable();
    let Some(first) = named.next() else { return add(url, name, value, host) };
    let param = encoded_param(name, value);
    if named.peek().is_none() && param.clone().eq(first.bytes.iter().copied()) {
        return Answer::UNCHANGED;
    }
    build(host, url.bytes.len() + param.clone().count(), Answer::UNCHANGED, |writer| {
        writer.write(&url.bytes[..first.start]);
        write_all(writer, param);
        let mut copied_to = first.start + first.bytes.len();
        for repeat in named {
            // A repeat goes with the `&` before it.
            writer.write(&url.bytes[copied_to..repeat.start - 1]);
            copied_to = repeat.start + repeat.bytes.len();
        }
        writer.write(&url.bytes[copied_to..]);
    })
}

fn is_named(piece: &Piece<'_>, name: &[u8]) -> bool {
    !name.is_empty() && escape::decoded(piece.name).eq(name.iter().copied())
}

fn encoded_param(name: &[u8], value: &[u8]) -> impl Iterator<Item = u8> + Clone {
    escape::encoded(name).chain([b'=']).chain(escape::encoded(value))
}

fn write_all(writer: &mut Writer<'_>, bytes: impl Iterator<Item = u8>) {
    bytes.for_each(|byte| writer.write(&[byte]));
}
