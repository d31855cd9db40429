//! Globs against `fnmatch(3)`.

#![no_main]

use querystring_testkit::definition::Kind;

libfuzzer_sys::fuzz_target!(|input: &[u8]| querystring_fuzz::check(Kind::Glob, input));
