//! The forms in which names compare.

pub(super) fn decode(raw: &[u8], decode_nul: bool) -> Vec<u8> {
    let digit = |at: usize| char::from(*raw.get(at)?).to_digit(16);
    let (mut plain, mut at) = (Vec::new(), 0);
    while at < raw.len() {
        let (byte, len) = match (raw[at], digit(at + 1), digit(at + 2)) {
            (b'%', Some(high), Some(low)) if decode_nul || high + low > 0 => {
                (u8::try_from(high * 16 + low).unwrap(), 3)
            }
            (b'+', ..) => (b' ', 1),
            (byte, ..) => (byte, 1),
        };
        plain.push(byte);
        at += len;
    }
    plain
}

/// The variable that PHP stores a name in, and whether the name has a subscript.
pub fn php_variable(raw: &[u8]) -> (Vec<u8>, bool) {
    let decoded = decode(raw, true).into_iter();
    let mut name: Vec<u8> = decoded.take_while(|&byte| byte != 0).skip_while(|&byte| byte == b' ').collect();
    let bracket =
        name.iter().position(|&byte| byte == b'[').filter(|&at| at == 0 || name[at..].contains(&b']'));
    name.truncate(bracket.unwrap_or(name.len()));
    (name.iter().map(|&byte| if b" .[".contains(&byte) { b'_' } else { byte }).collect(), bracket.is_some())
}

/// Each byte, or each run of digits as the byte `0` with its length and its digits.
pub(super) fn natural(bytes: &[u8]) -> Vec<(u8, usize, &[u8])> {
    let runs = bytes.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    runs.map(|run| {
        if !run[0].is_ascii_digit() {
            return (run[0].to_ascii_lowercase(), 0, &[][..]);
        }
        let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
        (b'0', digits.len(), digits)
    })
    .collect()
}
