#!/bin/sh
# Builds what the tests load. Usage: tools/test-builds.sh TARGET module|release|others
#   module    the module that users get
#   release   that, the command and the library
#   others    two builds that are only for tests, in folders where `make install` never looks
set -eu

target=$1 part=$2
feature=$(tools/varnish.sh feature)
build() { cargo build --quiet --locked --target-dir "$target" --no-default-features "$@"; }

# Usage: keep FOLDER FILE...
keep() {
    folder=$target/$1
    shift
    mkdir -p "$folder"
    for file in "$@"; do cp -P "$target/debug/$file" "$folder/$file.new" && mv -f "$folder/$file.new" "$folder/$file"; done
}

# The headers of a Varnish that has renamed a field of the request.
rename_a_field() {
    mkdir -p "$1"
    cp -Rp "$(pkg-config --variable=pkgincludedir varnishapi)/." "$1"
    sed -i 's/\*http0;/*renamed;/' "$1/cache/cache.h"
}

case $part in
module) build --release --features "$feature" --package vmod-querystring ;;
release) build --release --features "$feature" ;;
others)
    build --profile test --lib --features "$feature,fault-injection"
    keep fault-injection libvmod_querystring.so libquerystring.so libquerystring.so.1 querystring.h
    rename_a_field "$target/without-insides/headers"
    QUERYSTRING_HEADERS=$(realpath "$target/without-insides/headers") build --profile test --lib --features varnish-headers
    keep without-insides libvmod_querystring.so
    ;;
*) echo "$0: unknown part: $part" >&2 && exit 2 ;;
esac
