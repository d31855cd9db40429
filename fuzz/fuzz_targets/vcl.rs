//! The VCL lexer: its tokens, written out with comments between them, read as the same tokens.

#![no_main]

#[expect(dead_code, reason = "the reader uses the rest")]
#[path = "../../policy/src/lexer.rs"]
mod lexer;

use std::path::Path;

use lexer::Kind;

fn kinds(source: &[u8]) -> Option<Vec<Kind>> {
    let tokens = lexer::tokens(source, &Path::new("fuzz.vcl").into()).ok()?;
    Some(tokens.into_iter().map(|token| token.kind).collect())
}

fn spelt(kind: &Kind) -> Vec<u8> {
    match kind {
        Kind::Word(word) => word.as_bytes().into(),
        Kind::Text(text) if memchr::memmem::find(text, b"\"}").is_some() => {
            [b"\"\"\"", &text[..], b"\"\"\""].concat()
        }
        Kind::Text(text) => [b"{\"", &text[..], b"\"}"].concat(),
        Kind::InlineC(code) => [b"C{", &code[..], b"}C"].concat(),
        Kind::Blob => b":AA//:".into(),
        Kind::Symbol(symbol) => vec![*symbol],
    }
}

libfuzzer_sys::fuzz_target!(|source: &[u8]| {
    let Some(tokens) = kinds(source) else { return };
    let again = tokens.iter().map(spelt).collect::<Vec<_>>().join(&b" /* \" # */ # {\" /*\n"[..]);
    assert!(kinds(&again) == Some(tokens), "{}", again.escape_ascii());
});
