//! Regexes against PCRE2, whichever way they are run.

#![no_main]

use querystring_testkit::definition::Kind;

libfuzzer_sys::fuzz_target!(|input: &[u8]| querystring_fuzz::check(Kind::Regex, input));
