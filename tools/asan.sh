#!/bin/sh
# Runs the engine's and the library's tests, and then the fuzzers, under AddressSanitizer.
# Usage: tools/asan.sh TARGET SECONDS_FOR_EACH_FUZZER
set -eu

out=$(realpath -m "$1/asan")
host=$(rustc -vV | sed -n 's/^host: //p')
# The sanitizer's flag is unstable. With --target, build scripts do not get it.
export RUSTC_BOOTSTRAP=1
sanitized() { RUSTFLAGS=-Zsanitizer=address cargo "$@" --locked --profile test --target "$host" --target-dir "$out"; }

sanitized test --no-fail-fast --tests --package querystring-engine
sanitized build --package querystring-ffi
# The test that is left out replaces malloc, as the sanitizer does.
QUERYSTRING_SANITIZED=$out/$host/debug/libquerystring.so cargo test --locked --package querystring-ffi -- --skip host_in_trouble
SANITIZER=address tools/fuzz.sh "$out" "$2"
