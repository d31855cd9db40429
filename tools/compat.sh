#!/bin/sh
# Runs the .vtc files of an earlier commit against the module that `make` built, with that commit's examples and include.
# Usage: tools/compat.sh TARGET COMMIT
set -eu

release=$(mktemp -d)
trap 'rm -r "$release"' EXIT
git archive --output "$release/tree.tar" "$2"
tar -xf "$release/tree.tar" -C "$release"
# They were at the top of tests/ before 1.1.
mkdir -p "$release/tests/vtc"
find "$release/tests" -maxdepth 1 -name '*.vtc' -exec mv {} "$release/tests/vtc" \;
QUERYSTRING_VCL_FROM=$release cargo test --locked --target-dir "$1" --no-default-features \
    --features "$(tools/varnish.sh feature)" --test vtc
