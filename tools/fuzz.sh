#!/bin/sh
# Runs `cargo fuzz` on each fuzzer in fuzz/, or on those named. Usage: tools/fuzz.sh TARGET SECONDS [FUZZER...]
# SANITIZER=address adds AddressSanitizer.
# What they learn stays in TARGET/guided for the next run, and so does an input that fails.
set -eu

mkdir -p "$1/guided"
out=$(realpath "$1")/guided seconds=$2
shift 2
PATH=$PATH:$out/bin
command -v cargo-fuzz >/dev/null || cargo install --locked --root "$out" cargo-fuzz

# Load time is a property too: an input that takes 20 s fails. Coverage makes loading many times slower.
fuzzers=${*:-$(cargo fuzz list)}
for fuzzer in $fuzzers; do
    mkdir -p "$out/corpus/$fuzzer"
    CARGO_PROFILE_RELEASE_LTO=off cargo fuzz run --sanitizer "${SANITIZER:-none}" --debug-assertions --codegen-units 16 \
        --features link --target-dir "$out" "$fuzzer" "$out/corpus/$fuzzer" -- -dict=fuzz/words.dict \
        -max_total_time="$seconds" -max_len=400 -timeout=20 -artifact_prefix="$out/$fuzzer-" -print_final_stats=1
done
