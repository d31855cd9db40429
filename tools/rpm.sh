#!/bin/sh
# Builds packaging/vmod-querystring.spec from this checkout into TARGET/rpm, and checks what it requires.
# Usage: tools/rpm.sh TARGET
set -eu

out=$(realpath "$1")/rpm
rm -rf "$out"
# `make` has found the tools, also where no RPM package holds them.
rpmbuild -bb --quiet --build-in-place --nodeps --define "_topdir $out/work" --define "_rpmdir $out" \
    --define "_dbpath $out/work/db" --define '_build_name_fmt %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm' \
    packaging/vmod-querystring.spec

fail() { echo "$1" >&2 && exit 1; }
ask() { rpm --dbpath "$out/work/db" --query --package "$@" "$out"/*.rpm; }

vrt=$(tools/varnish.sh vrt)
ask --requires | grep -x "varnishd(vrt).* = $vrt" || fail "The package does not require varnishd(vrt) = $vrt."
ask --list | grep -q '/querystring\.vcl$' || fail "The package lacks the include."
ask --list | grep -q '/libquerystring\.so\.1$' || fail "The package lacks the library."
[ "$(ask --queryformat '%{VERSION}')" = "$(cargo pkgid --package vmod-querystring | sed 's/.*[#@]//')" ] ||
    fail "The spec's version is not that of Cargo.toml."
rm -r "$out/work"
ls "$out"/*.rpm
